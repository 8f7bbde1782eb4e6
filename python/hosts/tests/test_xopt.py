import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import yaml
from plant import assert_safe_and_good, exact, generator, noisy, vocs
from xopt import AsynchronousXopt, Evaluator, Xopt
from xopt.errors import XoptError
from xopt.stopping_conditions import MaxEvaluationsCondition

from szoqq.gest import SafeGenerator

pytestmark = pytest.mark.filterwarnings("ignore:szoqq has ended", "error:szoqq('s| cannot)")
with_and_without_noise = pytest.mark.parametrize("function", [exact, noisy])
hosts = pytest.mark.parametrize(
    ("host", "workers"), [(Xopt, 1), (Xopt, 3), (AsynchronousXopt, 1), (AsynchronousXopt, 3)]
)


def evaluator(function, workers=1):
    return Evaluator(function=function, max_workers=workers, executor=ThreadPoolExecutor(workers))


def run(xopt, budget):
    xopt.stopping_condition = MaxEvaluationsCondition(max_evaluations=budget)
    xopt.run()
    assert len(xopt.data) >= budget
    return xopt.generator.finish()


@hosts
@with_and_without_noise
def test_it_runs_and_runs_again_with_a_larger_budget(host, workers, function):
    xopt = host(generator=generator(function), evaluator=evaluator(function, workers))
    assert run(xopt, 10).status == "waiting"
    result = run(xopt, 120)
    assert_safe_and_good(xopt.data)
    assert result.status == "converged" or function is noisy
    assert result.samples + len(xopt.generator.unused) == len(xopt.data)
    assert "szoqq" in repr(xopt)


@hosts
@pytest.mark.parametrize("strict", [True, False])
@pytest.mark.parametrize("lasts", [False, True])
def test_an_exception_stalls_no_later_step(host, workers, strict, lasts):
    calls, cursed = [], []

    def fragile(point):
        calls.append(place := (point["a"], point["b"]))
        if len(calls) == 8 or (lasts and place in cursed):
            cursed.append(place)
            raise OSError("no beam")
        return exact(point)

    xopt = host(generator=generator(), evaluator=evaluator(fragile, workers), strict=strict)
    raised = 0
    for _ in range(100):
        try:
            xopt.step()
        except XoptError:
            raised += 1
    assert raised == (strict + (strict and lasts))
    assert xopt.generator.finish().status == "converged"
    assert_safe_and_good(xopt.data)


@with_and_without_noise
@pytest.mark.parametrize("way", ["data", "add_data", "evaluate_data", "earlier run"])
def test_data_from_beforehand_is_history(function, way):
    points = [{"a": a, "b": 0.1} for a in (-0.5, 0.5, 1.5)]
    table = pd.DataFrame([point | function(point) for point in points])
    if way == "earlier run":
        earlier = Xopt(generator=generator(function), evaluator=evaluator(function))
        run(earlier, 3)
        table = earlier.data
    given = {"data": table} if way in ("data", "earlier run") else {}
    noise = {"std": 1e-3} if function is noisy else None
    xopt = Xopt(
        generator=SafeGenerator(vocs(), noise=noise), evaluator=evaluator(function), **given
    )
    if way == "add_data":
        xopt.add_data(table)
    elif way == "evaluate_data":
        xopt.evaluate_data(points)
    run(xopt, 6)
    xopt = Xopt.from_yaml(xopt.yaml())
    assert "Earlier measurements: 3" in run(xopt, 120).notices[0]
    assert_safe_and_good(xopt.data[3:])


@with_and_without_noise
@pytest.mark.parametrize("has_folder", [False, True])
def test_a_run_that_is_restored_from_yaml_takes_the_same_samples(tmp_path, function, has_folder):
    settings = {"max_step": [float("inf"), 0.5]}
    whole = run(Xopt(generator=generator(function, **settings), evaluator=evaluator(function)), 40)
    first = Xopt(
        generator=generator(function, out=tmp_path / "run" if has_folder else None, **settings),
        evaluator=evaluator(function),
        xopt_dump_file=str(tmp_path / "dump.yaml"),
    )
    run(first, 15)
    restored = run(Xopt.from_file(first.xopt_dump_file), 40)
    assert restored.history.x.tolist() == whole.history.x.tolist()


def test_yaml_by_hand_in_a_new_process():
    text = """
    generator:
      name: szoqq
      x0: {a: 0.2, b: -0.3}
      noise: {std: 0.001}
      vocs:
        variables: {a: [-2, 2], b: [-2, 2]}
        objectives: {gain: MAXIMIZE}
        constraints: {load: [LESS_THAN, 1]}
    evaluator: {function: plant.noisy, max_workers: 2}
    stopping_condition: {name: MaxEvaluationsCondition, max_evaluations: 120}
    """
    script = (
        f"import plant, xopt; X = xopt.Xopt({text!r}); X.run(); plant.assert_safe_and_good(X.data)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent, check=True)


@pytest.mark.parametrize("has_folder", [False, True])
@pytest.mark.parametrize("in_yaml", [False, True])
def test_a_tightened_limit_holds_from_then_on(tmp_path, has_folder, in_yaml):
    out = tmp_path / "run" if has_folder else None
    xopt = Xopt(generator=generator(out=out), evaluator=evaluator(exact))
    run(xopt, 50)
    if in_yaml:
        saved = yaml.safe_load(xopt.yaml())
        saved["generator"]["vocs"]["constraints"]["load"]["value"] = 0.25
        xopt = Xopt.from_yaml(yaml.dump(saved))
    else:
        xopt.vocs.constraints["load"].value = 0.25
    run(xopt, 100)
    assert 0.249 < xopt.data["load"][50:].max() <= 0.25


@pytest.mark.parametrize("strict", [True, False])
def test_it_runs_again_once_a_broken_evaluator_is_mended(strict):
    def broken(point):
        raise OSError("no beam")

    xopt = Xopt(generator=generator(), evaluator=evaluator(exact), strict=strict)
    run(xopt, 5)
    xopt.evaluator = evaluator(broken)
    for _ in range(30):
        with pytest.raises((XoptError, ValueError)):
            run(xopt, 1000)
    xopt.evaluator = evaluator(exact)
    assert run(xopt, len(xopt.data) + 80).status == "converged"
    assert_safe_and_good(xopt.data)


def test_a_set_of_integers_survives_the_yaml():
    problem = vocs()
    problem.variables["a"] = {-1, 0, 1}
    xopt = Xopt(generator=SafeGenerator(problem, {"a": 0, "b": 0.1}), evaluator=evaluator(exact))
    run(xopt, 5)
    assert run(Xopt.from_yaml(xopt.yaml()), 10).samples == 10


def test_the_evaluator_reports_a_contextual_variable():
    problem = vocs()
    problem.variables["ambient"] = "CONTEXTUAL"
    xopt = Xopt(
        generator=SafeGenerator(problem, {"a": 0.2, "b": -0.3}),
        evaluator=evaluator(lambda point: exact(point) | {"ambient": 20 + 0.01 * point["_id"]}),
    )
    result = run(xopt, 6)
    assert result.history.outputs["ambient"].tolist() == xopt.data["ambient"].tolist()
