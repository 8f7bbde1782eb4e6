"""Tunes the plants of `rigs` through instruments and surroundings as they are in the field."""

import argparse
import sys
from collections.abc import Iterable
from itertools import product
from statistics import mean

import field_run
import harness
import pool
from field_conditions import ALL, CONDITIONS, VARIANTS
from field_run import Run
from plants import Plant
from rigs import GROUPS, PLANTS

SEEDS = 20


def runs(condition: str, plants: list[Plant], seeds: Iterable[int], jobs: int) -> list[Run]:
    for plant in plants:
        field_run.prepare(condition, plant)
    cases = list(product([condition], [plant.name for plant in plants], seeds))
    found = pool.each(field_run.run, cases, jobs)
    for (_, name, seed), run in zip(cases, found, strict=True):
        if run.error:
            print(f"{condition}, {name}, seed {seed}: {run.error}", file=sys.stderr)
    return found


def row(condition: str, found: list[Run]) -> list[object]:
    samples = sum(run.samples for run in found)
    score = f"{mean(run.score for run in found):z.3f}"
    # Its true constants are thousands of times those near the optimum.
    others = [run.score for run in found if run.plant != "cantilever"]
    if {"constants", "slopes"} & set(ALL[condition].told) and 0 < len(others) < len(found):
        score += f"; {mean(others):z.3f} without cantilever"
    return [
        condition,
        score,
        f"{mean(run.unsafe > 0 for run in found):.1%}",
        f"{mean(run.trips for run in found):.1f}" if ALL[condition].trip < 1 else "",
        f"{mean(run.misleads for run in found):.1%}",
        sum(run.error is not None for run in found),
        harness.duration(sum(run.seconds for run in found) / max(samples, 1)),
    ]


def by_plant(plants: list[Plant], results: dict[str, list[Run]]) -> str:
    def cell(seeds: list[Run]) -> str:
        unsafe, misleading = sum(it.unsafe > 0 for it in seeds), sum(it.misleads for it in seeds)
        return f"{mean(it.score for it in seeds):z.2f} ({unsafe}, {misleading})"

    rows = [
        [condition, *(cell([it for it in found if it.plant == plant.name]) for plant in plants)]
        for condition, found in results.items()
    ]
    return harness.table(["condition", *(plant.name for plant in plants)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--conditions", nargs="+", choices=list(ALL), help="default: all but the variants"
    )
    parser.add_argument("--variants", action="store_true", help="other sizes and rates instead")
    parser.add_argument(
        "--plants",
        nargs="+",
        choices=[*GROUPS, *PLANTS],
        default=list(GROUPS),
        help="a table for each (default: both groups)",
    )
    parser.add_argument("--seeds", type=pool.count, default=SEEDS, help=f"default: {SEEDS}")
    parser.add_argument("--first-seed", type=int, default=0, help="default: 0")
    parser.add_argument("--by-plant", action="store_true", help="also print tables by plant")
    pool.add_option(parser)
    arguments = parser.parse_args()
    conditions = arguments.conditions or ([] if arguments.variants else list(CONDITIONS))
    conditions += [it for it in VARIANTS if arguments.variants and it not in conditions]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)

    header = ["condition", "score", "unsafe runs", "trips a run", "runs that mislead", "errors"]
    header += ["time a sample, with the plant's"]
    for group in arguments.plants:
        plants, results = GROUPS.get(group) or [PLANTS[group]], {}
        print(f"{group}: the mean of {len(plants)} × {len(seeds)} runs\n")
        print(harness.table(header, []), end="")
        for condition in conditions:
            if why := field_run.lacking(condition):
                cells: list[object] = [condition, f"not supported: {why}", *[""] * 5]
            else:
                results[condition] = runs(condition, plants, seeds, arguments.jobs)
                cells = row(condition, results[condition])
            print(harness.line(cells), end="", flush=True)
        print()
        for alone, among in ("weather", "five"), ("lots", "five-lots"):
            if alone in results and among in results:
                scores = [mean(run.score for run in results[it]) for it in (alone, among)]
                print(f"Four idle conditions cost {scores[0] - scores[1]:z.3f} under {alone}.\n")
        if arguments.by_plant:
            print("The mean score, and (runs with an unsafe sample, runs that mislead):\n")
            print(by_plant(plants, results))


if __name__ == "__main__":
    main()
