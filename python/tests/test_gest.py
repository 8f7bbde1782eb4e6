import copy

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
    with pytest.raises(ValueError, match="has ended"):
        generator.suggest(1)


def test_starts_from_default_values_and_needs_no_ids():
    variables = {name: ContinuousVariable(domain=[-2, 2], default_value=X0[name]) for name in X0}
    generator = SafeGenerator(vocs(variables=variables))
    drive(generator, lambda point: {k: v for k, v in measure(point).items() if k != "_id"})
    assert generator.finish().history.x[0].tolist() == START
    assert generator.finish().status == "converged"


def test_suggests_just_as_many_new_points_as_asked():
    generator = SafeGenerator(vocs(), X0)
    with pytest.raises(ValueError, match="1 can be had"):
        generator.suggest(2)
    while len(points := generator.suggest(1) + generator.suggest()) < 2:
        generator.ingest([measure(point) for point in points])
    first, second = points
    assert (second["_id"], generator.suggest()) == (first["_id"] + 1, [])
    with pytest.raises(ValueError, match="0 can be had"):
        generator.suggest(1)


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
        ({"variables": {"a": {1, 2}, "b": [-2, 2]}}, "a: szoqq needs continuous"),
        ({"variables": {"a": [-2, 2], "b": "CONTEXTUAL"}}, "b: szoqq needs continuous"),
        ({"variables": {"a": [-2, 2], "b": [-2, 2], "c": [0, 1]}}, "start for c"),
    ],
)
def test_a_vocs_that_it_cannot_serve_is_refused(changes, text):
    with pytest.raises(ValueError, match=text):
        SafeGenerator(vocs(**changes), X0)
