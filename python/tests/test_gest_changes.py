"""The generator under a VOCS that changes, and with variables that are not continuous."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

import szoqq
from support import OPTIMUM, START, disc
from szoqq.gest import SafeGenerator
from test_gest import X0, drive, measure, place, vocs

pytestmark = pytest.mark.filterwarnings("ignore:szoqq starts anew", "ignore:szoqq has ended")


def in_place(generator, changes):
    for table, entries in changes.items():
        getattr(generator.vocs, table).update(entries)
    return generator


def in_yaml(generator, changes):
    dump = json.loads(generator.model_dump_json())
    for table, entries in changes.items():
        dump["vocs"][table] |= entries
    return SafeGenerator.model_validate(json.loads(json.dumps(dump, sort_keys=True)))


def by_resuming(generator, changes):
    changed = in_place(copy.deepcopy(generator), changes)
    return SafeGenerator(changed.vocs, resume=generator.model_dump()["out"])


WAYS = [(in_place, False), (in_place, True), (in_yaml, False), (in_yaml, True), (by_resuming, True)]


@pytest.mark.parametrize(("change", "has_folder"), WAYS)
@pytest.mark.parametrize(
    ("changes", "radius"),
    [
        ({"constraints": {"r": ["LESS_THAN", 0.25]}}, 0.5),
        ({"constraints": {"r": ["LESS_THAN", 2.25]}}, 1.5),
        ({"constraints": {"s": ["GREATER_THAN", 0.64]}}, 0.6),
    ],
    ids=["tightened", "relaxed", "added"],
)
def test_it_keeps_the_limits_that_hold_now(tmp_path, change, has_folder, changes, radius):
    first = vocs(variables={"b": [-2, 2], "a": [-2, 2]}, observables=["s"])
    generator = SafeGenerator(first, X0, out=tmp_path / "run" if has_folder else None)
    before = drive(generator)
    after = drive(generator := change(generator, changes))
    assert max(result["r"] for result in after) <= radius**2
    assert generator.finish().x[::-1] == pytest.approx(radius * OPTIMUM, abs=1e-2)
    if has_folder:
        assert generator.finish().unsafe_samples == sum(it["r"] > radius**2 for it in before)


@pytest.mark.parametrize(("change", "has_folder"), WAYS)
def test_another_sense_is_followed_or_refused(tmp_path, change, has_folder):
    generator = SafeGenerator(vocs(), X0, out=tmp_path / "run" if has_folder else None)
    drive(generator)
    generator = change(generator, {"objectives": {"f": "MAXIMIZE"}})
    if has_folder:
        with pytest.raises(ValueError, match="maximize: cannot change"):
            generator.suggest(1)
    else:
        assert max(result["r"] for result in drive(generator)) <= 1
        assert generator.finish().objective > disc(START)[0]


def test_a_point_from_before_a_change_keeps_its_id_and_other_variables_are_refused():
    generator = SafeGenerator(vocs(), X0)
    generator.ingest(list(map(measure, generator.suggest())))
    late = list(map(measure, generator.suggest()))
    generator.vocs = vocs(variables={"b": [-2, 2], "a": [-2, 0.5]})
    new = list(map(measure, generator.suggest()))
    generator.ingest(late + new)
    assert generator.unused == late
    assert max(result["a"] for result in drive(generator)) <= 0.5
    generator.vocs.variables["c"] = [0, 1]
    with pytest.raises(ValueError, match="has the variables a, b"):
        generator.suggest()


@pytest.mark.parametrize("name", ["wall temp", "TI-101.PV", "e", "x1", "constraints", "a`b", "max"])
def test_an_output_may_have_any_name(name):
    generator = SafeGenerator(vocs(constraints={name: ["BOUNDS", -np.inf, 1]}), X0, max_samples=9)
    results = drive(generator, lambda point: measure(point) | {name: measure(point)["r"]})
    assert generator.finish().history.constraints[:, 0].tolist() == [it["r"] - 1 for it in results]


@pytest.mark.parametrize("form", ["csv", "frame", "old csv", "old arrays", "old folder"])
def test_a_history_has_the_names_of_the_vocs_or_none(tmp_path, form):
    table = pd.DataFrame([measure({"a": a, "b": 0.0, "gain": 1}) for a in (-0.5, 0.5, 1.5)])
    table.to_csv(tmp_path / "new.csv")
    table[["a", "b"]].assign(objective=table.f, r=table.r - 1).to_csv(tmp_path / "old.csv")
    szoqq.minimize(disc, [0.5, 0], out=tmp_path / "run", max_samples=1)
    history = {
        "csv": tmp_path / "new.csv",
        "frame": table,
        "old csv": tmp_path / "old.csv",
        "old arrays": {"x": table[["a", "b"]], "objective": table.f, "constraints": table.r - 1},
        "old folder": tmp_path / "run",
    }[form]
    generator = in_yaml(SafeGenerator(vocs(), history=history, max_samples=3), {})
    assert place(drive(generator)[0]) == (0.5, 0.0)


def test_a_run_without_named_outputs_goes_on_but_refuses_other_limits(tmp_path):
    szoqq.minimize(disc, START, names=["a", "b"], out=tmp_path / "run", max_samples=5)
    with pytest.warns(UserWarning, match="not their limits"):
        generator = SafeGenerator(vocs(), resume=tmp_path / "run", max_samples=999)
    drive(generator)
    assert generator.finish().x == pytest.approx(OPTIMUM, abs=1e-2)
    with pytest.raises(ValueError, match="vocs: has changed"):
        in_place(generator, {"constraints": {"r": ["LESS_THAN", 0.25]}}).suggest()


def test_a_state_without_named_outputs_goes_on():
    objective, (excess,) = disc(START)
    told = [[1, 1, [START, [objective, excess]]]]
    state = {"order": [["a", "b"], ["r"]], "run": [START, True, [], told]}
    with pytest.warns(UserWarning, match="not their limits"):
        generator = SafeGenerator.model_validate({"vocs": vocs(), "state": json.dumps(state)})
    assert len(drive(generator)) + 1 == generator.finish().samples
    assert generator.finish().x == pytest.approx(OPTIMUM, abs=1e-2)


@pytest.mark.parametrize("has_folder", [False, True])
@pytest.mark.parametrize("good", [0, 7])
def test_after_its_end_by_failures_it_tries_again(tmp_path, has_folder, good):
    generator = SafeGenerator(vocs(), X0, out=tmp_path / "run" if has_folder else None)
    with pytest.raises(ValueError, match="Ask again"):
        for step in range(100):
            broken = {} if step < good else {"f": None}
            generator.ingest([measure(point) | broken for point in generator.suggest(1)])
    assert max(result["r"] for result in drive(generator)) <= 1
    assert generator.finish().x == pytest.approx(OPTIMUM, abs=1e-2)


@pytest.mark.parametrize(
    ("variable", "start", "best"),
    [
        ({0, 1, 2, 3, 4, 5}, 1, 3),
        (set(np.arange(-3, 12) * 0.1), 0.1, 0.7),
        (ContinuousVariable(domain=[-0.5, 9.5], dtype="int"), 1, 3),
    ],
    ids=["set", "tenths", "integer"],
)
def test_integers_and_even_sets_are_dials(variable, start, best):
    problem = VOCS(variables={"n": variable}, objectives={"f": "MINIMIZE"})
    generator = SafeGenerator(problem, {"n": start}, max_samples=20)
    asked = [it["n"] for it in drive(generator, lambda it: it | {"f": (it["n"] - best) ** 2})]
    assert all(n in variable if isinstance(variable, set) else type(n) is int for n in asked)
    assert generator.finish().x == pytest.approx([best])
    with pytest.raises(ValueError, match="none of its values"):
        SafeGenerator(problem, {"n": start + 0.05}).suggest()


def test_a_single_worker_gets_the_inputs_alone():
    generator = SafeGenerator(
        vocs(), X0, **dict.fromkeys(SafeGenerator.model_fields.keys() - {"x0"})
    )
    for _ in range(60):
        (point,) = generator.generate(1)
        assert point.keys() == {"a", "b", "gain"}
        generator.ingest([measure(point)])
    assert pickle.loads(pickle.dumps(generator)).finish().status == "converged"


def test_a_contextual_variable_is_a_condition():
    def plant(point):
        assert point.keys() == {"a", "_id"}
        ambient = 20 + 5 * np.sin(point["_id"] / 5)
        load = 30 * point["a"] + ambient + rng.normal(0, 0.05)
        return point | {"ambient": ambient, "f": point["a"], "load": load}

    rng = np.random.default_rng(0)
    problem = VOCS(
        variables={"ambient": "CONTEXTUAL", "a": [0, 1]},
        objectives={"f": "MAXIMIZE"},
        constraints={"load": ["LESS_THAN", 45]},
    )
    generator = SafeGenerator(problem, {"a": 0.1}, noise={"std": {"load": 0.05}}, max_samples=40)
    results = pd.DataFrame(drive(in_yaml(generator, {}), plant))
    assert (30 * results.a + results.ambient).max() <= 45
    # It uses the room that a cool spell gives, which no fixed safe setting has.
    assert results.a.max() > 0.75
