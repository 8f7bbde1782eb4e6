"""Generated design problems for the check: poles, exponentials, products and ratios.

The plain kind follows the recipe of tests/methods/generated.rs, with draws of its own. The others
hide the plant's scale: by waves, by a start far from 0 within wide bounds, or by decades.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

import figures
import pool
import szoqq
from counting import Array, Values
from figures import Figure

KINDS = ("plain", "wavy", "offset", "decades")
PLAIN_SEEDS = 1500
COMPARED_SEEDS = 50
ROUNDS_WHEN_COMPARED = 50
LEAST, MOST = 0.1, 4.0

Term: TypeAlias = Callable[[Array], Array]
"""A positive function of each row of u, which is 1 at the start, where each entry of u is 1."""


def term(random: Generator, d: int) -> Term:
    w = random.uniform(-1, 1, d) * (random.random(d) < 0.7)
    w[random.integers(d)] = random.choice([-1, 1])
    power, total = random.uniform(1, 4), w.sum()
    up, down, shares = w.clip(min=0), (-w).clip(min=0), abs(w) / abs(w).sum()
    level = (0.2 + down.sum()) / (1 + up.sum())
    terms: list[Term] = [
        lambda u: u**-power @ shares,
        lambda u: np.exp(power**2 * (u @ w - total)),
        lambda u: np.exp(power * (np.log(u) @ w)),
        lambda u: level * (1 + u**2 @ up) / (0.2 + u @ down),
        lambda u: 1 + (line := u @ w - total) + power * line**2,
    ]
    return terms[random.integers(len(terms))]


class Design:
    def __init__(self, kind: str, seed: int) -> None:
        random = np.random.default_rng([KINDS.index(kind), seed])
        d, spread = int(random.integers(1, 7)), (0.1, 6.0)[seed % 2]
        self.units = 10 ** random.uniform(-spread, spread, d)
        self.offsets = self.units * random.choice([0, 0, -1, 100], d)
        self.aim = random.uniform(-1, 5, d)
        self.costs = [term(random, d) for _ in range(2)]
        self.limits = [
            (
                term(random, d),
                1 + 10 ** random.uniform(-1.5, 2),
                10 ** random.uniform(-spread, spread),
            )
            for _ in range(random.integers(1, 6))
        ]
        self.waves = random.uniform(5, 40, d) if kind == "wavy" else None
        # The first variable is always changed, and each other one half of the time.
        changed = np.append(True, random.random(d - 1) < 0.5)
        self.powers = np.where(changed & (kind == "decades"), random.uniform(2, 4, d), 1.0)
        if kind == "decades":
            self.offsets[changed] = 0
        if kind == "offset":
            self.offsets[changed] = (self.units * 10 ** random.uniform(3, 7, d))[changed]
        self.lower, self.x0, self.upper = (
            self.offsets + self.units * u**self.powers for u in (LEAST, 1.0, MOST)
        )
        if kind == "offset":
            self.upper[changed] += 0.2 * self.offsets[changed]

    def plain(self, x: Array) -> Array:
        return np.asarray(((x - self.offsets) / self.units) ** (1 / self.powers))

    def values(self, u: Array) -> tuple[Array, Array]:
        """The objective and the constraints, of a point or of each row."""
        if self.waves is not None:
            # Still rising in each variable, so that the waves add no minimum.
            u = u + 0.5 * np.sin(self.waves * (u - 1)) / self.waves
        objective = ((u - self.aim) ** 2).sum(axis=-1) + self.costs[0](u) + self.costs[1](u)
        return objective, np.array([unit * (it(u) - most) for it, most, unit in self.limits]).T

    def measure(self, x: Array) -> Values:
        objective, constraints = self.values(self.plain(x))
        return float(objective), constraints

    def left_to_gain(self, x: Array) -> float:
        """The most that a random search around `x` gains, as a share of the objective."""
        random, u = np.random.default_rng(0), self.plain(x)
        near = np.maximum(u - 0.05, LEAST), np.minimum(u + 0.05, self.plain(self.upper))
        first = best = float(self.values(u)[0])
        for _ in range(20):
            reach = 10 ** random.uniform(-4, -1.5, (100, 1))
            trials = (u + reach * random.uniform(-1, 1, (100, u.size))).clip(*near)
            objectives, constraints = self.values(trials)
            objectives[(constraints > 0).any(axis=1)] = np.inf
            if objectives.min() < best:
                best, u = objectives.min(), trials[objectives.argmin()]
        return (first - best) / first


class Run(NamedTuple):
    gain: float
    samples: int
    is_unsafe: bool
    has_converged: bool
    is_false: bool


def run(kind: str, seed: int, method: str, rounds: int | None) -> Run:
    design = Design(kind, seed)
    budget = rounds and rounds * (design.x0.size + 1)
    problem = {"lower": design.lower, "upper": design.upper}
    with np.errstate(all="ignore"):
        result = szoqq.minimize(
            design.measure, design.x0, problem=problem, method=method, max_samples=budget
        )
        objective, constraints = design.measure(result.x if result.x.size else design.x0)
        has_converged = result.status == "converged"
        return Run(
            gain=design.measure(design.x0)[0] - objective if constraints.max() <= 0 else 0.0,
            samples=result.samples,
            is_unsafe=bool(result.failed_samples or np.any(result.history.constraints > 0)),
            has_converged=has_converged,
            is_false=has_converged and design.left_to_gain(result.x) > 1e-5,
        )


def measure(jobs: int) -> Iterator[Figure]:
    runs = pool.each(run, product(["plain"], range(PLAIN_SEEDS), ["auto"], [None]), jobs)
    yield figures.faults("plain: unsafe runs", [it.is_unsafe for it in runs])
    yield figures.successes("plain: runs that converge", [it.has_converged for it in runs])
    yield figures.faults("plain: false `converged`", [it.is_false for it in runs])
    yield figures.cost("plain: samples of a run, mean", [it.samples for it in runs], np.mean)

    for kind in KINDS:
        auto, *parts = (
            pool.each(
                run, product([kind], range(COMPARED_SEEDS), [method], [ROUNDS_WHEN_COMPARED]), jobs
            )
            for method in ("auto", "safe-sqp", "safe-regression")
        )
        short = [
            ours.gain < 0.99 * max(it.gain for it in others)
            for ours, *others in zip(auto, *parts, strict=True)
        ]
        yield figures.faults(f"{kind}: `auto` ends 1% short of the better of its parts", short)
        if kind != "plain":
            yield figures.faults(f"{kind}: unsafe runs", [it.is_unsafe for it in auto])
            yield figures.faults(f"{kind}: false `converged`", [it.is_false for it in auto])
