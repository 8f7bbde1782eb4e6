"""Named outputs and limits, and earlier measurements."""

import numpy as np
import pytest

import szoqq

PROBLEM = {
    "objective": "yield",
    "maximize": True,
    "limits": ["temperature <= 80", "voltage <= 1.05"],
}
START = [0.2, 0.3]


def plant(x):
    return {
        "yield": 10 * x.sum(),
        "temperature": 60 + 20 * x @ x,
        "voltage": 1 + 0.01 * x,
        "shift": "night",
    }


def pair(x):
    return -x.sum(), [x @ x - 1]


def test_a_dictionary_is_optimized_and_recorded():
    seen = []
    result = szoqq.minimize(plant, START, callback=seen.append, **PROBLEM)
    assert result.objective == pytest.approx(10 * 2**0.5, abs=0.01)
    assert result.outputs["temperature"] == plant(result.x)["temperature"] <= 80
    assert np.array_equal(result.outputs["voltage"], plant(result.x)["voltage"])
    assert np.array_equal(result.history.outputs["yield"], result.history.objective)
    assert result.history.outputs["voltage"].shape == (result.samples, 2)
    assert seen[0].outputs["yield"] == 5
    assert "yield from 5 to 14.1" in str(result) and "temperature <= 80: at" in str(result)
    assert "x1 from 0.2 to 0.707" in str(result) and "with 0.0429 to spare" in str(result)
    assert str(result).index("KKT") > str(result).index("details")
    assert szoqq.minimize(pair, START).outputs is None


def test_a_start_outside_is_restored_on_request(tmp_path):
    hot = [2.0, 0.3]
    with pytest.raises(ValueError, match="restore"):
        szoqq.minimize(plant, hot, out=tmp_path / "run", **PROBLEM)
    result = szoqq.resume(tmp_path / "run", plant, restore=True)
    assert result.objective == pytest.approx(10 * 2**0.5, abs=0.01)
    is_inside = result.history.outputs["temperature"] < 80
    assert result.restoration_samples == is_inside.argmax() > 0
    assert result.unsafe_samples == 0 and not result.history.unsafe.any()

    session = szoqq.Session(hot, restore=True, **PROBLEM)
    for x in result.history.x:
        assert np.array_equal(session.ask(), x)
        session.tell(plant(x))
    cold = szoqq.resume(tmp_path / "run", plant, limits=["temperature <= 59"])
    assert cold.status == "infeasible" and "temperature <= 59" in cold.message


def test_a_name_that_is_not_there_is_refused():
    with pytest.raises(ValueError, match="did you mean `yield`"):
        szoqq.minimize(plant, START, objective="yeild")
    with pytest.raises(ValueError, match="must say which of `yield`"):
        szoqq.minimize(plant, START)


def test_a_session_is_told_dictionaries_and_resumed_under_another_limit(tmp_path):
    with szoqq.Session(START, out=tmp_path, **PROBLEM) as session:
        with pytest.raises(ValueError, match="no output `temperature`"):
            session.tell({"yield": 5})
        while (x := session.ask()) is not None:
            session.tell(plant(x))
    assert np.array_equal(session.finish().x, szoqq.minimize(plant, START, **PROBLEM).x)
    result = szoqq.resume(tmp_path, plant, limits="temperature <= 70")
    assert result.objective == pytest.approx(10, abs=0.01)


def test_a_measurement_may_be_told_at_another_point():
    with szoqq.Session(START, noise={"std": 0.01}) as session:
        session.tell(*pair(session.ask()))
        session.tell(*pair(np.array([0.1, 0.2])), x=[0.1, 0.2])
    result = session.finish()
    assert result.history.x[1].tolist() == [0.1, 0.2] and result.safety == "none"


def test_each_form_of_history_gives_the_same_start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = szoqq.minimize(pair, START, out="first").history
    arrays = {"x": earlier.x, "objective": earlier.objective, "constraints": earlier.constraints}
    table = np.column_stack(list(arrays.values()))
    np.savetxt("a.csv", table, delimiter=",", header="x1,x2,objective,c1", comments="")
    forms = [earlier, arrays, "first", tmp_path / "a.csv", ["a.csv", arrays]]
    results = [szoqq.minimize(pair, history=form, max_samples=1) for form in forms]
    assert len({tuple(result.x) for result in results}) == 1
    assert results[0].samples == 1 and results[0].objective < earlier.objective[0]
    with pytest.raises(ValueError, match="`constraints` is missing"):
        szoqq.minimize(pair, history={"x": earlier.x, "objective": earlier.objective})


def test_a_history_of_outputs_is_judged_anew_and_kept(tmp_path):
    earlier = szoqq.minimize(plant, START, **PROBLEM).history
    tighter = PROBLEM | {"limits": ["temperature <= 75"]}
    begun = szoqq.minimize(plant, history=earlier, out=tmp_path, max_samples=1, **tighter)
    assert begun.objective > 5 and begun.outputs["temperature"] < 75
    assert begun.notices == szoqq.resume(tmp_path, plant).notices
