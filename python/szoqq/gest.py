"""A generator for the gest-api standard, which Xopt, libEnsemble and Optimas use."""

import json
import os
import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self, Unpack

import numpy as np
from gest_api.generator import Generator
from gest_api.vocs import VOCS
from pydantic_core import SchemaSerializer, core_schema

from . import _vocs
from ._lasting import LastingSession, Reading
from ._result import Result
from ._settings import Settings, StrPath, check_count

__all__ = ["SafeGenerator"]

Point = dict[str, Any]

# The ends after which the answer may be measured again.
_GOOD_ENDS = ("converged", "precision-limit", "budget")

# How often Xopt may lose a point's result before that counts as a failed sample.
_ATTEMPTS = 2


class SafeGenerator(Generator):
    """Suggests only points that are expected to keep the constraints of `vocs`.

    Args:
        vocs: Continuous variables and one objective, to minimize or to maximize.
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
        if out is not None and resume is not None:
            raise ValueError("out: a resumed run stays in its folder")
        self.vocs = vocs
        self.unused: list[Point] = []
        self._arguments = {"x0": x0, **settings}
        start = _vocs.start(vocs, x0 or {}) if resume is None else None
        # A host may change the current folder before the run opens.
        out, resume = (path and os.path.abspath(path) for path in (out, resume))
        complete = _vocs.with_problem(vocs, settings)
        self._run = LastingSession(start, complete, out, resume, has_begun=resume is not None)
        # By `_id`: each suggestion without a result, and the sample that it may answer.
        self._suggested: dict[int, tuple[list[float], int | None]] = {}
        # Repeats count down from here, as libEnsemble takes -1 for no `_id`.
        self._last_repeat = -1
        self._attempts: Counter[int] = Counter()
        self._workers = 1
        self._is_in_xopt = self._has_told_of_end = False

    def _validate_vocs(self, vocs: VOCS) -> None:
        _vocs.validate(vocs)

    def suggest(self, num_points: int | None = None) -> list[Point]:
        """New points: by default all that can be measured side by side, and none at the end.

        Where there are fewer than `num_points`, the rest are repeats: first of points whose results
        have not come back, then of the best point.
        """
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
        refusals = []
        for result in results:
            try:
                self._ingest(result)
            except (TypeError, ValueError) as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    def finalize(self) -> None:
        """Saves the result and lets go of the folder. A later suggestion takes the run up again."""
        if self._run.has_begun:
            self._run.finish()

    def finish(self) -> Result:
        """Does as `finalize`, and returns the result, which is `waiting` if the run could go on."""
        return self._run.finish()

    def generate(self, n_candidates: int) -> list[Point]:
        """For `AsynchronousXopt`, which asks for a point for each idle worker and takes fewer."""
        self._expect_workers(n_candidates)
        if n_candidates == self._workers:
            return self._for_idle_xopt(n_candidates)
        return self._new(n_candidates)

    def add_data(self, data: Any) -> None:
        """For `Xopt(data=…)`. The rows that the run has already are passed over."""
        rows = [] if data is None else data.to_dict(orient="records")
        known = [reading.x for reading in self._run.earlier]
        first = [_vocs.read(self.vocs, row).x for row in rows[: len(known)]]
        # Xopt saves ten decimals.
        if len(first) == len(known) and np.allclose(first, known, 1e-9, 1e-9, equal_nan=True):
            rows = rows[len(known) :]
        foreign = [row for row in rows if not self._run.has_begun or _id_of(row) is None]
        self.ingest([{key: it for key, it in row.items() if key != "_id"} for row in foreign])

    def model_dump(self) -> dict[str, Any]:
        """For Xopt's YAML. The `state` is text, which Xopt neither rounds nor sorts."""
        run = self._run
        given = self._arguments | {"history": run.settings.get("history")}
        given |= {"vocs": self.vocs.model_dump(), "out": run.out, "resume": run.resume}
        state = {
            "order": [self.vocs.variable_names, self.vocs.constraint_names],
            "run": [run.x0, run.has_begun, run.earlier, run.told],
        }
        dump = {name: value for name, value in given.items() if value is not None}
        return dump | {"state": json.dumps(state, separators=(",", ":"), default=float)}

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
        for table, names in zip((vocs.variables, vocs.constraints), state["order"], strict=True):
            if set(table) != set(names):
                raise ValueError(f"vocs: the saved run has {', '.join(names)}; remove its state")
            for name in names:
                table[name] = table.pop(name)
        generator = cls(vocs, **arguments)
        run = generator._run
        run.x0, run.has_begun, earlier, told = state["run"]
        run.earlier = [Reading(*reading) for reading in earlier]
        run.told = [(n, out, Reading(*reading)) for n, out, reading in told]
        return generator

    def _expect_workers(self, count: int) -> None:
        """The first request sizes the batches of the methods that have any."""
        self._workers = max(self._workers, check_count("num_points", count))
        method = self._run.settings.get("method", {})
        method = {"type": method} if isinstance(method, str) else method
        has_batches = method.get("type", "auto") in ("auto", "safe-regression")
        if count > 1 and has_batches and not self._run.has_begun:
            self._run.settings["method"] = self._arguments["method"] = {"batch": count, **method}

    def _for_idle_xopt(self, most: int) -> list[Point]:
        """Points that are still out were lost to an exception, which Xopt does not pass on."""
        for n in [n for n in self._run.awaited if self._attempts[n] >= _ATTEMPTS]:
            self._run.tell(n, "the evaluator gave no result")
        again = list(self._run.awaited.items())[:most]
        points = [self._repeat(x, n) for n, x in again]
        points += self._new(most - len(points)) if len(points) < most else []
        return points or self._best(most)

    def _new(self, most: int | None) -> list[Point]:
        return [self._point(n, x, n) for n, x in self._run.ask(most).items()]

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
            result = self.finish()
            if result.status not in _GOOD_ENDS or not result.x.size:
                raise ValueError(f"cannot suggest a point: the run has ended. {result.message}")
            if not self._has_told_of_end:
                message = f"szoqq has ended, and suggests its answer from now on. {result.message}"
                warnings.warn(message, stacklevel=3)
            x, self._has_told_of_end = result.x.tolist(), True
        return [self._repeat(x, None) for _ in range(count)]

    def _point(self, identity: int, x: list[float], n: int | None) -> Point:
        self._suggested[identity] = (x, n)
        self._attempts.update([] if n is None else [n])
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return {**dict(zip(self.vocs.variable_names, x, strict=True)), **constants, "_id": identity}

    def _ingest(self, result: Point) -> None:
        reading, identity = _vocs.read(self.vocs, result), _id_of(result)
        is_from_xopt = "xopt_error" in result
        self._is_in_xopt |= is_from_xopt
        # The table of an earlier run of Xopt has that run's `_id`.
        if not self._run.has_begun and (identity is None or is_from_xopt):
            self._run.earlier.append(reading)
            return
        if identity is None:
            same = (identity for identity, (x, _) in self._suggested.items() if x == reading.x)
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
        if not np.allclose(reading.x, x, rtol=1e-14, atol=0):
            raise ValueError(f"_id {identity} is {x}, not {reading.x}")
        is_wanted = self._answers_the_run(identity)
        del self._suggested[identity]
        if n is not None and is_wanted:
            del self._attempts[n]
            self._run.tell(n, reading.values)
        else:
            self.unused.append(result)

    def _answers_the_run(self, identity: int) -> bool:
        x, n = self._suggested[identity]
        return n is not None and self._run.awaits(n, x)


def _id_of(result: Point) -> Any:
    """In a table, the `_id` of a row that has none is NaN, and the others are floats."""
    identity = result.get("_id")
    return None if identity != identity else identity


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
