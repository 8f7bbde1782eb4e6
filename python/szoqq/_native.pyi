from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeAlias, final

from numpy.typing import ArrayLike

from ._result import Array
from ._settings import Setup, StrPath

__all__ = [
    "VERSION",
    "BuiltIn",
    "Evidence",
    "Fit",
    "Page",
    "Probe",
    "SampleFailed",
    "Session",
    "Site",
    "Tripped",
    "command",
    "load",
    "plot",
    "run",
    "set_host",
]

_Ended: TypeAlias = tuple[str, dict[str, Any], BaseException | None]
_Conditions: TypeAlias = Sequence[tuple[str, float]]

VERSION: str

def command(arguments: Sequence[str]) -> int: ...
def plot(name: str, samples: Sequence[tuple[float, bool, float]], answer: float | None) -> str: ...
def set_host(program: Path, arguments: Sequence[str]) -> None: ...
def load(folder: StrPath) -> _Ended: ...
def run(
    setup: Setup,
    oracle: Callable[[Any], object] | None,
    pool: tuple[int | None] | None,
    callback: Callable[[dict[str, Any]], object] | None,
    each_iteration: bool,
    read: Callable[[], object] | None,
) -> _Ended: ...

class SampleFailed(Exception):
    """Raised by an oracle that has no values for this point. The run goes on."""

class Tripped(Exception):
    """Raised by an oracle whose plant has tripped. The sample is unsafe, and the run goes on."""

@final
class BuiltIn:
    @property
    def x0(self) -> list[float] | None: ...
    @property
    def lower(self) -> list[float] | None: ...
    @property
    def upper(self) -> list[float] | None: ...
    def __new__(cls, table: Mapping[str, object]) -> Self: ...
    def __call__(self, x: ArrayLike) -> tuple[float, Array]: ...

@final
class Evidence:
    def __new__(
        cls,
        entries: str,
        config: str,
        base: StrPath,
        folder: StrPath | None,
        frames: Sequence[object],
    ) -> Self: ...
    def __getnewargs__(self) -> tuple[str, str, Path, Path | None, list[object]]: ...
    def fit(self, limits: Sequence[str] | None) -> Fit: ...

@final
class Fit:
    def predict(self, x: Sequence[float], conditions: _Conditions) -> str: ...
    def recommend(self, conditions: _Conditions) -> list[float] | None: ...

@final
class Session:
    def __new__(cls, setup: Setup) -> Self: ...
    def available(self) -> int: ...
    def ask(self, most: int, conditions: _Conditions | None) -> list[tuple[int, Array]]: ...
    def propose(self, x: ArrayLike) -> tuple[int, Array]: ...
    def tell(
        self, n: int | None, objective: object, constraints: object, x: ArrayLike | None
    ) -> None: ...
    def tell_failure(self, n: int | None, reason: str) -> None: ...
    def tell_tripped(self, n: int | None, reason: str) -> None: ...
    def strike(self, n: int, why: str, undo: bool) -> None: ...
    def undo(self) -> tuple[int, Array]: ...
    def progress(self) -> dict[str, Any] | None: ...
    def has_raised(self) -> bool: ...
    def finish(self) -> _Ended: ...
    def close(self) -> None: ...

@final
class Page:
    def __new__(cls, folder: StrPath, port: int | None, asks: bool) -> Self: ...
    def url(self) -> str: ...
    def goes_on(self) -> bool: ...
    def close(self) -> None: ...

@final
class Probe:
    """A measured probe."""

    @property
    def displacement(self) -> Array:
        """Where it really went, after rounding and any pulling back into the safe set."""

    @property
    def values(self) -> Array:
        """The outputs there. Under noise each is the mean of several readings."""

@final
class Site:
    """The point at which an estimator is asked for gradients.

    Outputs are the objective, at 0, and the measured constraints. Vectors have an entry for each
    free variable, in the units that the method uses.
    """

    @property
    def dimension(self) -> int:
        """The number of free variables."""

    @property
    def position(self) -> Array:
        """Where the site is."""

    @property
    def values(self) -> Array:
        """The outputs at the site."""

    @property
    def smoothness(self) -> Array:
        """The smoothness constant M of each output."""

    @property
    def length(self) -> float:
        """The probe length that the method would like. It may be more than is safe."""

    @property
    def radius(self) -> float:
        """A distance that is safe in every direction, known bounds aside."""

    def random_uniform(self) -> float:
        """A number from the run's seed, uniform in [0, 1)."""

    def random_normal(self) -> float:
        """A number from the run's seed, standard normal."""

    def safe_fraction(self, displacement: ArrayLike) -> float:
        """The largest t ≤ 1 for which a probe at t * displacement is safe and within the bounds."""

    def roomier_side(self, displacement: ArrayLike) -> Array:
        """The safe part of `displacement` or of its opposite, whichever is longer."""

    def measure(self, displacements: Iterable[ArrayLike]) -> list[Probe]:
        """Measures a batch of probes. One that would leave the safe set is cut short."""

    def linear_estimate(self, probes: Sequence[Probe], weights: ArrayLike) -> tuple[Array, Array]:
        """The gradients Σ weights[:, k] (probes[k].values − values), and their error bounds."""

    def least_squares(self, probes: Sequence[Probe]) -> tuple[Array, Array]:
        """The gradients that fit the probes best, and their error bounds."""
