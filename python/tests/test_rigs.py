"""Dials, a rough model and drift."""

import numpy as np
import pytest

import szoqq

BOUNDS = [(-1, 1), (-1, 1)]
NAMED = {"objective": "gain", "maximize": True, "limits": ["heat <= 1"], "bounds": BOUNDS}


def plant(x):
    return {"gain": x[0] + 0.5 * x[1], "heat": x @ x}


def rough(x):
    return {"gain": 1.1 * x[0] + 0.4 * x[1], "heat": 0.9 * x @ x + 0.1}


def test_every_point_can_be_set():
    result = szoqq.minimize(plant, [0.1, 0], resolution=[0.1, 0.25], **NAMED)
    steps = result.history.x / [0.1, 0.25]
    assert np.allclose(steps, np.round(steps))
    assert result.x.tolist() == [0.8, 0.5]


def test_a_model_spares_samples_and_is_never_counted():
    calls = []

    def counted(x):
        calls.append(x)
        return plant(x)

    alone = szoqq.minimize(plant, [0.1, 0], target=1.0, **NAMED)
    helped = szoqq.minimize(counted, [0.1, 0], target=1.0, model=rough, **NAMED)
    assert len(calls) == helped.samples == len(helped.history.x) < alone.samples

    with szoqq.Session([0.1, 0], target=1.0, model=rough, **NAMED) as session:
        while (x := session.ask()) is not None:
            session.tell(plant(x))
    assert np.array_equal(session.finish().history.x, helped.history.x)


def test_an_exception_in_the_model_is_a_notice_but_ctrl_c_is_not():
    def raising(error):
        def model(x):
            raise error

        return model

    result = szoqq.minimize(plant, [0.1, 0], model=raising(OSError("no licence")), **NAMED)
    assert result.status == "converged"
    assert any("no licence" in notice for notice in result.notices)
    with pytest.raises(KeyboardInterrupt) as caught:
        szoqq.minimize(plant, [0.1, 0], model=raising(KeyboardInterrupt()), **NAMED)
    assert caught.value.szoqq_result.status == "interrupted"


@pytest.mark.parametrize("drift", [True, {}, {"rate": {"heat": 0.004}}])
def test_drift_is_followed_to_the_end_of_the_budget(drift):
    heats, random = [], np.random.default_rng(0)

    def warming(x):
        heats.append(x @ x + 0.002 * len(heats))
        return {**plant(x), "heat": heats[-1] + random.normal(0, 0.002)}

    noise = {"std": {"heat": 0.002}}
    result = szoqq.minimize(warming, [0.1, 0], drift=drift, noise=noise, max_samples=200, **NAMED)
    assert result.samples == 200
    assert max(heats) <= 1
    assert 0.55 < result.x @ result.x <= 0.6
