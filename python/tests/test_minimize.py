import dataclasses
import json
import re

import numpy as np
import pytest

import szoqq
from support import MULTIPLIER, OPTIMUM, START, Rig, disc, journaled, python


def test_finds_the_kkt_point_without_an_unsafe_sample():
    rig = Rig()
    result = szoqq.minimize(rig, START)
    assert (result.status, result.safety) == ("converged", "estimated")
    assert result.x == pytest.approx(OPTIMUM, abs=1e-2)
    assert result.multipliers == pytest.approx([MULTIPLIER], abs=2e-2)
    assert max(disc(x)[1][0] for x in rig.points) <= 0
    assert result.history.x.tolist() == rig.points
    assert result.history.objective.tolist() == [disc(x)[0] for x in rig.points]
    assert (result.samples, result.unsafe_samples) == (rig.calls, 0)


def test_result_has_the_keys_of_the_saved_one(tmp_path):
    result = szoqq.minimize(disc, START, out=tmp_path / "run")
    saved = json.loads((tmp_path / "run/result.json").read_text())
    assert {field.name for field in dataclasses.fields(result)} == {*saved, "history"}
    for key, value in saved.items():
        np.testing.assert_equal(getattr(result, key), value)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "szo-qq", "backend": "socp"},
        {"method": "szo-qq", "estimator": "sphere-smoothing", "seed": 7},
    ],
    ids=str,
)
def test_takes_the_same_samples_as_the_command(tmp_path, settings):
    tables = {"problem": {"x0": START}, "stop": {"max_samples": 60}}
    if settings:
        tables["constants"] = {"lipschitz": 7.0, "smoothness": 2.5}
    oracle = {
        "type": "expression",
        "objective": "(x1 - 2)*(x1 - 2) + (x2 - 1)*(x2 - 1)",
        "constraints": ["x1*x1 + x2*x2 - 1"],
    }
    (tmp_path / "c.json").write_text(json.dumps({"oracle": oracle, **tables, **settings}))
    ran = python("-m", "szoqq", "run", "c.json", "--out", "run", cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    expected = [sample["x"] for sample in journaled(tmp_path / "run")]
    assert len(expected) > 10
    assert szoqq.minimize(disc, **tables, **settings).history.x.tolist() == expected
    assert szoqq.minimize(config=tmp_path / "c.json").history.x.tolist() == expected


def test_bounds_hold_for_every_sample():
    result = szoqq.minimize(disc, START, bounds=[(None, 0.5), (-0.3, None)])
    assert result.x == pytest.approx([0.5, 0.75**0.5], abs=1e-2)
    assert result.history.x[:, 0].max() <= 0.5
    assert result.history.x[:, 1].min() >= -0.3


def test_maximizes_one_variable_without_constraints():
    result = szoqq.minimize(lambda x: (3 - (x - 2) ** 2, []), 1.0, maximize=True)
    assert result.objective == pytest.approx(3, abs=1e-3)
    assert result.history.constraints.shape == (result.samples, 0)


def test_an_oracle_may_write_to_its_argument():
    def careless(x):
        values = disc(x)
        x[:] = 9
        return values

    assert szoqq.minimize(careless, START).x.tolist() == szoqq.minimize(disc, START).x.tolist()


@pytest.mark.parametrize("oracle", [disc, "toy"])
def test_callback_sees_each_sample_and_can_stop_the_run(oracle):
    seen = []

    def callback(progress):
        seen.append(progress)
        if progress.samples == 9:
            raise StopIteration

    result = szoqq.minimize(oracle, START if oracle is disc else None, callback=callback)
    assert (result.status, result.samples) == ("interrupted", 9)
    assert [progress.x.tolist() for progress in seen] == result.history.x.tolist()
    best = np.minimum.accumulate(result.history.objective)
    assert [progress.best_objective for progress in seen] == best.tolist()
    assert seen[-1].best_x.tolist() == result.x.tolist()


def test_resume_measures_nothing_twice(tmp_path):
    rig, seen = Rig(), []
    assert szoqq.minimize(rig, START, max_samples=8, out=tmp_path / "run").status == "budget"
    result = szoqq.resume(tmp_path / "run", rig, max_samples=999, callback=seen.append)
    assert rig.points == result.history.x.tolist() == szoqq.minimize(disc, START).history.x.tolist()
    assert [progress.samples for progress in seen] == list(range(9, result.samples + 1))


def test_never_overwrites_a_run(tmp_path):
    szoqq.minimize(disc, START, max_samples=3, out=tmp_path / "run")
    with pytest.raises(ValueError, match="run"):
        szoqq.minimize(disc, START, out=tmp_path / "run")
    assert len(journaled(tmp_path / "run")) == 3


@pytest.mark.parametrize(
    ("arguments", "kind", "text"),
    [
        ({"x0": None}, ValueError, "problem.x0"),
        ({"x0": [np.nan, 0]}, ValueError, "finite"),
        ({"x0": np.zeros((2, 2))}, ValueError, "problem.x0"),
        ({"max_sample": 3}, TypeError, "did you mean max_samples"),
        ({"constraints": [sum]}, TypeError, "the oracle returns them"),
        ({"constraint_names": ["a", "b"], "lipschitz": [1]}, ValueError, "needs 2"),
        ({"max_samples": -1}, ValueError, "stop.max_samples"),
        ({"max_samples": 3, "stop": {"max_samples": 4}}, ValueError, "given twice"),
        ({"method": "sqp"}, ValueError, "safe-sqp"),
        ({"method": {"etta": 1}}, ValueError, "etta"),
        ({"bounds": [0, 1]}, ValueError, "a pair"),
        ({"bounds": [(1, 2), (0, 1)]}, ValueError, "outside its bounds"),
        ({"scale": object()}, TypeError, "problem.scale"),
        ({"out": 3}, TypeError, "out: must be a path"),
        ({"callback": 3}, TypeError, "callback"),
        ({"workers": 2}, ValueError, "needs an executor"),
        ({"config": "absent.toml"}, ValueError, "absent.toml"),
    ],
)
def test_bad_input_is_refused_before_any_sample(arguments, kind, text):
    rig = Rig()
    with pytest.raises(kind, match=re.escape(text)):
        szoqq.minimize(rig, **{"x0": START, **arguments})
    assert rig.calls == 0


def test_an_infeasible_start_is_refused():
    rig = Rig()
    with pytest.raises(ValueError, match="feasible"):
        szoqq.minimize(rig, [1.0, 1.0])
    assert rig.calls == 1


@pytest.mark.parametrize(
    "returned", [1.0, None, (None, []), (1.0, [True]), (1.0, None), ([1, 2], []), (1j, [])], ids=str
)
def test_values_that_are_not_numbers_are_refused(returned):
    with pytest.raises(TypeError, match="must"):
        szoqq.minimize(lambda x: returned, START)
