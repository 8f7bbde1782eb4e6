"""Errors and trips that a reply tells of, and samples that are struck out."""

import json

import numpy as np
import pytest

import szoqq

PROBLEM = {"objective": "cost", "limits": ["heat <= 80"], "bounds": [(0, 1)]}
START = [0.2, 0.2]


def plant(x):
    return {"cost": ((x - 1) ** 2).sum(), "heat": 60 + 20 * x.sum()}


def first_sample(folder):
    return json.loads((folder / "samples.jsonl").read_text().splitlines()[1])


def test_a_reading_brings_its_own_error(tmp_path):
    def told(x):
        return plant(x) | {"heat": {"value": plant(x)["heat"], "std": 0.3}}

    result = szoqq.minimize(told, START, **PROBLEM, max_samples=10, out=tmp_path / "a")
    assert result.method == "safe-regression"
    assert first_sample(tmp_path / "a")["stds"] == {"heat": 0.3}
    assert result.history.outputs["heat"][0] == 68

    with szoqq.Session(START, out=tmp_path / "b") as session:
        with pytest.raises(ValueError, match="at least 0"):
            session.tell({"value": 1.0, "std": -0.1}, [-5.0, -6.0])
        session.tell({"value": 1.0, "std": 0.1}, [-5.0, {"value": -6.0, "std": 0.2}])
    assert first_sample(tmp_path / "b")["stds"] == {"objective": 0.1, "constraints": [None, 0.2]}


@pytest.mark.parametrize("raises", [True, False])
def test_a_trip_is_an_unsafe_sample(raises):
    def burner(x):
        if x.sum() > 0.7 and raises:
            raise szoqq.Tripped("flame out")
        return {"error": "flame out", "tripped": True} if x.sum() > 0.7 else plant(x)

    result = szoqq.minimize(burner, START, **PROBLEM, max_unsafe_samples=2)
    tripped = result.history.x.sum(axis=1) > 0.7
    assert result.unsafe_samples == tripped.sum() == 2
    assert np.array_equal(result.history.unsafe, tripped)
    assert result.history.errors[tripped.argmax()] == "flame out"


def test_a_struck_sample_leaves_the_answer_and_the_history():
    with szoqq.Session(START, **PROBLEM, noise={"std": {"cost": 0.01, "heat": 0.3}}) as session:
        for n in range(1, 11):
            wrong = {4: {"cost": -50}, 10: {"heat": 80.5}}.get(n, {})
            session.tell(plant(session.ask()) | wrong)
        session.strike(4, "loose wire")
        session.ask()
        session.tell_tripped("flame out")
    result = session.finish()
    assert (result.samples, result.struck_samples, result.readings_over_limit) == (11, [4], 1)
    assert result.objective > 0.45 and "noise.real" in str(result)
    later = szoqq.minimize(plant, **PROBLEM, history=result.history, max_samples=1)
    assert "Earlier measurements: 9 " in later.notices[0]
