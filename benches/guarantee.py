"""What the guarantee costs where one L and one M over the bounds say little."""

import argparse
from statistics import mean
from typing import Any

import numpy as np

import harness
import pool
import szoqq
from counting import Array
from plants import Plant
from plants_tuning import cantilever

SEEDS = 20
NOISE = 0.01
BALL = Plant(
    "ball",
    lambda x: np.array([-x.sum() / np.sqrt(x.size), x @ x - 1]),
    *(np.full(50, it) for it in (0.0, -1.0, 1.0)),
)
BALL_OPTIMUM = -1.0

# The deflection is Σc/x³. Each bound is a tenth beyond the truth.
_TERMS = [(f"x{j}", c) for j, c in enumerate([61, 37, 19, 7, 1], 1)]
_SLOPES = {x: [f"-3.3*{c}/{x}^4", f"-2.7*{c}/{x}^4"] for x, c in _TERMS}
_LIPSCHITZ = f"3.3*hypot({', '.join(f'{c}/{x}^4' for x, c in _TERMS)})"
_SMOOTHNESS = f"13.2*max({', '.join(f'{c}/{x}^5' for x, c in _TERMS)})"

# The plant, its constants and its budget.
CASES: dict[str, tuple[Plant, dict[str, Any], int]] = {
    "cantilever, slopes as formulas": (cantilever, {"slopes": {"c1": _SLOPES}}, 120),
    "cantilever, L and M as formulas": (
        cantilever,
        {"lipschitz": _LIPSCHITZ, "smoothness": _SMOOTHNESS},
        120,
    ),
    "ball of 50 variables, L and M": (BALL, {"lipschitz": 2 * 50**0.5, "smoothness": 2}, 255),
}


def run(case: str, seed: int) -> tuple[float, bool, bool]:
    """The share of the possible gain, whether a sample was unsafe, and whether it is `declared`."""
    plant, constants, budget = CASES[case]
    units = np.array([-BALL_OPTIMUM, 1.0]) if plant is BALL else plant.units
    rng, excesses = np.random.default_rng(seed), []

    def measure(x: Array) -> tuple[float, Array]:
        true = plant.outputs(x)
        excesses.append(true[1])
        read = true + NOISE * units * rng.standard_normal(true.size)
        return read[0], read[1:]

    result = szoqq.minimize(
        measure,
        plant.x0,
        problem={"lower": plant.lower, "upper": plant.upper},
        noise={"std": NOISE * units},
        constants=constants,
        max_samples=budget,
        seed=seed,
    )
    objective, excess = plant.outputs(result.x)
    share = (plant.at_start[0] - objective) / units[0] if excess <= 0 else 0.0
    return float(share), max(excesses) > 0, result.safety == "declared"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=pool.count, default=SEEDS, help=f"default: {SEEDS}")
    pool.add_option(parser)
    arguments = parser.parse_args()
    rows = []
    for case in CASES:
        found = pool.each(run, [(case, seed) for seed in range(arguments.seeds)], arguments.jobs)
        score, unsafe, declared = (mean(map(float, it)) for it in zip(*found, strict=True))
        rows.append([case, f"{score:z.3f}", f"{unsafe:.0%}", f"{declared:.0%}"])
    print(harness.table(["case", "score", "unsafe runs", "declared"], rows))


if __name__ == "__main__":
    main()
