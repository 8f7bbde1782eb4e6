"""A figure of the check, with the room that its floor leaves for luck."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# Any change to a method draws its luck anew, so a floor lies this many standard deviations of the
# difference between two draws away, and at least as far as the two allowances below.
LUCK = 2.5
SCORE_ALLOWANCE = 0.01
COST_ALLOWANCE = 0.05


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    floor: float
    """What a later build would have to keep, were this one the standard."""
    higher_is_better: bool

    def keeps(self, floor: float) -> bool:
        return self.value >= floor if self.higher_is_better else self.value <= floor


def score(name: str, by_plant: Sequence[Sequence[float]], middle: Callable[..., Any]) -> Figure:
    """The mean over plants of the `middle` of their seeds."""
    value = float(np.mean([middle(seeds) for seeds in by_plant]))
    error = math.hypot(*(_standard_error(seeds, middle) for seeds in by_plant)) / len(by_plant)
    return Figure(name, round(value, 4), round(value - _room(error, SCORE_ALLOWANCE), 4), True)


def cost(name: str, values: Sequence[float], middle: Callable[..., Any]) -> Figure:
    value = float(middle(values))
    room = _room(_standard_error(values, middle), COST_ALLOWANCE * value)
    return Figure(name, round(value, 3), round(value + room, 3), False)


def fixed_cost(name: str, value: float) -> Figure:
    """One that is held to the allowance alone."""
    return Figure(name, round(value, 3), round((1 + COST_ALLOWANCE) * value, 3), False)


def faults(name: str, runs: Sequence[bool]) -> Figure:
    count = int(sum(runs))
    return Figure(f"{name}, of {len(runs)}", count, count + _room_of_count(count, len(runs)), False)


def successes(name: str, runs: Sequence[bool], room: int | None = None) -> Figure:
    count = int(sum(runs))
    room = _room_of_count(count, len(runs)) if room is None else room
    return Figure(f"{name}, of {len(runs)}", count, count - room, True)


def _room(error: float, least: float) -> float:
    return max(least, LUCK * math.sqrt(2) * error)


def _room_of_count(count: int, runs: int) -> int:
    # A count of none does not show that the chance is nil.
    chance = (count + 0.5) / (runs + 1)
    return math.floor(_room(math.sqrt(runs * chance * (1 - chance)), 0))


def _standard_error(values: Sequence[float], middle: Callable[..., Any]) -> float:
    """By the bootstrap."""
    draws = middle(np.random.default_rng(0).choice(values, (400, len(values))), axis=1)
    return float(np.std(draws[np.isfinite(draws)])) if np.isfinite(draws).any() else 0.0
