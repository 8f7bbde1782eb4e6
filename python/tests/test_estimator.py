import numpy as np
import pytest

import szoqq
from support import OPTIMUM, START, Rig, disc

DECLARED = {"lipschitz": 7.0, "smoothness": 2.5}


def rotated(site):
    """Forward differences along random orthogonal directions."""
    draws = [[site.random_normal() for _ in range(site.dimension)] for _ in range(site.dimension)]
    directions = np.linalg.qr(draws).Q
    return site.least_squares(site.measure(site.roomier_side(site.length * d) for d in directions))


def by_weights(site):
    probes = site.measure(site.roomier_side(d) for d in site.length * np.eye(site.dimension))
    steps = np.array([probe.displacement for probe in probes])
    return site.linear_estimate(probes, np.linalg.inv(steps))


@pytest.mark.parametrize("method", ["safe-sqp", "szo-qq"])
@pytest.mark.parametrize("estimator", [rotated, by_weights])
def test_drives_a_method_to_the_optimum(method, estimator):
    rig, calls = Rig(), []

    def counted(site):
        calls.append(site.position)
        return estimator(site)

    result = szoqq.minimize(rig, START, method=method, estimator=counted, **DECLARED)
    assert result.x == pytest.approx(OPTIMUM, abs=2e-2)
    assert max(disc(x)[1][0] for x in rig.points) <= 0
    assert len(calls) > 2


def test_its_error_bounds_cover_the_true_gradients():
    checked = []

    def checking(site):
        gradients, errors = rotated(site)
        x = site.position
        truth = np.column_stack([2 * (x - [2, 1]), 2 * x])
        checked.append(np.all(np.linalg.norm(gradients - truth, axis=0) <= errors))
        return gradients, errors

    szoqq.minimize(disc, START, method="szo-qq", estimator=checking, max_samples=40, **DECLARED)
    assert len(checked) > 5 and all(checked)


def test_it_cannot_probe_outside_the_safe_set():
    def reckless(site):
        return site.least_squares(site.measure(100 * np.eye(2)))

    rig = Rig()
    szoqq.minimize(rig, START, estimator=reckless, max_samples=30, **DECLARED)
    assert rig.calls > 3
    assert max(disc(x)[1][0] for x in rig.points) <= 0


def test_it_cannot_swallow_the_end_of_the_budget():
    def stubborn(site):
        try:
            return rotated(site)
        except BaseException:
            return np.zeros((2, 2)), np.zeros(2)

    result = szoqq.minimize(disc, START, estimator=stubborn, max_samples=2)
    assert (result.status, result.samples) == ("budget", 2)


def test_a_session_and_a_resumed_run_take_the_same_samples(tmp_path):
    expected = szoqq.minimize(disc, START, estimator=rotated).history.x.tolist()
    with szoqq.Session(START, estimator=rotated, out=tmp_path / "run") as session:
        for _ in range(8):
            session.tell(*disc(session.ask()))
    assert szoqq.resume(tmp_path / "run", disc, estimator=rotated).history.x.tolist() == expected


@pytest.mark.parametrize(
    ("estimator", "kind", "text"),
    [
        (lambda site: 1 / 0, ZeroDivisionError, "division"),
        (lambda site: None, TypeError, "gradients, errors"),
        (lambda site: (np.zeros((3, 2)), np.zeros(2)), ValueError, "shape"),
        (lambda site: site.measure([[1.0]]), ValueError, "displacement"),
    ],
)
def test_its_faults_reach_the_user(estimator, kind, text):
    rig = Rig()
    with pytest.raises(kind, match=text) as caught:
        szoqq.minimize(rig, START, estimator=estimator)
    assert caught.value.szoqq_result.history.x.tolist() == rig.points != []
    session = szoqq.Session(START, estimator=estimator)
    with pytest.raises(kind, match=text):
        for x in rig.points:
            session.tell(*disc(x))
    assert session.finish().samples == rig.calls


def test_a_site_ends_with_its_call():
    sites = []
    szoqq.minimize(disc, START, estimator=lambda site: sites.append(site) or rotated(site))
    with pytest.raises(RuntimeError, match="own call"):
        sites[0].measure(np.eye(2))
