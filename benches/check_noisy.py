"""The figures of `rigs` and `field` for the check."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

import conditions
import field
import field_conditions
import field_run
import figures
import harness
import pool
from figures import Figure
from rigs import GROUPS, PLANTS

# By the samples of a run ÷ (d + 1). Short runs scatter the most, and cost the least.
RIG_SEEDS = {4: 20, 20: 7, 100: 1}
FIELD_SEEDS = 4
# Runs under conditions are twice as long, and idle ones multiply the hypotheses.
SLOW_SEEDS = {"weather": 2, "lots": 2, "five": 1}


def rig_run(condition: str, plant: str, seed: int) -> tuple[float, bool]:
    """The score, and whether a sample was unsafe."""
    rig = conditions.rig(condition, PLANTS[plant], seed)
    tally = harness.count_ours("auto", rig.problem(plant, seed, math.inf))
    return rig.score(tally.answer, 0.0), tally.unsafe > 0


def rig_figures(jobs: int) -> Iterator[Figure]:
    unsafe = []
    for condition in conditions.CONDITIONS:
        # This also finds the optima, before the workers would each have to.
        rigs = [conditions.rig(condition, plant, 0) for plant in PLANTS.values()]
        _ = [rig.plant.units for rig in rigs]
        seeds = range(RIG_SEEDS[rigs[0].budget // (rigs[0].plant.x0.size + 1)])
        cases = list(product([condition], PLANTS, seeds))
        runs = dict(zip(cases, pool.each(rig_run, cases, jobs), strict=True))
        for group, plants in GROUPS.items():
            scores = [[runs[condition, it.name, seed][0] for seed in seeds] for it in plants]
            yield figures.score(f"{condition}: score, {group}", scores, np.median)
        unsafe += (here := [is_unsafe for _, is_unsafe in runs.values()])
        yield figures.faults(f"{condition}: unsafe runs", here)
    yield figures.faults("all: unsafe runs", unsafe)


def field_figures(jobs: int) -> Iterator[Figure]:
    for condition in field_conditions.CONDITIONS:
        if why := field_run.lacking(condition):
            print(f"field: {condition} is not supported: {why}")
            continue
        groups = {"tuning": GROUPS["tuning"]} if condition == "five" else GROUPS
        seeds = range(SLOW_SEEDS.get(condition, FIELD_SEEDS))
        runs = field.runs(condition, [it for each in groups.values() for it in each], seeds, jobs)
        for group, plants in groups.items():
            scores = [[run.score for run in runs if run.plant == it.name] for it in plants]
            yield figures.score(f"{condition}: score, {group}", scores, np.mean)
        if field_conditions.ALL[condition].trip < 1:
            yield figures.cost(f"{condition}: trips a run", [run.trips for run in runs], np.mean)
        else:
            yield figures.faults(f"{condition}: unsafe runs", [run.unsafe > 0 for run in runs])
        yield figures.faults(f"{condition}: runs that mislead", [run.misleads for run in runs])
