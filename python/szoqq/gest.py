"""A generator for the gest-api standard, which Xopt, libEnsemble and Optimas use."""

import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any, Unpack

import numpy as np
from gest_api import vocs as fields
from gest_api.generator import Generator
from gest_api.vocs import VOCS

from ._result import Array, Result
from ._session import Session
from ._settings import Settings, StrPath, check_count

__all__ = ["SafeGenerator"]


class SafeGenerator(Generator):
    """Suggests only points that are expected to keep the constraints of `vocs`.

    Args:
        vocs: Continuous variables and one objective, to minimize or to maximize.
        x0: A strictly feasible start, by name. It defaults to the variables' `default_value`.
        out: A folder to keep the run in.
        resume: A folder whose run to go on with, in place of `out`.
        **settings: As in `szoqq.minimize`. A list with an entry for each constraint follows the
            order of `vocs`, in which `BOUNDS` counts twice: its lower side, then its upper.

    Attributes:
        unused: The results that were ingested without having been suggested.
    """

    returns_id = True

    def __init__(
        self,
        vocs: VOCS,
        x0: Mapping[str, float] | None = None,
        *,
        out: StrPath | None = None,
        resume: StrPath | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        self._validate_vocs(vocs)
        self.vocs = vocs
        self.unused: list[dict[str, Any]] = []
        self._sides = list(_sides(vocs))
        self._suggested: dict[int, Array] = {}
        ((self._objective, sense),) = vocs.objectives.items()
        problem = {
            "names": vocs.variable_names,
            "constraint_names": [label for label, *_ in self._sides],
            "lower": [lower for lower, _ in vocs.bounds],
            "upper": [upper for _, upper in vocs.bounds],
            "maximize": isinstance(sense, fields.MaximizeObjective),
        }
        if twice := problem.keys() & settings.get("problem", {}).keys():
            raise ValueError(f"problem.{min(twice)}: is given by the VOCS")
        settings["problem"] = {**problem, **settings.get("problem", {})}
        if resume is None:
            self._open = partial(Session, _start(vocs, x0 or {}), out=out, **settings)
        elif out is None:
            self._open = partial(Session.resume, resume, **settings)
        else:
            raise ValueError("out: a resumed run stays in its folder")

    @cached_property
    def _session(self) -> Session:
        """Opened on first use, because Xopt works on a deep copy of the generator it is given."""
        return self._open()

    def _validate_vocs(self, vocs: VOCS) -> None:
        senses = (fields.MinimizeObjective, fields.MaximizeObjective)
        if [isinstance(sense, senses) for sense in vocs.objectives.values()] != [True]:
            raise ValueError("szoqq needs exactly one objective, to MINIMIZE or to MAXIMIZE")
        for name, variable in vocs.variables.items():
            is_free = not isinstance(variable, fields.ContextualVariable)
            if not (isinstance(variable, fields.ContinuousVariable) and is_free):
                raise ValueError(f"{name}: szoqq needs continuous variables that it may set")
            if variable.dtype is not None and np.dtype(variable.dtype) != np.float64:
                raise ValueError(f"{name}: szoqq needs float64 scalars, not {variable.dtype}")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """New points: by default all that can be measured side by side, and none at the end."""
        wanted = None if num_points is None else check_count("num_points", num_points)
        # Points that are out come first. A larger batch must not be asked for unless it is handed
        # on, since the run waits for all of it.
        if (
            wanted is not None
            and (ready := self._session.available - len(self._suggested)) < wanted
        ):
            raise ValueError(f"cannot suggest {wanted} points: {self._shortage(ready)}")
        batch = self._session.ask_batch(None if wanted is None else len(self._suggested) + wanted)
        new = {n: x for n, x in batch if n not in self._suggested}
        self._suggested |= new
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [
            {**dict(zip(self.vocs.variable_names, x.tolist(), strict=True)), **constants, "_id": n}
            for n, x in new.items()
        ]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Takes results in any order. An output that is None or NaN makes a failed sample.

        A result that is refused does not keep the others from being recorded.
        """
        refusals = []
        for result in results:
            try:
                self._ingest(result)
            except (TypeError, ValueError) as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    def finalize(self) -> None:
        """Ends the run, and lets go of its folder."""
        self._session.finish()

    def finish(self) -> Result:
        """Ends the run as `finalize` does, and returns its result."""
        return self._session.finish()

    def _ingest(self, result: dict[str, Any]) -> None:
        outputs = [self._objective, *self.vocs.constraint_names]
        # Xopt reports an exception in place of the outputs.
        error = result.get("xopt_error_str") if result.get("xopt_error") else None
        needed = self.vocs.variable_names + (outputs if error is None else [])
        if missing := [name for name in needed if name not in result]:
            raise ValueError(f"a result lacks {missing[0]}")
        n = self._identify(result)
        if n is None:
            self.unused.append(result)
            message = "szoqq cannot use a point that it has not suggested; it is kept in `unused`."
            warnings.warn(message, stacklevel=3)
            return
        if error is None and (empty := [name for name in outputs if result[name] is None]):
            error = f"{empty[0]} is None"
        if error is None:
            values = [sign * (result[name] - limit) for _, name, sign, limit in self._sides]
            self._session.tell(result[self._objective], values, n=n)
        else:
            self._session.tell_failure(error, n=n)
        del self._suggested[n]

    def _identify(self, result: Mapping[str, Any]) -> int | None:
        """The number of the suggestion that `result` answers."""
        x = np.array([result[name] for name in self.vocs.variable_names], dtype=float)
        if "_id" not in result:
            return next((n for n, point in self._suggested.items() if (point == x).all()), None)
        if (n := result["_id"]) not in self._suggested:
            raise ValueError(f"_id {n} is not that of a point that awaits its result")
        # A trip through text may cost the last digit.
        if not np.allclose(x, self._suggested[n], rtol=1e-14, atol=0):
            raise ValueError(f"_id {n} is {self._suggested[n].tolist()}, not {x.tolist()}")
        return int(n)

    def _shortage(self, ready: int) -> str:
        if ready == 0 and not self._suggested:
            return f"the run has ended. {self.finish().message}"
        return f"{ready} can be had before more results are in; suggest() gives all there are"


def _sides(vocs: VOCS) -> Iterator[tuple[str, str, float, float]]:
    """(label, output, sign, limit) of each condition sign * (output - limit) ≤ 0."""
    for name, constraint in vocs.constraints.items():
        if isinstance(constraint, fields.BoundsConstraint):
            yield f"{name} (lower)", name, -1.0, constraint.range[0]
            yield f"{name} (upper)", name, 1.0, constraint.range[1]
        elif isinstance(constraint, fields.GreaterThanConstraint):
            yield name, name, -1.0, constraint.value
        elif isinstance(constraint, fields.LessThanConstraint):
            yield name, name, 1.0, constraint.value
        else:
            raise ValueError(f"{name}: must be LESS_THAN, GREATER_THAN or BOUNDS")


def _start(vocs: VOCS, x0: Mapping[str, float]) -> list[float]:
    if unknown := [name for name in x0 if name not in vocs.variables]:
        raise ValueError(f"x0: {unknown[0]} is not a variable")
    start = {name: x0.get(name, it.default_value) for name, it in vocs.variables.items()}
    if missing := [name for name, value in start.items() if value is None]:
        raise ValueError(f"x0: needs a safe start for {missing[0]}, or a default_value in the VOCS")
    return list(start.values())
