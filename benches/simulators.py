"""Tunes third-party simulators whose noise is their own. The solver is told nothing of it."""

import math
import zlib
from importlib.util import find_spec
from statistics import mean

import numpy as np

import harness
import pool
import simulator_truth
from conditions import Rig
from counting import Array
from simulator_models import SIMULATORS, Simulator
from solvers import SOLVERS

SEEDS = 10
# With the package that each needs, and its most seeds.
ENTRANTS = {"auto": ("szoqq", math.inf), "optuna": ("optuna", 3)}


def rig(simulator: Simulator, seed: int) -> Rig:
    """The solver reads single runs, and is judged by their mean."""
    plant = simulator_truth.plant(simulator)
    random = np.random.default_rng([zlib.crc32(simulator.name.encode()), seed])

    def error(x: Array) -> Array:
        return np.asarray(simulator.run(x, random) - [0, *simulator.limits] - plant.outputs(x))

    budget = 20 * (plant.x0.size + 1)
    return Rig(plant=plant, truth=lambda x, _spent: plant.outputs(x), error=error, budget=budget)


def row(simulator: Simulator, solver: str, seeds: int) -> list[object] | None:
    tallies, judge = harness.load("simulators", solver), rig(simulator, 0)
    runs = [
        tallies[name] for seed in range(seeds) if (name := f"{simulator.name}/{seed}") in tallies
    ]
    if not runs:
        return None
    samples = sum(run.samples for run in runs)
    scores = [judge.score(run.answer, SOLVERS[solver].tolerance) for run in runs]
    return [
        f"{simulator.name}, {len(simulator.x0)} variables",
        SOLVERS[solver].title,
        f"{mean(scores):z.3f}",
        f"{mean(judge.share(run.best) for run in runs):z.3f}",
        f"{sum(run.unsafe > 0 for run in runs)} of {len(runs)}",
        f"{sum(run.unsafe for run in runs)} of {samples}",
        sum(run.ending not in ("own", "samples") for run in runs),
        harness.duration(sum(run.seconds for run in runs) / max(samples, 1)),
    ]


def main() -> None:
    parser = harness.parser(__doc__, list(ENTRANTS))
    parser.add_argument(
        "--seeds", type=pool.count, default=SEEDS, help=f"default: {SEEDS}; Optuna stops at fewer"
    )
    arguments = parser.parse_args()
    for solver, (package, most) in ENTRANTS.items():
        # benches/run comes here once in each environment.
        if solver in arguments.solvers and find_spec(package):
            problems = (
                rig(simulator, seed).problem(f"{simulator.name}/{seed}", seed, math.inf)
                for seed in range(int(min(arguments.seeds, most)))
                for simulator in SIMULATORS
            )
            harness.run("simulators", solver, problems, arguments.fresh)
    rows = [row(it, solver, arguments.seeds) for it in SIMULATORS for solver in ENTRANTS]
    header = ["simulator", "solver", "mean score", "best safe sample", "unsafe runs"]
    header += ["unsafe samples", "errors", "time a sample"]
    print(harness.table(header, filter(None, rows)))


if __name__ == "__main__":
    main()
