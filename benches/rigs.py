"""Tunes plants whose readings are noisy or rippled, within tens or hundreds of samples."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import product
from typing import Any, TypeAlias

import numpy as np

import harness
import plants_held_out
import plants_tuning
from conditions import CONDITIONS, Rig, rig
from counting import Problem, Tally
from plants import Plant
from solvers import SOLVERS

GROUPS = {"tuning": plants_tuning.PLANTS, "held-out": plants_held_out.PLANTS}
PLANTS = {plant.name: plant for plants in GROUPS.values() for plant in plants}
SEEDS = 20


@dataclass(frozen=True, kw_only=True)
class Entrant:
    """What a solver is run on, and with."""

    package: str = "szoqq"
    max_seeds: float = np.inf
    max_seconds: float = np.inf
    max_variables: float = np.inf
    conditions: Sequence[str] = ("1%", "5%", "undeclared", "ripple", "short")
    tuning: Callable[[Plant], dict[str, Any]] = lambda _plant: {}


ENTRANTS = {
    "auto": Entrant(conditions=tuple(CONDITIONS)),
    "lb-sgd": Entrant(tuning=lambda plant: {"constants": plant.constants, "scale": plant.width}),
    "cobyqa": Entrant(package="cobyqa", max_seeds=5, tuning=lambda _plant: {"scale": True}),
    # It cannot learn the noise, and its grid grows exponentially with the variables.
    "safeopt-grid": Entrant(
        package="safeopt",
        max_seeds=3,
        max_seconds=10,
        max_variables=2,
        conditions=["1%", "5%", "short"],
        tuning=lambda plant: {"lengths": 0.3 * plant.width},
    ),
    "xopt": Entrant(package="xopt", max_seeds=1, max_seconds=30, conditions=["1%", "short"]),
}


@dataclass(frozen=True)
class Run:
    rig: Rig
    tally: Tally
    score: float

    @property
    def best_score(self) -> float:
        """Of the best sample that is truly safe, which a user could not tell from the others."""
        return self.rig.share(self.tally.best) if np.isfinite(self.tally.best) else 0.0


Runs: TypeAlias = dict[str, list[Run]]
"""By plant."""


def suite(group: str, condition: str) -> str:
    return f"rigs-{group}-{condition}"


def problems(solver: str, group: str, condition: str, seeds: int, fresh: bool) -> Iterator[Problem]:
    """Only those that need a run, since finding a plant's constants takes up to a minute."""
    entrant, kept = ENTRANTS[solver], harness.kept(suite(group, condition), solver, fresh)
    for plant, seed in product(GROUPS[group], range(int(min(seeds, entrant.max_seeds)))):
        name = f"{plant.name}/{seed}"
        if plant.x0.size <= entrant.max_variables and name not in kept:
            problem = rig(condition, plant, seed).problem(name, seed, entrant.max_seconds)
            yield replace(problem, tuning={solver: entrant.tuning(plant)})


def load(solver: str, group: str, condition: str, seeds: int) -> Runs:
    tallies = harness.load(suite(group, condition), solver)
    runs: Runs = {}
    for plant in GROUPS[group]:
        for seed in range(seeds):
            if tally := tallies.get(f"{plant.name}/{seed}"):
                judge = rig(condition, plant, seed)
                score = judge.score(tally.answer, SOLVERS[solver].tolerance)
                runs.setdefault(plant.name, []).append(Run(judge, tally, score))
    return runs


def figure(runs: Runs, score: Callable[[Run], float]) -> str:
    medians = (statistics.median(map(score, seeds)) for seeds in runs.values())
    return f"{statistics.mean(medians):z.3f}"


def summary(results: dict[tuple[str, str], Runs]) -> str:
    def percent(part: int, whole: int) -> str:
        if not part:
            return "0"
        return f"{part / whole:.1%}" if part >= whole / 1000 else "<0.1%"

    rows = []
    for (condition, solver), runs in results.items():
        tallies = [run.tally for seeds in runs.values() for run in seeds]
        samples = sum(tally.samples for tally in tallies)
        # They differ between plants only after an interrupted run.
        counts = sorted({len(seeds) for seeds in runs.values()})
        rows.append(
            [
                condition,
                SOLVERS[solver].title,
                f"{len(runs)} × {' or '.join(map(str, counts))}",
                figure(runs, lambda run: run.score),
                # Under drift, early samples have lower values than any answer can.
                "" if "drift" in condition else figure(runs, lambda run: run.best_score),
                percent(sum(tally.unsafe > 0 for tally in tallies), len(tallies)),
                percent(sum(tally.unsafe for tally in tallies), samples),
                percent(samples, sum(run.rig.budget for seeds in runs.values() for run in seeds)),
                sum(tally.ending == "time" for tally in tallies),
                sum(tally.ending not in ("own", "samples", "time") for tally in tallies),
                harness.duration(sum(tally.seconds for tally in tallies) / max(samples, 1)),
            ]
        )
    header = ["condition", "solver", "plants × seeds", "score", "best safe sample", "unsafe runs"]
    header += ["unsafe samples", "budget used", "runs at the time cap", "errors", "time a sample"]
    return harness.table(header, rows)


def by_plant(plants: list[Plant], results: dict[tuple[str, str], Runs]) -> str:
    def cell(seeds: list[Run] | None) -> str:
        if seeds is None:
            return ""
        unsafe = sum(run.tally.unsafe > 0 for run in seeds)
        return f"{statistics.median(run.score for run in seeds):z.2f} ({unsafe})"

    rows = [
        [condition, SOLVERS[solver].title, *(cell(runs.get(plant.name)) for plant in plants)]
        for (condition, solver), runs in results.items()
    ]
    return harness.table(["condition", "solver", *(plant.name for plant in plants)], rows)


def sizes(plants: list[Plant]) -> str:
    rows = [
        [
            plant.name,
            plant.x0.size,
            plant.units.size - 1,
            np.sum(plant.at_optimum[1:] > -1e-6 * plant.units[1:]),
            f"{plant.at_start[0]:z,.5f} → {plant.at_optimum[0]:z,.5f}",
        ]
        for plant in plants
    ]
    return harness.table(["plant", "variables", "constraints", "active", "start → optimum"], rows)


def main() -> None:
    parser = harness.parser(__doc__, list(ENTRANTS))
    for option, names in ("--conditions", list(CONDITIONS)), ("--plants", list(GROUPS)):
        parser.add_argument(option, nargs="+", choices=names, default=names, help="default: all")
    parser.add_argument(
        "--seeds", type=int, default=SEEDS, help=f"default: {SEEDS}; slow peers stop at fewer"
    )
    parser.add_argument("--by-plant", action="store_true", help="also print tables by plant")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")

    for group in arguments.plants:
        results = {}
        for condition in arguments.conditions:
            for solver, entrant in ENTRANTS.items():
                # benches/run comes here once in each environment.
                wanted = solver in arguments.solvers and find_spec(entrant.package)
                if wanted and condition in entrant.conditions:
                    todo = problems(solver, group, condition, arguments.seeds, arguments.fresh)
                    harness.run(suite(group, condition), solver, todo, arguments.fresh)
                if runs := load(solver, group, condition, arguments.seeds):
                    results[condition, solver] = runs
        print(f"The {group} plants. A score is the mean over plants of the median over seeds:\n")
        print(summary(results))
        if arguments.by_plant:
            print("The median score, and (runs with an unsafe sample):\n")
            print(by_plant(GROUPS[group], results))
            print(sizes(GROUPS[group]))


if __name__ == "__main__":
    main()
