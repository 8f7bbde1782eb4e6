"""A plant of the benchmark `rigs`, and what follows from its formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, minimize

from counting import Array

OTHER_STARTS = 10
# It covers what lies between the points of the search.
CONSTANTS_MARGIN = 1.05


@dataclass(frozen=True, eq=False)
class Plant:
    name: str
    outputs: Callable[[Array], Array]
    """The objective, and then the constraints, which hold when they are at most 0."""
    x0: Array
    lower: Array
    upper: Array

    @cached_property
    def width(self) -> Array:
        return self.upper - self.lower

    def scaled(self, x: Array) -> Array:
        return (x - self.lower) / self.width

    def at_scaled(self, u: Array) -> Array:
        return self.outputs(self.lower + self.width * u)

    @cached_property
    def at_start(self) -> Array:
        values = self.outputs(self.x0)
        if not np.all(values[1:] < 0):
            raise ValueError(f"the start of {self.name} is not strictly feasible")
        return values

    @cached_property
    def optimum(self) -> Array:
        """Scaled. Local methods are judged, so descent from the start must be as good as any."""
        optimum = self._descend(self.scaled(self.x0))
        if optimum is None:
            raise ValueError(f"SLSQP finds no optimum of {self.name}")
        least = self.at_scaled(optimum)[0]
        for u in np.random.default_rng(0).random((OTHER_STARTS, self.x0.size)):
            if (end := self._descend(u)) is not None:
                other = self.at_scaled(end)[0]
                if least - other > 1e-5 * (self.at_start[0] - other):
                    raise ValueError(f"descent from the start misses the optimum of {self.name}")
        return optimum

    @cached_property
    def at_optimum(self) -> Array:
        return self.at_scaled(self.optimum)

    @cached_property
    def units(self) -> Array:
        """The possible gain, and each constraint's slack at the start."""
        return np.append(self.at_start[0] - self.at_optimum[0], -self.at_start[1:])

    @cached_property
    def constants(self) -> dict[str, Any]:
        """szoqq's `[constants]` on the whole box, for the variables scaled to their range."""
        outputs = range(self.at_start.size)

        @cache
        def norms(u: tuple[float, ...]) -> Array:
            return _derivative_norms(self.at_scaled, np.array(u))

        def bound(order: int, output: int) -> float:
            return CONSTANTS_MARGIN * largest(lambda u: norms(u)[order, output], self.x0.size)

        lipschitz, smoothness = ([bound(order, i) for i in outputs] for order in (0, 1))
        return {
            "objective_lipschitz": lipschitz[0],
            "objective_smoothness": smoothness[0],
            "lipschitz": lipschitz[1:],
            "smoothness": smoothness[1:],
            "scaled": True,
        }

    def _descend(self, u: Array) -> Array | None:
        """Where SLSQP ends, if that is feasible."""
        size = np.append(max(abs(self.at_start[0]), 1.0), -self.at_start[1:])
        found = minimize(
            lambda u: self.at_scaled(u)[0] / size[0],
            u,
            method="SLSQP",
            bounds=Bounds(0.0, 1.0),
            constraints={"type": "ineq", "fun": lambda u: -(self.at_scaled(u) / size)[1:]},
            options={"ftol": 1e-11, "maxiter": 300},
        )
        values = self.at_scaled(found.x)
        return found.x if np.all(values[1:] <= 1e-7 * size[1:]) else None


def plant(
    x0: ArrayLike, lower: ArrayLike, upper: ArrayLike
) -> Callable[[Callable[[Array], Array]], Plant]:
    """Makes a function a plant of the same name. One number may bound every variable."""
    arrays = [np.array(it, dtype=float) for it in np.broadcast_arrays(x0, lower, upper)]
    return lambda outputs: Plant(outputs.__name__.replace("_", "-"), outputs, *arrays)


def _derivative_norms(function: Callable[[Array], Array], u: Array) -> Array:
    """A row for the gradients' lengths, and one for the Hessians' spectral norms."""
    step = 1e-4
    moves = step * np.eye(u.size)
    centre = function(u)
    rises = np.array([function(u + move) - centre for move in moves])
    hessians = np.empty((centre.size, u.size, u.size))
    for j, k in combinations_with_replacement(range(u.size), 2):
        bend = function(u + moves[j] + moves[k]) - centre - rises[j] - rises[k]
        hessians[:, j, k] = hessians[:, k, j] = bend / step**2
    curvatures = np.abs(np.linalg.eigvalsh(hessians)).max(axis=1)
    return np.array([np.linalg.norm(rises, axis=0) / step, curvatures])


def largest(
    function: Callable[[tuple[float, ...]], float], dimension: int, climbs: int = 5
) -> float:
    """Over a lattice on the unit box: coordinate ascent from the best of some seeded points."""
    levels = np.linspace(0.0, 1.0, 17).tolist()

    def climb(best: tuple[float, ...]) -> float:
        before = None
        while best != before:
            before = best
            for j, level in product(range(dimension), levels):
                best = max(best, (*best[:j], level, *best[j + 1 :]), key=function)
        return float(function(best))

    random = np.random.default_rng(0)
    # Most of the extremes are in corners, which uniform draws would miss.
    draws = [random.choice(among, (200, dimension)) for among in (levels, [0.0, 1.0])]
    starts = sorted(set(map(tuple, np.vstack(draws).tolist())), key=function)
    return max(map(climb, starts[-climbs:]))
