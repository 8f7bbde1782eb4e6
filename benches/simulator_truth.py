"""The mean outputs of each simulator, fitted to thousands of runs. Run this file to record them.

The logarithm of each mean is a polynomial of degree 5. Half of the runs cover the bounds, and the
rest lie near the optimum that those show. Further runs at the final optimum test the fit.
"""

import json
from functools import cache
from itertools import product
from typing import Any

import numpy as np

import harness
from counting import Array
from plants import Plant
from simulator_models import SIMULATORS, Simulator

FILE = harness.RECORDED / "simulator-truth.json"
DEGREE = 5
TEST_RUNS = 200


@cache
def plant(simulator: Simulator) -> Plant:
    """The simulator without its noise."""
    return _plant(simulator, np.array(json.loads(FILE.read_text())[simulator.name]["coefficients"]))


def _plant(simulator: Simulator, coefficients: Array) -> Plant:
    x0, lower, upper = np.array([simulator.x0, simulator.lower, simulator.upper], dtype=float)

    def outputs(x: Array) -> Array:
        means = np.exp(coefficients @ _terms((x - lower) / (upper - lower)))
        return np.asarray(means - [0, *simulator.limits])

    return Plant(simulator.name, outputs, x0, lower, upper)


@cache
def _powers(dimension: int) -> Array:
    return np.array(
        [it for it in product(range(DEGREE + 1), repeat=dimension) if sum(it) <= DEGREE]
    )


def _terms(u: Array) -> Array:
    return np.asarray(((2 * u - 1) ** _powers(u.size)).prod(axis=1))


def _fit(places: Array, values: Array) -> Array:
    """Gamma regression, which fits the mean of the values and not that of their logarithms."""
    terms = np.array([_terms(u) for u in places])
    inverse = np.linalg.pinv(terms)
    coefficients = inverse @ np.log(values)
    for _ in range(20):
        coefficients += inverse @ (values / np.exp(terms @ coefficients) - 1)
    return np.asarray(coefficients.T)


def _record(simulator: Simulator) -> dict[str, Any]:
    random, shape = np.random.default_rng(0), (simulator.runs // 2, len(simulator.x0))
    lower, width = np.array(simulator.lower), np.subtract(simulator.upper, simulator.lower)

    def simulate(places: Array) -> Array:
        return np.array([simulator.run(lower + width * u, random) for u in places])

    # More at the edges, where a polynomial is least sure.
    places = random.beta(0.6, 0.6, shape)
    values = simulate(places)
    near = random.normal(_plant(simulator, _fit(places, values)).optimum, 0.12, shape).clip(0, 1)
    coefficients = _fit(np.vstack([places, near]), np.vstack([values, simulate(near)])).round(6)
    truth = _plant(simulator, coefficients)
    tests = simulate(np.tile(truth.optimum, (TEST_RUNS, 1))) - [0, *simulator.limits]
    misfit, noise = tests.mean(axis=0) - truth.at_optimum, tests.std(axis=0)
    return {
        "runs": simulator.runs,
        "optimum": (lower + width * truth.optimum).round(4).tolist(),
        "noise there, in units": (noise / truth.units).round(4).tolist(),
        "misfit there, in units": (misfit / truth.units).round(4).tolist(),
        "its standard error": (noise / truth.units / TEST_RUNS**0.5).round(4).tolist(),
        "coefficients": coefficients.tolist(),
    }


def main() -> None:
    lines = [f'"{it.name}": {json.dumps(_record(it))}' for it in SIMULATORS]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
