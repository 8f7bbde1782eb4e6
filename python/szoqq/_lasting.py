"""A session that outlasts being finished, copied or saved as text."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ._result import Result
from ._session import Session
from ._settings import StrPath


class Reading(NamedTuple):
    """A measurement, in plain numbers."""

    x: list[float]
    values: list[float] | str
    """The objective and then the constraints, or why there are none."""


@dataclass(eq=False)
class LastingSession:
    """Opens on first use. Later it opens again from its folder, or else by a replay."""

    x0: list[float] | None
    settings: dict[str, Any]
    out: StrPath | None
    resume: StrPath | None
    has_begun: bool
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

    def tell(self, n: int, values: list[float] | str) -> None:
        session, out = self.session, len(self.awaited)
        reading = Reading(self.awaited.pop(n), values)
        if self.out is None and self.resume is None:
            self.told.append((n, out, reading))
        _tell(session, n, values)

    def finish(self) -> Result:
        result = self._paused or self.session.finish()
        if result.status == "waiting":
            self._session, self._paused = None, result
        return result

    def _open(self) -> Session:
        settings = dict(self.settings)
        if self.resume is not None:
            return Session.resume(self.resume, **settings)
        history = settings.pop("history", [])
        if self.out is not None and self.has_begun:
            return Session.resume(self.out, **settings)
        history = [*history, *_as_history(self.earlier)]
        session = Session(self.x0, out=self.out, history=history or None, **settings)
        if self._replay(session):
            return session
        message = "szoqq's replay asks for other points, so it starts anew from those it has."
        warnings.warn(message, stacklevel=2)
        self.earlier += [reading for _, _, reading in self.told]
        self.x0, self.told = None, []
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


def _tell(session: Session, n: int, values: list[float] | str) -> None:
    if isinstance(values, str):
        session.tell_failure(values, n=n)
    else:
        session.tell(values[0], values[1:], n=n)


def _as_history(readings: list[Reading]) -> list[dict[str, Any]]:
    """An entry of `history` with the readings that are complete, if any are."""
    rows = [(x, it) for x, it in readings if not isinstance(it, str) and np.isfinite(x + it).all()]
    if not rows:
        return []
    values = np.array([values for _, values in rows])
    return [{"x": [x for x, _ in rows], "objective": values[:, 0], "constraints": values[:, 1:]}]
