"""A session that outlasts being finished, copied or saved as text."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ._result import Result
from ._session import Session
from ._settings import StrPath

Values: TypeAlias = dict[str, float] | list[float] | str
"""The outputs, or the objective and then the constraints, or why there are none."""


class Reading(NamedTuple):
    """A measurement, in plain numbers."""

    x: list[float]
    values: Values


@dataclass(eq=False)
class LastingSession:
    """Opens on first use. Later it opens again from its folder, or else by a replay."""

    x0: list[float] | None
    settings: dict[str, Any]
    out: StrPath | None
    resume: StrPath | None
    has_begun: bool
    outputs: list[str] = field(default_factory=list)
    """Those that the problem needs, if they have names."""
    earlier: list[Reading] = field(default_factory=list)
    """What was measured before the run began."""
    told: list[tuple[int, int, Reading]] = field(default_factory=list)
    """Without a folder: each sample's number, how many points were out, and its reading."""
    awaited: dict[int, list[float]] = field(default_factory=dict)
    _session: Session | None = None
    _paused: Result | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_session": None}

    @property
    def session(self) -> Session:
        if self._session is None:
            self._session, self._paused = self._open(), None
            self.has_begun = True
            asked = self._session.ask_batch(len(self.awaited)) if self.awaited else []
            self.awaited = {n: x.tolist() for n, x in asked if x.tolist() == self.awaited.get(n)}
        return self._session

    @property
    def has_folder(self) -> bool:
        return self.out is not None or self.resume is not None

    def ask(self, most: int | None) -> dict[int, list[float]]:
        """Points that are not out yet. The run waits for each."""
        session = self.session
        batch = session.ask_batch(None if most is None else len(self.awaited) + most)
        new = {n: x.tolist() for n, x in batch if n not in self.awaited}
        self.awaited |= new
        return new

    def awaits(self, n: int, x: list[float]) -> bool:
        # A run that opens again may ask for other points.
        return n in self.awaited and self.session is not None and self.awaited.get(n) == x

    def tell(self, n: int, values: Values) -> None:
        session, out = self.session, len(self.awaited)
        reading = Reading(self.awaited.pop(n), values)
        if not self.has_folder:
            self.told.append((n, out, reading))
        _tell(session, n, values)

    def finish(self) -> Result:
        result = self._paused or self.session.finish()
        if result.status == "waiting":
            self._session, self._paused = None, result
        return result

    def reopen(self, x0: list[float] | None) -> None:
        """Lets go of the run, so that its next use takes up the settings and an end by failures.

        A run with a folder is resumed. Any other begins anew with its readings as history: from the
        best of them, or from `x0` if that is not among them.
        """
        if self._session is not None:
            # A run whose start was refused has no result.
            with suppress(ValueError):
                self._session.finish()
        self._session, self._paused, self.awaited = None, None, {}
        if not self.has_folder:
            self.earlier, self.told = self.earlier + [it for _, _, it in self.told], []
            self.x0 = None if any(it.x == x0 for it in self._complete()) else x0

    def _complete(self) -> list[Reading]:
        """The earlier readings that have all values."""

        def is_complete(x: list[float], values: Values) -> bool:
            if isinstance(values, dict):
                values = [values.get(name, np.nan) for name in self.outputs]
            return not isinstance(values, str) and bool(np.isfinite(x + values).all())

        return [reading for reading in self.earlier if is_complete(*reading)]

    def _open(self) -> Session:
        settings = dict(self.settings)
        if self.resume is not None:
            return Session.resume(self.resume, **settings)
        history = settings.pop("history", [])
        if self.out is not None and self.has_begun:
            return Session.resume(self.out, **settings)
        history = [*history, *_as_history(self._complete(), self.outputs)]
        session = Session(self.x0, out=self.out, history=history or None, **settings)
        if self._replay(session):
            return session
        message = "szoqq's replay asks for other points, so it starts anew from those it has."
        warnings.warn(message, stacklevel=2)
        self.reopen(self.x0)
        return self._open()

    def _replay(self, session: Session) -> bool:
        asked: dict[int, list[float]] = {}
        for n, out, (x, values) in self.told:
            if not session.available:
                break
            if len(asked) != out:
                asked = {n: x.tolist() for n, x in session.ask_batch(out)}
            if asked.pop(n, None) != x:
                return False
            _tell(session, n, values)
        return True


def _tell(session: Session, n: int, values: Values) -> None:
    if isinstance(values, str):
        session.tell_failure(values, n=n)
    elif isinstance(values, dict):
        session.tell(values, n=n)
    else:
        session.tell(values[0], values[1:], n=n)


def _as_history(readings: list[Reading], outputs: list[str]) -> list[dict[str, Any]]:
    """An entry of `history` with the `readings`, if there are any."""
    if not readings:
        return []
    x = [reading.x for reading in readings]
    rows: list[Any] = [reading.values for reading in readings]
    if isinstance(rows[0], dict):
        return [{"x": x, "outputs": {name: [row[name] for row in rows] for name in outputs}}]
    return [{"x": x, "objective": [it[0] for it in rows], "constraints": [it[1:] for it in rows]}]
