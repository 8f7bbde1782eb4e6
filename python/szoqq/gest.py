"""A generator for the gest-api standard, which Xopt, libEnsemble and Optimas use."""

import json
import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar, Self, Unpack

import numpy as np
from gest_api.generator import Generator
from gest_api.vocs import VOCS
from pydantic.fields import FieldInfo
from pydantic_core import SchemaSerializer, core_schema, to_json

from . import _variables, _vocs
from ._lasting import LastingSession
from ._result import Result
from ._settings import Settings, StrPath, check_count
from ._statement import StatedRun

__all__ = ["SafeGenerator"]

Point = dict[str, Any]

# The ends after which the answer may be measured again.
_GOOD_ENDS = ("converged", "precision-limit", "budget")

# How often Xopt may lose a point's result before that counts as a failed sample.
_ATTEMPTS = 2

_FIELDS: dict[str, Any] = {
    "x0": dict[str, float] | None,
    "noise": dict[str, Any] | None,
    "max_step": float | list[float] | None,
    "max_samples": int | None,
    "seed": int | None,
    "out": str | None,
}


class SafeGenerator(Generator):
    """Suggests only points that are expected to keep the constraints of `vocs`.

    Args:
        vocs: The variables and one objective, to minimize or to maximize. Integers and evenly
            spaced sets are dials, and contextual variables are conditions, which each result has.
            It may be changed later, but for the names of its variables.
        x0: A strictly feasible start, by name. It defaults to the variables' `default_value`, or
            else to the best of the results that are ingested before the first suggestion.
        out: A folder to keep the run in.
        resume: A folder whose run to go on with, in place of `out`.
        **settings: As in `szoqq.minimize`. A list with an entry for each constraint follows the
            order of `vocs`, in which `BOUNDS` counts twice: its lower side, then its upper.

    Attributes:
        unused: The results that the run had not asked for, once it had begun.
    """

    returns_id = True
    name = "szoqq"
    # Xopt and Badger list a generator's settings by these.
    model_fields: ClassVar[dict[str, FieldInfo]] = {
        name: FieldInfo.from_annotated_attribute(kind, None) for name, kind in _FIELDS.items()
    }

    def __init__(
        self,
        vocs: VOCS,
        x0: Mapping[str, float] | None = None,
        *,
        out: StrPath | None = None,
        resume: StrPath | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        if out is not None and resume is not None:
            raise ValueError("out: a resumed run stays in its folder")
        self.vocs = vocs
        self.unused: list[Point] = []
        self._stated = StatedRun(vocs, {"x0": x0, **settings}, out, resume)
        # By `_id`: each suggestion without a result, and the sample that it may answer.
        self._suggested: dict[int, tuple[list[float], int | None]] = {}
        # Repeats count down from -1, which libEnsemble takes for no `_id`.
        self._last_id, self._last_repeat, self._ingested = 0, -1, 0
        self._attempts: Counter[int] = Counter()
        self._workers = 1
        self._is_in_xopt = self._has_told_of_end = self._may_try_again = False

    @property
    def _run(self) -> LastingSession:
        return self._stated.run

    def _validate_vocs(self, vocs: VOCS) -> None:
        _vocs.problem(vocs, _variables.ranges(vocs))

    def suggest(self, num_points: int | None = None) -> list[Point]:
        """New points: by default all that can be measured side by side, and none at the end.

        Where there are fewer than `num_points`, the rest are repeats: first of points whose results
        have not come back, then of the best point.
        """
        self._follow_vocs()
        if num_points is None:
            return self._new(None)
        self._expect_workers(num_points)
        if self._is_in_xopt:
            # It takes fewer points than it asks for, and asks when it has nothing in progress.
            return self._for_idle_xopt(num_points)
        overdue = list(self._run.awaited)
        points = self._new(num_points)
        overdue = [n for n in overdue if n in self._run.awaited][: num_points - len(points)]
        points += [self._repeat(self._run.awaited[n], n) for n in overdue]
        return points + self._best(num_points - len(points))

    def ingest(self, results: list[Point]) -> None:
        """Takes results in any order. An output that is None or NaN makes a failed sample.

        Before the first suggestion they are earlier measurements, as in `history`. A result that is
        refused does not keep the others from being recorded.
        """
        if not self._run.has_begun:
            self._follow_vocs()
        refusals = []
        for result in results:
            try:
                self._ingest(result)
                self._ingested += 1
            except (TypeError, ValueError) as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    def finalize(self) -> None:
        """Saves the result and lets go of the folder. A later suggestion takes the run up again."""
        if self._run.has_begun:
            self.finish()

    def finish(self) -> Result:
        """Does as `finalize`, and returns the result, which is `waiting` if the run could go on."""
        self._follow_vocs()
        return self._run.finish()

    def generate(self, n_candidates: int) -> list[Point]:
        """For Badger and `AsynchronousXopt`, which ask for a point for each idle worker.

        A single worker gets no `_id`: it needs none, and Badger would take it for a variable.
        """
        self._follow_vocs()
        self._expect_workers(n_candidates)
        is_idle = n_candidates == self._workers
        points = self._for_idle_xopt(n_candidates) if is_idle else self._new(n_candidates)
        return [_without_id(point) for point in points] if self._workers == 1 else points

    def add_data(self, data: Any) -> None:
        """For `Xopt(data=…)`. The rows that the run has already are passed over."""
        rows = [] if data is None else data.to_dict(orient="records")
        if self._run.has_begun:
            later = rows[self._ingested :] if len(rows) >= self._ingested else rows
            rows = [row for row in later if _id_of(row) is None]
        known = [reading.x for reading in self._run.earlier]
        first = [[row.get(it.name, np.nan) for it in self._stated.variables] for row in rows]
        first = first[: len(known)]
        # Xopt saves ten decimals.
        if len(first) == len(known) and np.allclose(first, known, 1e-9, 1e-9, equal_nan=True):
            rows = rows[len(known) :]
        self.ingest([_without_id(row) for row in rows])

    def model_dump(self) -> dict[str, Any]:
        """For Xopt's YAML. The `state` is text, which Xopt neither rounds nor sorts."""
        given = self._stated.arguments | {"vocs": self.vocs.model_dump()}
        given |= {"out": self._run.out, "resume": self._run.resume}
        state = self._stated.save([self._last_id, self._last_repeat, self._ingested])
        return {name: value for name, value in given.items() if value is not None} | {
            "state": state
        }

    def model_dump_json(self) -> str:
        """The same as text, for Badger's dump file."""
        return to_json(self.model_dump(), fallback=lambda it: np.asarray(it).tolist()).decode()

    __pydantic_serializer__ = SchemaSerializer(
        core_schema.any_schema(
            serialization=core_schema.plain_serializer_function_ser_schema(model_dump)
        )
    )

    @classmethod
    def model_validate(cls, dump: Mapping[str, Any]) -> Self:
        """The generator of Xopt's YAML: the arguments by name, and any `state` of `model_dump`."""
        arguments = {name: _with_numbers(value) for name, value in dump.items()}
        if "vocs" not in arguments:
            raise ValueError("vocs: is required")
        vocs, text = VOCS.model_validate(arguments.pop("vocs")), arguments.pop("state", None)
        if text is None:
            return cls(vocs, **arguments)
        state = json.loads(text)
        # YAML has sorted the names, but a list of settings follows the order that they had.
        for table, names in zip((vocs.variables, vocs.constraints), state["order"], strict=True):
            for name in sorted(table, key=lambda it: [*names, it].index(it)):
                table[name] = table.pop(name)
        generator = cls(vocs, **arguments)
        generator._stated.restore(vocs, state)
        counts = state.get("counts", [0, -1, 0])
        generator._last_id, generator._last_repeat, generator._ingested = counts
        generator._may_try_again = True
        return generator

    def _follow_vocs(self) -> None:
        if self._stated.follow(self.vocs):
            self._forget_requests()

    def _forget_requests(self) -> None:
        """The run has opened anew, so it waits for none of the points that are out."""
        self._suggested = {identity: (x, None) for identity, (x, _) in self._suggested.items()}
        self._attempts.clear()
        self._has_told_of_end = self._may_try_again = False

    def _expect_workers(self, count: int) -> None:
        """The first request sizes the batches of the methods that have any."""
        self._workers = max(self._workers, check_count("num_points", count))
        method = self._run.settings.get("method", {})
        method = {"type": method} if isinstance(method, str) else method
        has_batches = method.get("type", "auto") in ("auto", "safe-regression")
        if count > 1 and has_batches and not self._run.has_begun:
            method = {"batch": count, **method}
            self._run.settings["method"] = self._stated.arguments["method"] = method

    def _for_idle_xopt(self, most: int) -> list[Point]:
        """Points that are still out were lost to an exception, which Xopt does not pass on."""
        for n in [n for n in self._run.awaited if self._attempts[n] >= _ATTEMPTS]:
            self._run.tell(n, "the evaluator gave no result")
            # The exception has stopped the host, and someone has started it again.
            self._may_try_again = True
        again = list(self._run.awaited.items())[:most]
        points = [self._repeat(x, n) for n, x in again]
        points += self._new(most - len(points)) if len(points) < most else []
        return points or self._best(most)

    def _new(self, most: int | None) -> list[Point]:
        asked = self._run.ask(most)
        is_over = not asked and not self._run.awaited
        if is_over and self._may_try_again and self._run.finish().status == "oracle-failed":
            self._stated.reopen()
            self._forget_requests()
            asked = self._run.ask(most)
        points = []
        for n, x in asked.items():
            # A run that begins anew counts from 1 again, and no `_id` may come twice.
            self._last_id = max(n, self._last_id + 1)
            points.append(self._point(self._last_id, x, n))
        return points

    def _repeat(self, x: list[float], n: int | None) -> Point:
        self._last_repeat -= 1
        return self._point(self._last_repeat, x, n)

    def _best(self, count: int) -> list[Point]:
        if count == 0:
            return []
        if self._run.awaited:
            progress = self._run.session.progress
            best = None if progress is None else progress.best_x
            # Until a point has proved feasible, the one that is out is the start.
            x = next(iter(self._run.awaited.values())) if best is None else best.tolist()
        else:
            result = self._run.finish()
            if result.status == "oracle-failed":
                self._may_try_again = True
                raise ValueError(f"the run has ended. {result.message} Ask again to try once more.")
            if result.status not in _GOOD_ENDS or not result.x.size:
                raise ValueError(f"cannot suggest a point: the run has ended. {result.message}")
            if not self._has_told_of_end:
                message = f"szoqq has ended, and suggests its answer from now on. {result.message}"
                warnings.warn(message, stacklevel=3)
            x, self._has_told_of_end = result.x.tolist(), True
        return [self._repeat(x, None) for _ in range(count)]

    def _point(self, identity: int, x: list[float], n: int | None) -> Point:
        inputs = self._stated.inputs(x)
        self._suggested[identity] = (x, n)
        self._attempts.update([] if n is None else [n])
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return {**inputs, **constants, "_id": identity}

    def _ingest(self, result: Point) -> None:
        reading, identity = self._stated.read(result), _id_of(result)
        is_from_xopt = "xopt_error" in result
        self._is_in_xopt |= is_from_xopt
        # The table of an earlier run of Xopt has that run's `_id`.
        if not self._run.has_begun and (identity is None or is_from_xopt):
            self._run.earlier.append(reading)
            return
        if identity is None:
            same = (it for it, (x, _) in self._suggested.items() if self._is_at(reading.x, x, 0.0))
            identity = max(same, key=self._answers_the_run, default=None)
        if identity is None:
            self.unused.append(result)
            message = "szoqq cannot use a point that it has not suggested; it is kept in `unused`."
            warnings.warn(message, stacklevel=3)
            return
        if identity not in self._suggested:
            raise ValueError(f"_id {identity} is not that of a point that awaits its result")
        x, n = self._suggested[identity]
        # A trip through text may cost the last digit.
        if not self._is_at(reading.x, x, 1e-14):
            raise ValueError(f"_id {identity} is {x}, not {reading.x}")
        is_wanted = self._answers_the_run(identity)
        del self._suggested[identity]
        if n is not None and is_wanted:
            del self._attempts[n]
            self._may_try_again = False
            self._run.tell(n, reading.values)
        else:
            self.unused.append(result)

    def _is_at(self, told: list[float], x: list[float], tolerance: float) -> bool:
        """The members of a set may differ from a dial's settings by their rounding."""
        each = zip(told, x, self._stated.variables, strict=True)
        return all(abs(a - b) <= tolerance * abs(b) + 1e-9 * it.step for a, b, it in each)

    def _answers_the_run(self, identity: int) -> bool:
        x, n = self._suggested[identity]
        return n is not None and self._run.awaits(n, x)


def _id_of(result: Point) -> Any:
    """In a table, the `_id` of a row that has none is NaN, and the others are floats."""
    identity = result.get("_id")
    return None if identity != identity else identity


def _without_id(point: Point) -> Point:
    return {key: value for key, value in point.items() if key != "_id"}


def _with_numbers(value: Any) -> Any:
    """Xopt writes the numbers that are not finite as words."""
    if isinstance(value, dict):
        return {name: _with_numbers(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_numbers(item) for item in value]
    return float(value) if isinstance(value, str) and value in ("inf", "-inf", "nan") else value


# Xopt finds the generator of a YAML file by its name.
with suppress(ImportError, OSError):
    from xopt.generators import generators

    generators[SafeGenerator.name] = SafeGenerator
