"""The true constants and slopes of each plant over its bounds.

Finding them takes minutes, so they are recorded. Run this file after changing a plant.
"""

import json
from functools import cache
from itertools import product
from typing import Any

import numpy as np

import harness
from counting import Array
from plants import CONSTANTS_MARGIN, Plant, largest
from rigs import PLANTS

FILE = harness.RECORDED / "true-bounds.json"
MARGIN = 0.1


def constants(plant: Plant) -> dict[str, Any]:
    """`[constants]` for the variables scaled to their range, a tenth above the true ones."""
    true = _recorded()[plant.name]["constants"]
    return {key: (1 + MARGIN) * np.array(value) for key, value in true.items()} | {"scaled": True}


def slopes(plant: Plant) -> list[list[list[float]]]:
    """By output and variable, each interval widened by a tenth of its largest size."""
    true = np.array(_recorded()[plant.name]["slopes"])
    widened = true + MARGIN * np.abs(true).max(axis=2, keepdims=True) * [-1, 1]
    return list(widened.tolist())


@cache
def _recorded() -> dict[str, Any]:
    return dict(json.loads(FILE.read_text()))


def _find_slopes(plant: Plant) -> Array:
    moves = 1e-5 * np.eye(plant.x0.size)

    @cache
    def jacobian(u: tuple[float, ...]) -> Array:
        rises = [plant.at_scaled(u + move) - plant.at_scaled(u - move) for move in moves]
        return np.array(rises).T / (2e-5 * plant.width)

    def extreme(output: int, variable: int, sign: int) -> float:
        # Rounding to six digits of a unit for each range keeps the search off the rounding errors.
        step = 1e-6 * plant.units[output] / plant.width[variable]
        steps = largest(lambda u: round(sign * jacobian(u)[output, variable] / step), len(moves), 2)
        return float(sign * step * steps)

    shape = plant.units.size, plant.x0.size
    cases = product(*map(range, shape), (-1, 1))
    return np.reshape([extreme(*case) for case in cases], (*shape, 2))


def main() -> None:
    def short(values: Any) -> Any:
        return np.vectorize(lambda value: float(f"{value:z.6g}"))(values).tolist()

    lines = []
    for name, plant in PLANTS.items():
        found = {key: value for key, value in plant.constants.items() if key != "scaled"}
        true = {key: short(np.divide(value, CONSTANTS_MARGIN)) for key, value in found.items()}
        entry = {"constants": true, "slopes": short(_find_slopes(plant))}
        lines.append(f'"{name}": {json.dumps(entry)}')
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
