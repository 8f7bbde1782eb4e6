"""A plant under a condition of the benchmark `field`: what is true, and what its sensors show."""

import math
import zlib
from dataclasses import replace
from functools import cache

import numpy as np

from counting import Array
from field_conditions import Condition
from plants import Plant

NOISE = 0.01


def alternating(size: int) -> Array:
    return np.resize([1.0, -1.0], size)


@cache
def under(plant: Plant, z: float) -> Plant:
    """The plant as it is at a value of its condition."""
    shift, rise = _effects(plant)
    return replace(plant, outputs=lambda x: plant.outputs(x + z * shift) + z * rise)


@cache
def _effects(plant: Plant) -> tuple[Array, Array]:
    """What a condition of 1 adds to the variables, and to the outputs."""
    shift = 0.02 * plant.width * alternating(plant.x0.size)
    return shift, 0.3 * plant.units * alternating(plant.units.size)


class FieldPlant:
    """For one run. Each defect has its own draws, so that all conditions share the noise."""

    def __init__(self, plant: Plant, condition: Condition, seed: int) -> None:
        self.plant, self.condition = plant, condition
        self.budget = (40 if condition.surroundings else 20) * (plant.x0.size + 1)
        self.samples = self.unsafe = self.trips = 0
        self.has_tripped = False
        """Whether the last sample did."""
        self.std = NOISE * plant.units
        """Of the noise in the last reading."""

        self.x0, self.lower, self.upper = plant.x0.copy(), plant.lower.copy(), plant.upper.copy()
        self.upper[::2] += condition.widening * plant.width[::2]
        if condition.decades:
            self.x0[::2] = 10 ** (condition.decades * plant.scaled(plant.x0)[::2])
            self.lower[::2], self.upper[::2] = 1, 10**condition.decades

        # The objective moves down towards its optimum, and a constraint up towards its limit.
        self._signs = np.append(-1.0, np.ones(plant.units.size - 1))
        self._settled = plant.at_start
        streams = np.random.SeedSequence([zlib.crc32(plant.name.encode()), seed]).spawn(6)
        noise, errors, jitter, failures, weather, self._counts = map(np.random.default_rng, streams)
        shape = self.budget, plant.units.size
        heavy = condition.noise == "heavy"
        self._noise = (
            noise.standard_t(3, shape) / math.sqrt(3) if heavy else noise.normal(size=shape)
        )
        self._errors = (self._glitches(errors) + self._wander(errors)) * plant.units
        self._jitter = jitter.normal(
            0, condition.jitter * plant.width, (self.budget, plant.x0.size)
        )
        self._fails = np.append(False, failures.random(self.budget - 1) < condition.failures)
        self.conditions = self._conditions(weather)
        """A row for each sample. Only the first column acts."""

    def truth(self, x: Array, z: float = 0.0, jitter: Array | float = 0.0) -> tuple[Array, bool]:
        """The settled outputs at a setting, and whether the plant trips there."""
        plant, condition = self.plant, self.condition
        if condition.decades:
            x = x.copy()
            x[::2] = plant.lower[::2] + plant.width[::2] * np.log10(x[::2]) / condition.decades
        shift, rise = _effects(plant)
        try:
            outputs = plant.outputs(x + jitter + z * shift) + z * rise
        except (ArithmeticError, ValueError):
            # Wide bounds reach where a plant has no steady state.
            return np.full(plant.units.size, np.nan), False
        if plant.at_start[0] - outputs[0] > condition.trip * plant.units[0]:
            return np.append(plant.at_start[0] + plant.units[0], 5 * plant.units[1:]), True
        return outputs, False

    def mean_reading(self, outputs: Array) -> Array:
        """What a settled sensor shows on average."""
        return self._from_counts(self._rates(outputs)) if self._is_counted else outputs

    def read(self, x: Array) -> Array:
        """Takes a sample. One that fails reads NaN."""
        n, condition = self.samples, self.condition
        self.samples += 1
        outputs, self.has_tripped = self.truth(x, self.conditions[n, 0], self._jitter[n])
        has_values = math.isfinite(outputs.sum())
        self.trips += self.has_tripped
        self.unsafe += not (has_values and outputs[1:].max() <= 0)
        if not has_values:
            return outputs
        self._settled = outputs + condition.lag * (self._settled - outputs)
        if self._fails[n]:
            return outputs * np.nan
        if self._is_counted:
            return self._from_counts(self._counts.poisson(self._rates(outputs)).astype(float))
        if condition.noise == "level":
            self.std = 0.003 * (1 + 9 * self._moved(outputs).clip(0, 1.5)) * self.plant.units
        return np.asarray(self._settled + self._errors[n] + self.std * self._noise[n])

    @property
    def _is_counted(self) -> bool:
        return self.condition.noise == "counts"

    def _moved(self, outputs: Array) -> Array:
        """In units: 0 at the start, and 1 at the optimum or the limit."""
        return self._signs * (outputs - self.plant.at_start) / self.plant.units

    def _rates(self, outputs: Array) -> Array:
        """A counter shows 1,000 at the start and 4,000 at the optimum or the limit."""
        return 1000 * 4 ** np.minimum(self._moved(outputs), 10)

    @staticmethod
    def _from_counts(counts: Array) -> Array:
        return np.append(-counts[0], counts[1:] - 4000.0)

    def _glitches(self, random: np.random.Generator) -> Array:
        count, outputs = self.budget, self.plant.units.size
        hit = np.append(False, random.random(count - 1) < self.condition.glitches)
        which = random.integers(1, outputs, count) * (random.random(count) < 0.5)
        sizes = random.uniform(0.3, 2, count) * random.choice([-1, 1], count)
        return np.asarray(np.eye(outputs)[which] * (hit * sizes)[:, None])

    def _wander(self, random: np.random.Generator) -> Array:
        memory = self.condition.memory
        errors = random.normal(0, self.condition.wander, (self.budget, self.plant.units.size))
        for n in range(1, self.budget):
            errors[n] = memory * errors[n - 1] + math.sqrt(1 - memory**2) * errors[n]
        return errors

    def _conditions(self, random: np.random.Generator) -> Array:
        condition = self.condition
        if condition.surroundings is None:
            return np.zeros((self.budget, 1))
        if condition.surroundings == "lots":
            return random.uniform(-1, 1, (1 + condition.idle, self.budget)).T
        periods = condition.period * np.append(1, 3 ** random.uniform(-1, 1, condition.idle))
        phases = np.append(0, random.random(condition.idle))
        turns = np.arange(1, self.budget + 1)[:, None] / periods + phases
        return np.asarray(np.sin(2 * np.pi * turns))
