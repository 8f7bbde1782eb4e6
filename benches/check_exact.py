"""The figures of `cutest` and `peers` for the check. No clock cuts a run short."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

import cutest
import figures
import harness
import peers
import pool
from counting import Problem, Tally
from figures import Figure

STARTS = 10
# The paper's method is too slow for the second value of opf30, and for the other grids.
PAPER_RUNS = [("auto", name) for name in peers.TARGETS] + [("szo-qq", it) for it in peers.TUNING]


@cache
def cutest_problems() -> dict[str, Problem]:
    best = cutest.best_known()
    own = [cutest.load(name, value) for name, value in best.items()]
    others = [other for it in own for other in cutest.other_starts(it, best[it.name])]
    return {problem.name: problem for problem in own + others}


def cutest_run(name: str) -> Tally:
    return harness.count_ours("auto", cutest_problems()[name])


def cutest_figures(jobs: int) -> Iterator[Figure]:
    names = list(cutest_problems())
    tallies = dict(zip(names, pool.each(cutest_run, zip(names), jobs), strict=True))
    # Rounding decides which minimum a few runs end in.
    for title, suite, room in ("own starts", "cutest", 1), ("other starts", "starts", 2):
        cobyqa = harness.read(harness.RECORDED / f"{suite}-cobyqa.json")
        runs = [tallies[name] for name in cobyqa]
        ratios = [
            ours.reached[0][0] / theirs.reached[0][0]
            for ours, theirs in zip(runs, cobyqa.values(), strict=True)
            if ours.reached and theirs.reached
        ]
        ratio = statistics.geometric_mean(ratios) if ratios else math.inf
        yield figures.successes(f"{title}: solved", [bool(run.reached) for run in runs], room)
        yield figures.fixed_cost(f"{title}: samples against COBYQA", ratio)
        samples = statistics.geometric_mean(run.samples for run in runs)
        yield figures.fixed_cost(f"{title}: samples of a whole run, geometric mean", samples)
    unsafe = [tally.unsafe for tally in tallies.values()]
    yield figures.faults("all: unsafe runs", [count > 0 for count in unsafe])
    # Each of the unsafe runs that luck may add can take two.
    yield Figure("all: unsafe samples", sum(unsafe), sum(unsafe) + 4, False)


def nudged(problem: Problem, seed: int) -> Problem:
    """With a feasible start that differs by about 0.01%. Seed 0 leaves it as it is."""
    random, x0 = np.random.default_rng(seed), problem.x0
    while seed:
        x0 = (problem.x0 * random.normal(1, 1e-4, x0.size)).clip(problem.lower, problem.upper)
        if np.all(problem.measure(x0)[1] < 0):
            break
    return replace(problem, x0=x0)


def paper_run(solver: str, name: str, seed: int) -> Tally:
    problem = nudged(peers.load(name), seed)
    if solver == "szo-qq" or name == "case118":
        # The rest of these runs would take most of the time.
        problem = replace(problem, told={"target": problem.targets[0]})
    return harness.count_ours(solver, problem)


def paper_figures(jobs: int) -> Iterator[Figure]:
    unsafe = []
    for solver, name in PAPER_RUNS:
        seeds = range(STARTS if solver == "auto" else 1)
        runs = pool.each(paper_run, [(solver, name, seed) for seed in seeds], jobs)
        unsafe += [run.unsafe > 0 for run in runs]
        for index, target in enumerate(peers.TARGETS[name][: None if solver == "auto" else 1]):
            counts = [it.reached[index][0] if it.reached[index:] else math.inf for it in runs]
            title = f"{solver}, {name}: samples to {target:.7g}, median of {len(runs)}"
            yield figures.cost(title, counts, np.median)
    yield figures.faults("all: unsafe runs", unsafe)
