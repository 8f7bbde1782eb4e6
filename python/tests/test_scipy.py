import multiprocessing

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import szoqq
from support import OPTIMUM, START, Rig, disc

INSIDE = {"type": "ineq", "fun": lambda x: 1 - x @ x}


def distance(x, centre=(2, 1)):
    return np.sum((x - centre) ** 2)


def solve(function=distance, **arguments):
    return optimize.minimize(function, START, method=szoqq.scipy_method, **arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {"constraints": INSIDE},
        {"constraints": [{"type": "ineq", "fun": lambda x, r: r - x @ x, "args": (0.5,)}]},
        {"constraints": NonlinearConstraint(lambda x: x @ x, -np.inf, 1)},
        {"constraints": NonlinearConstraint(lambda x: [x[0], -x[1]], [-1, -0.5], [0.7, np.inf])},
        {"constraints": LinearConstraint([[1, 2], [1, 0]], [-3, -np.inf], [1, 1.5])},
        {"constraints": (INSIDE, LinearConstraint(sparse.csr_array([[1.0, -1.0]]), lb=0.49))},
        {"constraints": INSIDE, "bounds": Bounds(-0.5, [0.6, np.inf])},
        {"constraints": INSIDE, "bounds": [(None, 0.6), (-1, None)]},
        {"constraints": INSIDE, "args": ((-3, 1),)},
        {"constraints": None},
    ],
)
def test_agrees_with_slsqp(arguments):
    result = solve(**arguments)
    reference = optimize.minimize(distance, START, method="SLSQP", **arguments)
    assert reference.success and result.success
    assert result.x == pytest.approx(reference.x, abs=1e-2)
    assert (result.maxcv, result.szoqq.unsafe_samples) == (0, 0)


def test_each_function_is_called_once_a_point():
    objective, limit = Rig(distance), Rig(lambda x: x @ x)
    sides = [NonlinearConstraint(limit, -1, 1), NonlinearConstraint(limit, -np.inf, 2)]
    result = solve(objective, constraints=sides)
    assert objective.points == limit.points == result.szoqq.history.x.tolist()
    assert result.nfev == objective.calls


def test_a_linear_constraint_is_never_broken():
    objective = Rig(distance)
    solve(objective, constraints=LinearConstraint([1, 1], ub=0.5))
    assert 0.49 < np.sum(objective.points, axis=1).max() <= 0.5


@pytest.mark.parametrize(
    "equality",
    [
        {"type": "eq", "fun": sum},
        NonlinearConstraint(lambda x: x, [0, -1], [0, 1]),
    ],
)
def test_an_equality_is_refused_with_the_reason(equality):
    with pytest.raises(ValueError, match=r"constraints\[1\] is an equality.*no room"):
        solve(constraints=[INSIDE, equality])


def test_a_linear_equality_is_kept_and_the_answer_is_that_of_slsqp():
    def loss(x):
        points.append(x.copy())
        return np.sum([1, 2, 3] * (x - [70, 50, -20]) ** 2)

    points = []
    recipe = {"bounds": [(0, 100)] * 3, "constraints": LinearConstraint([1, 1, 1], 100, 100)}
    found = optimize.minimize(loss, [33.3, 33.3, 33.4], method=szoqq.scipy_method, **recipe)
    assert np.abs(np.sum(points, axis=1) - 100).max() < 1e-12 and np.min(points) >= 0
    known = optimize.minimize(loss, [33.3, 33.3, 33.4], method="SLSQP", **recipe)
    assert found.success and np.allclose(found.x, known.x, atol=1e-2)


def test_tol_is_eta():
    loose, tight = (solve(constraints=INSIDE, tol=tol) for tol in (0.5, 1e-4))
    assert tight.szoqq.kkt_residual <= 1e-4 < loose.szoqq.kkt_residual <= 0.5
    assert tight.x == pytest.approx(OPTIMUM, abs=1e-4)


def test_options_are_those_of_scipy_and_of_szoqq():
    settings = {"method": "szo-qq", "lipschitz": 7, "smoothness": 2.5}
    result = solve(constraints=INSIDE, options={"maxfev": 20, **settings})
    assert (result.success, result.status, result.nfev) == (False, 1, 20)
    assert result.x == pytest.approx(szoqq.minimize(disc, START, max_samples=20, **settings).x)


def test_callbacks_in_each_form():
    points, results = [], []
    result = solve(constraints=INSIDE, callback=points.append)
    solve(
        constraints=INSIDE, callback=lambda intermediate_result: results.append(intermediate_result)
    )
    assert len(points) == result.nit > 2
    assert [state.fun for state in results] == [distance(x) for x in points]
    stopped = solve(constraints=INSIDE, callback=lambda x, state: state.nit == 2)
    assert (stopped.status, stopped.nit) == (99, 2)


def test_derivatives_are_left_unused_with_a_warning():
    with pytest.warns(RuntimeWarning, match="jac"):
        result = solve(lambda x: (distance(x), None), jac=True, constraints=INSIDE)
    assert result.success


def test_unknown_options_get_scipys_warning():
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: ftol, eps"):
        assert solve(constraints=INSIDE, options={"ftol": 1e-9, "maxfev": 99, "eps": 1}).success


@pytest.mark.parametrize(
    ("limits", "calls"),
    [
        ({"constraints": INSIDE}, 1),
        ({"constraints": LinearConstraint([1, 1], ub=1)}, 0),
        ({"bounds": [(-1, 1)] * 2}, 0),
    ],
)
def test_a_hop_outside_gives_a_failed_result(limits, calls):
    arguments = {"method": szoqq.scipy_method, **limits}
    outside = optimize.minimize(distance, [3, 3], **arguments)
    assert (outside.success, outside.status, outside.fun, outside.nfev) == (False, 7, np.inf, calls)
    best = optimize.basinhopping(distance, START, 8, stepsize=2, minimizer_kwargs=arguments, rng=1)
    assert best.minimization_failures > 0
    assert best.fun == pytest.approx(solve(**limits).fun, abs=1e-4)


def test_a_start_with_no_value_fails_and_a_malformed_one_is_refused():
    failed = solve(lambda x: np.nan)
    assert (failed.status, failed.fun, failed.x.tolist()) == (4, np.inf, START)
    with pytest.raises(ValueError, match="finite"):
        optimize.minimize(distance, [np.nan, 0], method=szoqq.scipy_method)


def test_workers_may_be_a_map_or_a_number_of_processes():
    def points(workers):
        options = {"workers": workers, "maxfev": 20}
        return solve(bounds=[(-1, 1)], options=options).szoqq.history.x.tolist()

    with multiprocessing.Pool(2) as pool:
        assert points(map) == points(pool.map) == points(2) == points(None)


def test_an_exception_under_a_map_costs_no_other_reading():
    def eager(function, points):
        sizes.append(len(points))
        return [function(x) for x in points]

    sizes, rig = [], Rig(distance, faults={3: OSError("no beam")})
    with pytest.raises(OSError, match="no beam") as caught:
        solve(rig, options={"workers": eager, "method": "safe-sqp"})
    assert sizes[-1] > 1 and caught.value.szoqq_result.history.x.tolist() == rig.points
