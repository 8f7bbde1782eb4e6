import copy
import json

import numpy as np
import pytest
from gest_api.generator import Generator
from gest_api.vocs import VOCS, ContinuousVariable

from support import OPTIMUM, START, disc
from szoqq.gest import SafeGenerator

X0 = dict(zip("ab", START, strict=True))


def vocs(**changes):
    fields = {
        "variables": {"a": [-2, 2], "b": [-2, 2]},
        "objectives": {"f": "MINIMIZE"},
        "constraints": {"r": ["LESS_THAN", 1]},
        "constants": {"gain": 1},
    }
    return VOCS(**fields | changes)


def measure(point):
    objective, (excess,) = disc([point["a"], point["b"]])
    return point | {"f": objective, "g": -point["gain"] * objective, "r": excess + 1, "s": -excess}


def drive(generator, prepare=measure):
    results = []
    while points := generator.suggest():
        results += (batch := [prepare(point) for point in points])
        generator.ingest(batch[::-1])
    generator.finalize()
    return results


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"objectives": {"g": "MAXIMIZE"}, "constraints": {"s": ["GREATER_THAN", 0]}},
        {"constraints": {"r": ["BOUNDS", -1, 1]}},
        {"constraints": {"s": ["BOUNDS", 0, 2]}},
    ],
    ids=str,
)
def test_reaches_the_optimum_safely(changes):
    generator = copy.deepcopy(SafeGenerator(vocs(**changes), X0))
    assert isinstance(generator, Generator)
    results = drive(generator)
    assert max(result["r"] for result in results) <= 1
    assert generator.finish().x == pytest.approx(OPTIMUM, abs=1e-2)
    assert generator.finish().samples == len(results)
    with pytest.warns(UserWarning, match="has ended"):
        points = generator.suggest(2)
    assert [[point["a"], point["b"]] for point in points] == [generator.finish().x.tolist()] * 2


def test_starts_from_default_values_and_needs_no_ids():
    variables = {name: ContinuousVariable(domain=[-2, 2], default_value=X0[name]) for name in X0}
    generator = SafeGenerator(vocs(variables=variables))
    drive(generator, lambda point: {k: v for k, v in measure(point).items() if k != "_id"})
    assert generator.finish().history.x[0].tolist() == START
    assert generator.finish().status == "converged"


def place(point):
    return point["a"], point["b"]


@pytest.mark.filterwarnings("ignore:szoqq has ended")
def test_a_batch_is_filled_with_repeats_that_leave_the_run_as_it_is():
    alone = drive(SafeGenerator(vocs(), X0, method="safe-sqp"))
    generator, results = SafeGenerator(vocs(), X0, method="safe-sqp"), []
    for _ in alone:
        results += (batch := [measure(point) for point in generator.suggest(3)])
        generator.ingest(batch[::-1])
    assert len({result["_id"] for result in results}) == 3 * len(alone)
    assert set(map(place, results)) == set(map(place, alone))
    assert generator.finish().samples == len(alone) == len(results) - len(generator.unused)


def test_a_point_whose_result_does_not_come_is_suggested_again():
    generator = SafeGenerator(vocs(), X0)
    generator.ingest([measure(point) for point in generator.suggest(1)])
    (lost,), (again,) = generator.suggest(1), generator.suggest(1)
    assert place(lost) == place(again)
    generator.ingest([measure(again), measure(lost)])
    drive(generator)
    assert (generator.finish().status, generator.unused) == ("converged", [measure(lost)])


def test_a_run_that_has_failed_suggests_nothing():
    generator = SafeGenerator(vocs(), X0)
    drive(generator, lambda point: measure(point) | {"f": None})
    with pytest.raises(ValueError, match="has ended"):
        generator.suggest(1)


@pytest.mark.parametrize("has_folder", [False, True])
def test_it_goes_on_after_being_finalized_copied_or_saved(tmp_path, has_folder):
    def saved(generator):
        text = json.dumps(generator.model_dump(), sort_keys=True)
        return SafeGenerator.model_validate(json.loads(text))

    unsorted = vocs(variables={"b": [-2, 2], "a": [-2, 2]})
    generator = SafeGenerator(unsorted, X0, out=tmp_path / "run" if has_folder else None)
    results = []
    for pause in [lambda same: same, copy.deepcopy, saved] * 3:
        results += (batch := [measure(point) for point in generator.suggest()])
        generator.ingest(batch)
        generator.finalize()
        generator = pause(generator)
    assert results + drive(generator) == drive(SafeGenerator(unsorted, X0))


def test_a_saved_run_that_cannot_be_replayed_becomes_history():
    generator = SafeGenerator(vocs(), X0, max_samples=12)
    drive(generator)
    changed = SafeGenerator.model_validate(generator.model_dump() | {"scale": 0.01})
    with pytest.warns(UserWarning, match="starts anew"):
        drive(changed)
    assert "Earlier measurements: 12" in changed.finish().notices[0]


def test_results_from_beforehand_are_history_and_give_the_start():
    generator = SafeGenerator(vocs())
    earlier = [measure({"a": a, "b": 0.0, "gain": 1}) for a in (-0.5, 0.5, 1.5, np.nan)]
    generator.ingest(earlier)
    assert place(drive(generator)[0]) == (0.5, 0.0)
    assert "Earlier measurements: 3" in generator.finish().notices[0]
    with pytest.raises(ValueError, match="x0: is required"):
        SafeGenerator(vocs()).suggest()


def test_noise_may_be_given_by_output():
    bounded = vocs(constraints={"r": ["BOUNDS", -1, 1]})
    by_name, in_order = (
        drive(SafeGenerator(bounded, X0, noise={"std": std}, max_samples=20))
        for std in ({"r": 1e-3, "f": 1e-2}, [1e-2, 1e-3, 1e-3])
    )
    assert by_name == in_order
    with pytest.raises(ValueError, match="q is not an output"):
        SafeGenerator(bounded, X0, noise={"std": {"q": 1}})


def test_a_bad_result_does_not_cost_a_good_one():
    generator = SafeGenerator(vocs(), X0)
    (start,) = map(measure, generator.suggest())
    with pytest.raises(ValueError, match="lacks r"):
        generator.ingest([{key: value for key, value in start.items() if key != "r"}])
    with pytest.raises(ValueError, match="_id 1 is"):
        generator.ingest([start | {"a": 0.0}])
    with pytest.warns(UserWarning, match="not suggested"):
        generator.ingest([foreign := measure({"a": 0.0, "b": 0.0, "gain": 1})])
    with pytest.raises(ValueError, match="_id 77"):
        generator.ingest([start | {"_id": 77}, start])
    generator.ingest([measure(point) | {"f": None} for point in generator.suggest(1)])
    assert generator.finish().history.errors == [None, "f is None"]
    assert generator.unused == [foreign]


def test_resumes(tmp_path):
    first = drive(SafeGenerator(vocs(), X0, out=tmp_path / "run", max_samples=7))
    rest = drive(SafeGenerator(vocs(), resume=tmp_path / "run", max_samples=999))
    assert first + rest == drive(SafeGenerator(vocs(), X0))


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"}}, "one objective"),
        ({"objectives": {"f": "EXPLORE"}}, "one objective"),
        ({"variables": {"a": {1, 2, 5}, "b": [-2, 2]}}, "a: szoqq needs a set of evenly"),
        ({"variables": {"a": {"on", "off"}, "b": [-2, 2]}}, "a: szoqq needs a set of evenly"),
        ({"variables": {"a": "CONTEXTUAL", "b": "CONTEXTUAL"}}, "a variable that it may set"),
        ({"variables": {"a": [-2, 2], "b": [-2, 2], "c": [0, 1]}}, "start for c"),
    ],
)
def test_a_vocs_that_it_cannot_serve_is_refused(changes, text):
    with pytest.raises(ValueError, match=text):
        SafeGenerator(vocs(**changes), X0)
