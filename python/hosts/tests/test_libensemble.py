import json

import numpy as np
import pytest
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from plant import assert_safe_and_good, exact, generator, noisy, vocs


def run(folder, function, budget, is_async=False, earlier=None, **specs):
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=2, gen_on_manager=True, final_gen_send=True),
        sim_specs=SimSpecs(simulator=function, vocs=vocs()),
        gen_specs=GenSpecs(generator=generator(function, out=folder), vocs=vocs(), **specs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": is_async}),
        exit_criteria=ExitCriteria(sim_max=budget),
        H0=earlier,
    )
    rows, _, flag = ensemble.run()
    assert flag == 0
    return rows[rows["sim_ended"]], json.loads((folder / "result.json").read_text())


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("function", [exact, noisy])
@pytest.mark.parametrize("options", [{}, {"batch_size": 1}, {"batch_size": 4}, {"is_async": True}])
def test_it_runs_to_the_end_of_its_budget(tmp_path, function, options):
    rows, result = run(tmp_path / "run", function, 160, **options)
    assert len(rows) >= 160
    assert_safe_and_good(rows)
    assert result["status"] == "converged" or function is noisy


def test_an_earlier_ensemble_is_history(tmp_path):
    earlier, _ = run(tmp_path / "first", exact, 10)
    rows, result = run(tmp_path / "second", exact, 100, earlier=np.array(earlier))
    assert f"Earlier measurements: {len(earlier)}" in result["notices"][0]
    assert_safe_and_good(rows)
