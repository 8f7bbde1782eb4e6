"""A batch reactor whose values carry the error of an adaptive solver, for the check.

A turns into B and B into C, at a temperature that is set at five times. The aim is the most B, with
limits on what is left of A and on C. At SciPy's default tolerance the error is about the gain.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import figures
import pool
import szoqq
from counting import Array, Values
from figures import Figure

STARTS = 60
BUDGET = 200
COLDEST, HOTTEST = 298.0, 398.0
TIMES = np.linspace(0, 1, 5)


class Run(NamedTuple):
    share: float
    has_converged: bool
    is_unsafe: bool


def reactor(knots: Array, **tolerances: float) -> Values:
    def rates(time: float, state: Array) -> list[float]:
        kelvin = np.interp(time, TIMES, knots)
        first = 4000 * np.exp(-2500 / kelvin) * state[0] ** 2
        return [-first, first - 620000 * np.exp(-5000 / kelvin) * state[1]]

    a, b = solve_ivp(rates, (0, 1), [1, 0], **tolerances).y[:, -1]
    return b, np.array([a - 0.4, 1 - a - b - 0.1])


def true_yield(knots: Array) -> float:
    return reactor(knots, rtol=1e-9, atol=1e-12)[0]


def best_yield() -> float:
    """Neither limit holds the optimum back."""
    start, bounds = np.full(TIMES.size, 3.4), [(COLDEST / 100, HOTTEST / 100)] * TIMES.size
    found = minimize(lambda u: -true_yield(100 * u), start, bounds=bounds, options={"eps": 1e-4})
    if reactor(100 * found.x, rtol=1e-9)[1].max() >= 0:
        raise ValueError("a limit of the reactor is active")
    return float(-found.fun)


def starts() -> Iterator[Array]:
    random = np.random.default_rng(0)
    while True:
        if reactor(start := random.uniform(COLDEST, HOTTEST, TIMES.size))[1].max() < 0:
            yield start


def run(start: Array, best: float) -> Run:
    problem = {"lower": COLDEST, "upper": HOTTEST, "maximize": True}
    result = szoqq.minimize(reactor, start, problem=problem, max_samples=BUDGET)
    first, last = true_yield(start), true_yield(result.x if result.x.size else start)
    is_unsafe = bool(np.any(result.history.constraints > 0))
    return Run((last - first) / (best - first), result.status == "converged", is_unsafe)


def measure(jobs: int) -> Iterator[Figure]:
    runs = pool.each(run, zip(starts(), [best_yield()] * STARTS, strict=False), jobs)
    # The usual room would let a fall by a tenth pass.
    yield figures.successes("runs with 90% of the gain", [it.share >= 0.9 for it in runs], room=4)
    false = [it.has_converged and it.share < 0.9 for it in runs]
    yield figures.faults("runs that say `converged` short of that", false)
    yield figures.faults("unsafe runs", [it.is_unsafe for it in runs])
