"""Conditions that cannot be set, and questions to a result."""

import itertools
import pickle

import numpy as np
import pytest

import szoqq

PROBLEM = {
    "objective": "cost",
    "limits": ["heat <= 80"],
    "bounds": [(0, 1.5)],
    "conditions": ["ambient"],
}
START = [0.2, 0.3]


def truth(x, ambient):
    return {"cost": -10 * x.sum(), "heat": 50 + 20 * x @ x + ambient / 2, "flux": x[0] - x[1]}


def least_cost(ambient):
    return -20 * np.sqrt((30 - ambient / 2) / 40)


def weather():
    return (20 + 5 * np.sin(n / 5) for n in itertools.count())


@pytest.fixture(scope="module")
def result():
    random, ambients = np.random.default_rng(0), weather()

    def plant(x):
        ambient = next(ambients)
        read = {name: it + 0.03 * random.normal() for name, it in truth(x, ambient).items()}
        return read | {"ambient": ambient}

    return szoqq.minimize(plant, START, max_samples=70, method={"least_gain": 0}, **PROBLEM)


def test_a_result_with_no_folder_predicts_and_recommends(result):
    for ambient in (16, 24):
        read = truth(result.recommend({"ambient": ambient}), ambient)
        assert read["heat"] <= 80
        assert read["cost"] < least_cost(ambient) + 0.5
    assert 75 < truth(result.recommend({"ambient": 20}, limits="heat <= 76"), 20)["heat"] <= 76
    points = np.array([[0.65, 0.65], [0.76, 0.76], [1.5, 0]])
    seen = result.predict(points, conditions={"ambient": 21})
    assert seen.safe.tolist() == [True, False, False]
    assert not seen.known[2]
    assert seen.std["heat"][2] == np.inf
    one = result.predict(points[0], conditions={"ambient": 21})
    assert one.safe is True
    for name, value in truth(points[0], 21).items():
        assert one.outputs[name] == pytest.approx(value, abs=4 * one.std[name])
        assert one.outputs[name] == pytest.approx(seen.outputs[name][0], abs=one.std[name])


def test_a_question_that_cannot_be_answered_says_why(result):
    with pytest.raises(ValueError, match="no setting is known to be safe"):
        result.recommend({"ambient": 200})
    with pytest.raises(ValueError, match="did you mean `ambient`"):
        result.predict(START, {"ambiant": 20})
    with pytest.raises(ValueError, match="3 variables"):
        result.predict([1, 1, 1])
    with pytest.raises(TypeError, match="conditions"):
        result.predict(START, {"ambient": "warm"})


def test_a_result_can_still_be_asked_after_pickling(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy.predict(result.x).objective == pytest.approx(result.objective, abs=0.05)


def test_a_session_takes_conditions_and_proposals_and_can_be_loaded_meanwhile(tmp_path):
    with szoqq.Session(START, out=tmp_path, noise={"std": 0.01}, **PROBLEM) as session:
        for ambient in itertools.islice(weather(), 12):
            x = session.ask(conditions={"ambient": ambient})
            assert session.ask(conditions={"ambient": ambient}).tolist() == x.tolist()
            session.tell(truth(x, ambient))
        with pytest.raises(ValueError, match="nearest point that is safe"):
            session.propose([1.5, 1.5])
        assert session.propose(START).x == pytest.approx(START)
        loaded = szoqq.load(tmp_path)
        assert (loaded.status, loaded.samples) == ("interrupted", 12)
        assert loaded.predict(x).objective == pytest.approx(-10 * x.sum(), abs=0.1)
    assert szoqq.load(tmp_path).status == "waiting"


def test_a_function_is_asked_before_each_sample_and_a_model_is_given_the_conditions():
    ambients, read, given = weather(), [], set()

    def read_conditions():
        read.append(next(ambients))
        return {"ambient": read[-1]}

    def model(x, conditions):
        given.add(conditions["ambient"])
        return truth(x, conditions["ambient"])

    result = szoqq.minimize(
        lambda x: truth(x, read[-1]),
        START,
        read_conditions=read_conditions,
        model=model,
        max_samples=10,
        **PROBLEM,
    )
    assert result.history.outputs["ambient"].tolist() == read[:10]
    assert len(given) > 1
    with pytest.raises(ValueError, match="read_conditions"):
        szoqq.minimize(lambda x: (x[0], []), START, read_conditions=read_conditions)
