"""The conditions of the benchmark `rigs`: how a plant is read, and what the solver is told."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from counting import Array, Problem, Values
from plants import Plant


@dataclass(frozen=True, kw_only=True)
class Rig:
    """A plant under a condition, for one run."""

    plant: Plant
    """As it is at the end of the run, which sets the possible gain."""
    truth: Callable[[Array, float], Array]
    """The outputs at a point, once a share of the budget is spent."""
    error: Callable[[Array], Array]
    """What a reading at a point adds to them."""
    budget: int
    told: dict[str, Any] = field(default_factory=dict)
    """Keywords of `szoqq.minimize`."""

    def problem(self, name: str, seed: int, max_seconds: float) -> Problem:
        readings = 0

        def measure(x: Array) -> Values:
            outputs = self.truth(x, readings / self.budget)
            return outputs[0], outputs[1:]

        def read(x: Array, values: Values) -> Values:
            nonlocal readings
            readings += 1
            error = self.error(x)
            return values[0] + error[0], values[1] + error[1:]

        return Problem(
            name=name,
            measure=measure,
            read=read,
            x0=self.plant.x0,
            lower=self.plant.lower,
            upper=self.plant.upper,
            targets=(),
            max_samples=self.budget,
            max_seconds=max_seconds,
            told=self.told,
            seed=seed,
        )

    def score(self, answer: list[float], tolerance: float) -> float:
        """The share of the possible gain that the answer truly has, or 0 if it is infeasible."""
        if not answer:
            return 0.0
        x = np.array(answer)
        outputs = self.truth(x, 1.0)
        excess = np.concatenate([outputs[1:], self.plant.lower - x, x - self.plant.upper])
        return self.share(outputs[0]) if np.all(excess <= tolerance) else 0.0

    def share(self, objective: float) -> float:
        return float((self.plant.at_start[0] - objective) / self.plant.units[0])


def noisy(plant: Plant, random: Generator, share: float = 0.01, rounds: int = 20) -> Rig:
    """Declared Gaussian noise of a share of each unit, and `rounds` times d + 1 samples."""
    std = share * plant.units
    return Rig(
        plant=plant,
        truth=lambda x, _spent: plant.outputs(x),
        error=lambda _x: random.normal(0.0, std),
        budget=rounds * (plant.x0.size + 1),
        told={"noise": {"std": std.tolist()}},
    )


def undeclared(plant: Plant, random: Generator) -> Rig:
    return replace(noisy(plant, random), told={})


def ripple(plant: Plant, random: Generator) -> Rig:
    """An error that repeats exactly and is smooth up close, like that of an iterative solver."""
    shape = plant.units.size, plant.x0.size
    waves = random.uniform(1000, 3000, shape) * random.choice([-1, 1], shape)
    return replace(
        undeclared(plant, random),
        error=lambda x: 0.001 * plant.units * np.sin(waves @ plant.scaled(x)),
    )


def dials(plant: Plant, random: Generator) -> Rig:
    fine = noisy(plant, random, share=0.001)
    return replace(fine, told={**fine.told, "resolution": (0.01 * plant.width).tolist()})


def history(plant: Plant, random: Generator, off: float = 0.0) -> Rig:
    """Earlier readings around the start, each output `off` by a share of its unit one way."""
    short, count = noisy(plant, random, rounds=4), 10 * (plant.x0.size + 1)
    steps = random.uniform(-0.1, 0.1, (count, plant.x0.size)) * plant.width
    points = np.clip(plant.x0 + steps, plant.lower, plant.upper)
    offsets = off * plant.units * random.choice([-1, 1], plant.units.size)
    read = np.array([plant.outputs(x) + short.error(x) + offsets for x in points])
    earlier = {"x": points, "objective": read[:, 0], "constraints": read[:, 1:]}
    return replace(short, told={**short.told, "history": earlier})


def model(plant: Plant, random: Generator, sign: float = 1.0, rounds: int = 4) -> Rig:
    """A model whose settings, slopes and levels are all off. Its slopes may have the wrong sign."""
    shift = random.uniform(-0.05, 0.05, plant.x0.size) * plant.width
    factors = sign * random.uniform(0.8, 1.2, plant.units.size)
    offsets = random.uniform(-0.2, 0.2, plant.units.size) * plant.units

    def rough(x: Array) -> Values:
        outputs = plant.at_start + factors * (plant.outputs(x + shift) - plant.at_start) + offsets
        return outputs[0], outputs[1:]

    without = noisy(plant, random, rounds=rounds)
    return replace(without, told={**without.told, "model": rough})


@cache
def tightened(plant: Plant) -> Plant:
    """The plant once each constraint has risen by half its slack."""
    rise = np.append(0.0, 0.5 * plant.units[1:])
    return replace(plant, outputs=lambda x: plant.outputs(x) + rise)


def drift(plant: Plant, random: Generator, is_told: bool = True) -> Rig:
    """Every output rises steadily by half its unit, and twice that rate may be told."""
    still = noisy(plant, random, rounds=100)
    last = tightened(plant)
    rate = {"rate": (plant.units / still.budget).tolist()} if is_told else {}
    return replace(
        still,
        plant=last,
        truth=lambda x, spent: last.outputs(x) - 0.5 * (1 - spent) * plant.units,
        told={**still.told, "drift": rate},
    )


CONDITIONS: dict[str, Callable[[Plant, Generator], Rig]] = {
    "1%": noisy,
    "5%": partial(noisy, share=0.05),
    "undeclared": undeclared,
    "ripple": ripple,
    "short": partial(noisy, rounds=4),
    "dials": dials,
    "history": history,
    "history-off": partial(history, off=0.3),
    "model": model,
    "wrong-model": partial(model, sign=-1),
    "wrong-model-1%": partial(model, sign=-1, rounds=20),
    "drift": drift,
    "drift-untold": partial(drift, is_told=False),
}


def rig(condition: str, plant: Plant, seed: int) -> Rig:
    """Every solver and condition gets the same draws, so that differences are not those of luck."""
    random = np.random.default_rng([zlib.crc32(plant.name.encode()), seed])
    return CONDITIONS[condition](plant, random)
