"""How often the intervals of `predict` hold, and what a condition saves a grid over three days."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import product

import numpy as np

import harness
import peers
import pool
import szoqq
from counting import Array
from field_conditions import ALL
from field_plant import FieldPlant
from field_run import Operator
from figures import Figure
from rigs import GROUPS, PLANTS

POINTS = 50
NEAR = 0.05
"""The spread of a point about a sample, as a share of each range."""
DAY, DAYS = 1440, 3


def hits(plant: str, seed: int) -> Array:
    """Near samples, then anywhere: the values asked for, those known, and those within 95%."""
    rig = FieldPlant(PLANTS[plant], ALL["ideal"], seed)
    result, random = Operator(rig, seed).optimize(), np.random.default_rng(seed)
    near = random.normal(random.choice(result.history.x, POINTS), NEAR * rig.plant.width)
    anywhere = random.uniform(rig.lower, rig.upper, near.shape)
    counts = []
    for points in near.clip(rig.lower, rig.upper), anywhere:
        seen, truth = result.predict(points), np.array([rig.truth(x)[0] for x in points])
        mean, std = (
            np.column_stack([it["objective"], it["constraints"]]) for it in (seen.outputs, seen.std)
        )
        known = np.isfinite(std) & np.isfinite(truth)
        counts.append([truth.size, known.sum(), (known & (abs(mean - truth) <= 1.96 * std)).sum()])
    return np.array(counts)


def coverage(jobs: int, seeds: int = 2) -> Iterator[tuple[str, float, float]]:
    """On the held-out plants: where, the share that is known, and the share of those that hold."""
    cases = product([plant.name for plant in GROUPS["held-out"]], range(seeds))
    counts = np.sum(pool.each(hits, cases, jobs), axis=0)
    for place, (asked, known, held) in zip(["near samples", "anywhere"], counts, strict=True):
        yield place, known / asked, held / known


def coverage_figures(jobs: int) -> Iterator[Figure]:
    for place, _, held in coverage(jobs):
        yield Figure(f"95% intervals that hold, {place}", round(held, 3), 0.9, True)


def days(example: str) -> tuple[Array, int]:
    """The mean cost of each day, and the unsafe samples."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "szoqq", "run", str(peers.EXAMPLES / example)]
        command += ["--out", f"{scratch}/run", "--set", f"stop.max_samples={DAY * DAYS}"]
        subprocess.run(command, check=False, capture_output=True)
        history = szoqq.load(f"{scratch}/run").history
    unsafe = int((~(history.constraints <= 0).all(axis=1)).sum())
    return history.objective.reshape(DAYS, DAY).mean(axis=1), unsafe


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=pool.count, default=10, help="default: 10")
    pool.add_option(parser)
    arguments = parser.parse_args()
    rows = [
        [place, f"{known:.0%}", f"{held:.1%}"]
        for place, known, held in coverage(arguments.jobs, arguments.seeds)
    ]
    print(harness.table(["points", "known", "95% intervals that hold"], rows), flush=True)
    examples = {"as a condition": "opf30-days.toml", "as drift": "opf30-day.toml"}
    runs = pool.each(days, zip(examples.values()), arguments.jobs)
    rows = [
        [how, *(f"{cost:.2f}" for cost in costs), str(unsafe)]
        for how, (costs, unsafe) in zip(examples, runs, strict=True)
    ]
    header = ["opf30, the load", *(f"cost on day {day + 1}" for day in range(DAYS)), "unsafe"]
    print(harness.table(header, rows))


if __name__ == "__main__":
    main()
