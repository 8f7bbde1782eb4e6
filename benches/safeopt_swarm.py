"""SafeOptSwarm, which needs the packages of requirements-safeopt.txt."""

import collections
import collections.abc

import numpy as np

from counting import Array, Counter

# safeopt uses names that Python and NumPy have since removed.
vars(collections)["Sequence"] = collections.abc.Sequence
vars(np).update({"float": float, "int": int, "bool": bool})

import GPy  # noqa: E402
from safeopt import SafeOptSwarm  # noqa: E402


def optimize(counter: Counter) -> None:
    problem = counter.problem
    length, x0 = problem.tuning["safeopt"]["length"], problem.x0
    offset = problem.measure(x0)[0]

    def outputs(objective: float, constraints: Array) -> Array:
        """It maximizes, keeps constraints above 0, and has a prior mean of 0."""
        return -np.append(objective - offset, constraints)

    # The priors get the slopes at the start for free: these measurements are not counted.
    start = outputs(*counter.sample(x0))
    slopes = [
        (outputs(*problem.measure(x0 + step)) - start) / 1e-6 for step in 1e-6 * np.eye(x0.size)
    ]
    variances = start**2 + length**2 * np.sum(np.square(slopes), axis=0)
    models = [
        GPy.models.GPRegression(
            x0[None],
            np.array([[value]]),
            GPy.kern.RBF(x0.size, variance, length),
            noise_var=1e-8 * variance,
        )
        for value, variance in zip(start, variances, strict=True)
    ]
    np.random.seed(0)
    box = [(centre - 5 * length, centre + 5 * length) for centre in x0]
    solver = SafeOptSwarm(models, [-np.inf] + [0.0] * counter.constraints, box)
    while True:
        x = solver.optimize()
        solver.add_new_data_point(x, outputs(*counter.sample(x))[None])
