"""The conditions of the benchmark `field`. Sizes are shares of an output's unit or of a range."""

import math
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

Told: TypeAlias = Literal[
    "std", "errors", "real", "trips", "conditions", "log", "constants", "slopes"
]


@dataclass(frozen=True, kw_only=True)
class Condition:
    noise: Literal["even", "level", "heavy", "counts"] = "even"
    """Gaussian of 1%; of 0.3% at the start and 3% at a limit; Student's with 3 degrees; Poisson."""
    glitches: float = 0.0
    """The share of samples in which one output is off by 0.3 to 2."""
    wander: float = 0.0
    """The standard deviation of an error that keeps `memory` of itself from sample to sample."""
    memory: float = 0.9
    lag: float = 0.0
    """The weight of what a sensor showed before."""
    failures: float = 0.0
    trip: float = math.inf
    """The share of the gain beyond which the plant trips."""
    jitter: float = 0.0
    """The standard deviation of each setting."""
    surroundings: Literal["weather", "lots"] | None = None
    """A condition z that follows a sine of `period` samples, or is new in each and known before."""
    period: float = 40
    idle: int = 0
    """Further conditions of that kind, which do nothing."""
    widening: float = 0.0
    """The ranges that are added above every other variable."""
    decades: float = 0.0
    """Every other variable is set as a number from 1, whose logarithm spans this many."""
    told: tuple[Told, ...] = ("std",)


_WEATHER = Condition(surroundings="weather", told=("std", "conditions"))
_LOTS = replace(_WEATHER, surroundings="lots")

CONDITIONS = {
    "ideal": Condition(),
    "glitch": Condition(glitches=0.05),
    "level": Condition(noise="level", told=()),
    "wander": Condition(wander=0.03),
    "lag": Condition(lag=0.3),
    "mixed": Condition(noise="level", glitches=0.05, wander=0.01, lag=0.15, failures=0.05, told=()),
    "trip": Condition(trip=0.8),
    "jitter": Condition(jitter=0.005, told=("real",)),
    "weather": _WEATHER,
    "lots": _LOTS,
    "five": replace(_WEATHER, idle=4),
    "wide": Condition(widening=30),
    "decades": Condition(decades=3),
    "proven": Condition(told=("std", "constants")),
    "slopes": Condition(told=("std", "slopes")),
}

VARIANTS = {
    "glitch-2%": Condition(glitches=0.02),
    "glitch-10%": Condition(glitches=0.1),
    "level-told": Condition(noise="level", told=("errors",)),
    "heavy-tails": Condition(noise="heavy"),
    "counts": Condition(noise="counts", told=()),
    "wander-1%": Condition(wander=0.01),
    "wander-0.7": Condition(wander=0.03, memory=0.7),
    "wander-0.97": Condition(wander=0.03, memory=0.97),
    "lag-0.15": Condition(lag=0.15),
    "lag-0.5": Condition(lag=0.5),
    "trip-50%": Condition(trip=0.5),
    "trip-told": Condition(trip=0.8, told=("std", "trips")),
    "jitter-0.2%": Condition(jitter=0.002, told=("real",)),
    "jitter-1%": Condition(jitter=0.01, told=("real",)),
    "jitter-untold": Condition(jitter=0.005, told=()),
    "weather-fast": replace(_WEATHER, period=15),
    "weather-untold": Condition(surroundings="weather"),
    "lots-untold": Condition(surroundings="lots"),
    "five-lots": replace(_LOTS, idle=4),
    "wide-5": Condition(widening=5),
    "wide-300": Condition(widening=300),
    "decades-5": Condition(decades=5),
    "decades-told": Condition(decades=3, told=("std", "log")),
}

ALL = CONDITIONS | VARIANTS
