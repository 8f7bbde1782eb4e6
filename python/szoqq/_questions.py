"""What a fit to a result's samples says of other points, conditions and limits."""

import json
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Conditions: TypeAlias = Mapping[str, float]
Limits: TypeAlias = str | Sequence[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Prediction:
    """What would be read at a point. For many points, each value has a row for each."""

    outputs: dict[str, Any]
    """Each output but the conditions. Without names they are `objective` and `constraints`."""
    std: dict[str, Any]
    """Their standard errors, which are infinite where the fit does not know."""
    safe: Any
    """Whether the run would take a sample there."""
    known: Any
    """Whether the samples are near enough to say. If not, the outputs are a mere guess."""
    doubt: Any
    """Why it is not safe, in words, or None."""
    objective: Any
    objective_std: Any
    conditions: dict[str, Any]
    """The conditions that it is for."""


class Questions:
    """Makes the fit at the first question, and keeps it for the next."""

    def __init__(self, evidence: _native.Evidence) -> None:
        self._evidence = evidence
        self._fits: dict[tuple[str, ...] | None, _native.Fit] = {}

    def __reduce__(self) -> tuple[type["Questions"], tuple[_native.Evidence]]:
        return Questions, (self._evidence,)

    def predict(
        self, x: ArrayLike, conditions: Conditions | None, limits: Limits | None
    ) -> Prediction:
        points = np.atleast_1d(np.asarray(x, dtype=float))
        if points.ndim > 2 or not points.size:
            raise ValueError(f"x: must be a point, or a row for each, not of shape {points.shape}")
        fit, given = self._fit(limits), pairs(conditions)
        rows = [json.loads(fit.predict(row.tolist(), given)) for row in np.atleast_2d(points)]

        def gather(values: list[Any], missing: float = np.nan) -> Any:
            array = np.array(values, dtype=float)
            return shaped(np.where(np.isnan(array), missing, array))

        def shaped(array: NDArray[Any]) -> Any:
            if points.ndim == 2:
                return array
            return array[0] if array.ndim > 1 else array.item(0)

        def named(key: str, missing: float = np.nan) -> dict[str, Any]:
            return {it: gather([row[key][it] for row in rows], missing) for it in rows[0][key]}

        return Prediction(
            outputs=named("outputs"),
            std=named("std", np.inf),
            safe=shaped(np.array([row["safe"] for row in rows])),
            known=shaped(np.array([row["known"] for row in rows])),
            doubt=shaped(np.array([row["doubt"] for row in rows], dtype=object)),
            objective=gather([row["objective"] for row in rows]),
            objective_std=gather([row["objective_std"] for row in rows], np.inf),
            conditions=rows[0]["conditions"],
        )

    def recommend(
        self, conditions: Conditions | None, limits: Limits | None
    ) -> NDArray[np.float64]:
        x = self._fit(limits).recommend(pairs(conditions))
        if x is None:
            under = f" under {dict(conditions)}" if conditions else ""
            raise ValueError(f"no setting is known to be safe{under}")
        return np.array(x)

    def _fit(self, limits: Limits | None) -> _native.Fit:
        key = None if limits is None else (limits,) if isinstance(limits, str) else tuple(limits)
        if key not in self._fits:
            # Of the fits under other limits only the last is kept, as a sweep makes many.
            self._fits = {it: fit for it, fit in self._fits.items() if it is None}
            self._fits[key] = self._evidence.fit(key)
        return self._fits[key]


def pairs(conditions: Conditions | None) -> list[tuple[str, float]]:
    if not isinstance(conditions, Mapping | None):
        raise TypeError(f"conditions: must be a dictionary of numbers by name, not {conditions!r}")
    for name, value in (conditions or {}).items():
        if not isinstance(name, str) or not isinstance(value, numbers.Real):
            raise TypeError(
                f"conditions: must hold a number for each name, not {name!r}: {value!r}"
            )
    return [(name, float(value)) for name, value in (conditions or {}).items()]
