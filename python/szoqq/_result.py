"""What a run reports: its progress, its samples and its result."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._notebook import as_html
from ._questions import Conditions, Limits, Prediction, Questions

Array: TypeAlias = NDArray[np.float64]

_MULTIPLIERS = ("multipliers", "linear_multipliers", "bound_multipliers")
_ARRAYS = ("x", "constraints", "next", "left_at", *_MULTIPLIERS)
_MOST_LINES = 20
_CONVERGED = "No small move within the limits improves the objective noticeably."


@dataclass(frozen=True, eq=False, kw_only=True)
class Progress:
    """The latest sample, and how far the run has come with it."""

    x: Array
    objective: float | None
    """None if the sample failed."""
    constraints: Array
    outputs: dict[str, Any] | None = None
    error: str | None
    """Why the sample failed."""
    unsafe: bool
    best_x: Array | None
    """The best feasible point so far."""
    best_objective: float | None
    samples: int
    unsafe_samples: int
    failed_samples: int
    iterations: int


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """Every sample of a run, a row each, in the order of asking. A failed one has NaN values."""

    x: Array
    objective: Array
    constraints: Array
    unsafe: NDArray[np.bool_]
    errors: list[str | None]
    """Why each sample failed, or None."""
    outputs: dict[str, Array] = field(default_factory=dict)
    """Each named output. One that is a list has a column for each entry."""
    struck: NDArray[np.bool_] | None = None
    """Whether each was struck out, so that a later run leaves it out."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """How a run ended and what it found: the keys of `result.json`, and the `history`."""

    status: str
    """`converged` if and only if the η-KKT test passed."""
    message: str
    method: str = ""
    """The method that gave the answer."""
    x: Array
    """The certified point of a converged run, or the best feasible sample of any other."""
    objective: float | None
    constraints: Array
    multipliers: Array | None
    kkt_residual: float | None
    samples: int
    unsafe_samples: int
    restoration_samples: int = 0
    """With `restore`, the samples before the first that was strictly feasible."""
    failed_samples: int
    iterations: int
    safety: str
    """What the guarantee rests on: `declared`, `contradicted`, `estimated` or `none`."""
    constants: dict[str, Any]
    held_back_by: str | None = None
    """The declared bound that cut the most steps short, and what the samples showed of it."""
    seconds: dict[str, float]
    objective_std: float | None
    true_objective: float | None
    linear_multipliers: Array | None
    bound_multipliers: Array | None
    active_constraints: list[int]
    variable_names: list[str]
    constraint_names: list[str]
    notices: list[str]
    next: Array | None
    outputs: dict[str, Any] | None = None
    """The named outputs at `x`, each a number or an array."""
    objective_name: str | None = None
    limits: list[dict[str, Any]] = field(default_factory=list)
    """Each limit at `x`: its `name`, `value`, `bound`, `is_upper` and `gain`."""
    start: dict[str, Any] | None = None
    readings_over_limit: int = 0
    """The samples that read beyond a limit, whatever the fit makes of them."""
    real_noise: bool = False
    doubted_samples: list[int] = field(default_factory=list)
    """The numbers of the samples that the fit sets aside, counting from 1."""
    struck_samples: list[int] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """The settings that the method made no use of."""
    left_at: Array | None = None
    """Where the plant was last set."""
    parked: bool = False
    """Whether that is the place of `park`."""
    not_parked: str | None = None
    """Why it is not, if it was to be."""
    conditions: dict[str, float] | None = None
    """The conditions that the answer is for, and the objective at the start too."""
    history: History = field(repr=False)

    def predict(
        self, x: ArrayLike, conditions: Conditions | None = None, *, limits: Limits | None = None
    ) -> Prediction:
        """What each output would read at `x`, how sure that is, and whether it is safe.

        `x` is a point, or has a row for each of many. A condition that is left out is as it was
        last read. `limits` take the place of the run's own. No sample is taken.
        """
        return self._asked().predict(x, conditions, limits)

    def recommend(
        self, conditions: Conditions | None = None, *, limits: Limits | None = None
    ) -> Array:
        """The best safe point under these `conditions`, and under other `limits` if given.

        Raises:
            ValueError: No setting is known to be safe.
        """
        return self._asked().recommend(conditions, limits)

    def _asked(self) -> Questions:
        questions = vars(self).get("_questions")
        if not isinstance(questions, Questions):
            raise ValueError("only a result that a run or szoqq.load has given can be asked")
        return questions

    def __str__(self) -> str:
        is_plain = self.objective_name is not None and self.status == "converged"
        samples = f"{self.samples}, of which {self.unsafe_samples} unsafe"
        samples += f" and {self.failed_samples} failed"
        if self.restoration_samples and self.x.size:
            samples += f"; {self.restoration_samples} before the first inside every limit"
        # Those that hold the answer back come first, as a long list is cut short.
        limits = sorted(self.limits, key=lambda limit: limit["gain"] is None)
        rows = [
            ("status", self.status),
            ("message", _CONVERGED if is_plain else self.message),
            ("method", self.method),
            ("objective", self._objective()),
            *(("x", line) for line in self._point()),
            *self._plant(),
            *(("under", f"{name} = {it:.6g}") for name, it in (self.conditions or {}).items()),
            ("samples", samples),
            *self._doubts(),
            ("safety", self.safety),
            *([("held back", self.held_back_by)] if self.held_back_by else []),
            *(("limit", _describe(limit)) for limit in limits[:_MOST_LINES]),
            *([("details", self.message)] if is_plain else []),
            *(("notice", notice) for notice in self.notices),
        ]
        return "\n".join(f"{name:<10} {value}" for name, value in rows)

    def _repr_html_(self) -> str:
        return as_html(self)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def _plant(self) -> list[tuple[str, str]]:
        if self.not_parked is not None:
            return [("NOT PARKED", self.not_parked)]
        if self.left_at is None or self.next is not None:
            return []
        place = "the answer" if np.array_equal(self.left_at, self.x) else str(self.left_at)
        return [("plant", f"{'parked' if self.parked else 'left'} at {place}")]

    def _doubts(self) -> list[tuple[str, str]]:
        over = f"{self.readings_over_limit} over a limit"
        is_noisy = self.readings_over_limit > self.unsafe_samples or self.objective_std is not None
        if is_noisy and not self.real_noise:
            over += "; if that scatter is the plant's own and not the sensor's, set noise.real"
        rows = [("readings", over)] if self.readings_over_limit else []
        return rows + [("doubted", str(self.doubted_samples))] * bool(self.doubted_samples)

    def _point(self) -> list[str]:
        if self.start is None or not 0 < self.x.size <= _MOST_LINES:
            return [str(self.x)]
        moves = zip(self.variable_names, self.start["x"], self.x, strict=True)
        return [f"{name} from {first:.8g} to {last:.8g}" for name, first, last in moves]

    def _objective(self) -> str:
        if self.start is None or self.objective is None:
            return str(self.objective)
        change = f"from {self.start['objective']:.8g} to {self.objective:.8g}"
        return f"{self.objective_name} {change}" + ", at equal conditions" * bool(self.conditions)


def _describe(limit: Mapping[str, Any]) -> str:
    gain = f"; relaxing it gains about {limit['gain']:.3g} per unit" if limit["gain"] else ""
    room = (limit["bound"] - limit["value"]) * (1 if limit["is_upper"] else -1)
    return f"{limit['name']}: at {limit['value']:.6g}, with {room:.3g} to spare{gain}"


def read_result(outcome: str, history: Mapping[str, Any]) -> Result:
    fields = json.loads(outcome)
    for name in _ARRAYS:
        if fields[name] is not None:
            fields[name] = np.array(fields[name], dtype=float)
    for name, value in (fields["outputs"] or {}).items():
        array = np.array(value, dtype=float)
        fields["outputs"][name] = array if array.ndim else float(array)
    samples = dict(history)
    questions = Questions(samples.pop("evidence"))
    result = Result(**fields, history=History(**samples))
    # It is no field, as those are the keys of result.json.
    vars(result)["_questions"] = questions
    return result


def attach(result: Result, error: BaseException) -> BaseException:
    """Has the exception that ended a run carry its result."""
    # An exception that is a frozen dataclass refuses plain assignment, and a note too.
    vars(error)["szoqq_result"] = result
    best = f", the best with objective {result.objective} at {result.x.tolist()}"
    with suppress(AttributeError):
        if result.not_parked is not None:
            error.add_note(result.not_parked)
        error.add_note(
            f"szoqq has kept {result.samples} samples{best if result.x.size else ''}. They are in"
            " this exception's szoqq_result (at the prompt: sys.last_value.szoqq_result)."
        )
    return error
