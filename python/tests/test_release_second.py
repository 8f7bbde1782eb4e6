"""Holds the package to what the second release added. Nothing here may be changed either."""

import inspect
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from gest_api.vocs import VOCS

import szoqq
import szoqq.gest
from support import START, disc
from test_release import assert_attributes

FIXTURES = Path(__file__).parents[2] / "tests/fixtures/format-1"

# Arguments that each call takes, after `self`.
CALLS = [
    ("Session.tell", [{"gain": 1.0}], {"n": 1, "x": [0.0]}),
    ("gest.SafeGenerator.generate", [], {"n_candidates": 1}),
    ("gest.SafeGenerator.add_data", [], {"data": None}),
    ("gest.SafeGenerator.model_dump", [], {}),
]

NAMED = {"objective": "gain", "maximize": True, "limits": ["heat <= 1", "volts <= 2"]}


def plant(x):
    return {"gain": x[0] + 0.5 * x[1], "heat": x @ x, "volts": x}


@pytest.mark.parametrize(("name", "arguments", "keywords"), CALLS)
def test_every_call_still_binds(name, arguments, keywords):
    inspect.signature(attrgetter(name)(szoqq)).bind(None, *arguments, **keywords)


def test_a_result_and_its_progress_keep_their_attributes():
    seen = []
    result = szoqq.minimize(plant, [0.1, 0], callback=seen.append, **NAMED)
    added = {str: "method objective_name", int: "restoration_samples", dict: "outputs start"}
    assert_attributes(result, {**added, list: "limits"})
    assert isinstance(result.outputs["gain"], float) and result.outputs["volts"].shape == (2,)
    assert result.limits[0].keys() >= {"name", "value", "bound", "is_upper", "gain"}
    assert result.start.keys() >= {"x", "objective"}
    assert result.history.outputs["volts"].shape == (result.samples, 2)
    assert seen[-1].outputs.keys() == {"gain", "heat", "volts"}


@pytest.mark.parametrize(
    "settings",
    [
        {"limits": "heat <= 1"},
        {"resolution": 0.1},
        {"resolution": [0.1, 0]},
        {"restore": True},
        {"model": plant},
        {"model": {"type": "expression", "outputs": {"gain": "x1"}}},
        {"drift": True},
        {"drift": False},
        {"drift": {"rate": {"heat": 0.001}, "per": "sample"}},
        {"method": "safe-regression", "noise": {"std": {"heat": 0.01}}},
    ],
)
def test_every_setting_is_taken(settings):
    assert szoqq.minimize(plant, [0.1, 0], max_samples=3, **NAMED | settings).samples == 3


def test_constraints_are_named():
    result = szoqq.minimize(disc, START, constraint_names=["disc"], max_samples=1)
    assert result.constraint_names == ["disc"]


def test_every_form_of_history_gives_a_start(tmp_path):
    history = szoqq.minimize(plant, [0.1, 0], out=tmp_path / "run", max_samples=5, **NAMED).history
    arrays = {"x": history.x, "outputs": history.outputs}
    for earlier in history, arrays, tmp_path / "run", [str(tmp_path / "run"), arrays]:
        result = szoqq.minimize(plant, history=earlier, max_samples=1, **NAMED)
        assert result.history.x[0].tolist() in history.x.tolist()


def test_a_session_takes_outputs_from_elsewhere():
    with szoqq.Session([0.1, 0], **NAMED) as session:
        session.tell(plant(session.ask()))
        session.ask()
        session.tell(plant(np.array([0.2, 0.1])), x=[0.2, 0.1])
    assert session.finish().history.x.tolist() == [[0.1, 0], [0.2, 0.1]]


@pytest.mark.parametrize("fixture", ["named-unfinished", "history", "changed-limits"])
def test_a_released_folder_resumes_and_measures_only_what_is_new(fixture, tmp_path):
    folder, calls = shutil.copytree(FIXTURES / fixture, tmp_path / "run"), []
    earlier = (folder / "samples.jsonl").read_text().count('\n{"n":')

    def reactor(x):
        calls.append(x.copy())
        flow, heat = x
        return {
            "yield": 90 * (1 - np.exp(-flow * (0.4 + heat))),
            "temperature": [55 + 12 * heat**2 + 8 * flow * heat, 50 + 10 * heat],
            "pressure": 2.5 + 0.6 * flow**2 - 0.2 * heat,
        }

    result = szoqq.resume(folder, reactor, max_samples=earlier + 3)
    assert (result.samples, len(calls)) == (earlier + 3, 3)
    assert np.array_equal(result.history.x[earlier:], calls)


def test_scipy_is_told_of_an_infeasible_start():
    outside = {"type": "ineq", "fun": lambda x: x[0] - 1}
    result = scipy.optimize.minimize(sum, [0.0], method=szoqq.scipy_method, constraints=outside)
    assert (result.status, result.success) == (7, False)


def test_a_generator_comes_back_from_its_dump():
    vocs = VOCS(variables={"a": [-1, 1]}, objectives={"f": "MINIMIZE"})
    generator = szoqq.gest.SafeGenerator(vocs, {"a": 0.5})
    again = szoqq.gest.SafeGenerator.model_validate(dump=generator.model_dump())
    assert (again.name, again.generate(1)[0]["a"]) == ("szoqq", 0.5)
    again.finalize()
