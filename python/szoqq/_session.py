"""Ask and tell: a run whose caller does the measuring."""

import sys
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import Any, NamedTuple, Self, Unpack

from numpy.typing import ArrayLike

from . import _native
from ._questions import Conditions, pairs
from ._result import Array, Progress, Result, attach, read_result
from ._settings import Settings, Setup, StrPath, check_count, prepare


class Request(NamedTuple):
    """A point to measure."""

    n: int
    """The number that its sample will have, counting from 1."""
    x: Array


class Session:
    """Hands out points and is told their values. It takes the same samples as `minimize`.

    The arguments are those of `minimize`. With `out`, each value is on disk when `tell` returns.
    An exception that leaves a `with` block finishes the session, and carries the result as its
    `szoqq_result`.
    """

    def __init__(
        self,
        x0: ArrayLike | None = None,
        *,
        config: StrPath | None = None,
        out: StrPath | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        self._open(prepare({"x0": x0, **settings}, config=config, out=out))

    @classmethod
    def resume(cls, folder: StrPath, **settings: Unpack[Settings]) -> Self:
        """Goes on with the run in `folder`, whose settings `settings` override."""
        session = cls.__new__(cls)
        session._open(prepare(settings, resume=folder))
        return session

    def _open(self, setup: Setup) -> None:
        self._native = _native.Session(setup)
        self._result: Result | None = None
        # This also runs at exit, while the method's thread can still get at the interpreter.
        weakref.finalize(self, self._native.close)
        if self._native.has_raised():
            self.finish()

    def ask(self, conditions: Conditions | None = None) -> Array | None:
        """The next point, or None once the run has ended. It stays the same until it is told.

        With the `conditions` that the sample will have, the point is chosen for them, and `tell`
        may leave them out. Asking with others withdraws it.

        Raises:
            ValueError: No setting is known to be safe under the present conditions. The run goes
                on when it is asked with others.
        """
        return next((request.x for request in self.ask_batch(1, conditions)), None)

    def ask_batch(
        self, most: int | None = None, conditions: Conditions | None = None
    ) -> list[Request]:
        """The points that may be measured side by side, such as the probes of a gradient.

        The run goes on when all that were handed out have been told, in any order. Until then they
        are the first to come again.
        """
        most = sys.maxsize if most is None else check_count("most", most)
        if self._result is not None:
            return []
        given = None if conditions is None else pairs(conditions)
        return [Request(*request) for request in self._native.ask(most, given)]

    def propose(self, x: ArrayLike) -> Request:
        """Makes `x` the next sample. The points that were handed out are withdrawn.

        Raises:
            ValueError: It is not known to be safe. The message names the limit in doubt and the
                nearest point that is safe; `ask` again for the run's own.
        """
        return Request(*self._native.propose(x))

    @property
    def available(self) -> int:
        """How many points `ask_batch` could give. This hands none of them out."""
        return self._native.available() if self._result is None else 0

    def tell(
        self,
        objective: ArrayLike | Mapping[str, Any],
        constraints: ArrayLike | Mapping[str, Any] | Sequence[Any] | None = None,
        *,
        n: int | None = None,
        x: ArrayLike | None = None,
    ) -> None:
        """Tells the values at the point of `ask`, or at that of the request numbered `n`.

        They are a dictionary of outputs, or the objective and the constraints. If they were
        measured at another point, `x` says where; the run's `safety` is then `none`.

        Raises:
            ValueError: `n`, a name or a count is wrong, and nothing was recorded. Or
                the start is infeasible, which `undo` can take back.
        """
        with self._stepping():
            self._native.tell(_number(n), objective, constraints, x)

    def tell_failure(self, reason: object, *, n: int | None = None) -> None:
        """Tells that a point gave no values. The sample counts, and the run goes on."""
        with self._stepping():
            self._native.tell_failure(_number(n), str(reason))

    def tell_tripped(self, reason: object = "no reason given", *, n: int | None = None) -> None:
        """Tells that the plant tripped. The sample is unsafe, and its point is not asked again."""
        with self._stepping():
            self._native.tell_tripped(_number(n), str(reason))

    def strike(self, n: int, why: object = "", *, undo: bool = False) -> None:
        """Takes sample `n` out of every fit, or with `undo` back in. No later sample is lost.

        The points that were handed out are withdrawn, so `ask` again.
        """
        with self._stepping():
            self._native.strike(check_count("n", n), str(why), undo)

    def undo(self) -> Request:
        """Takes the last values back, even if they ended the run. Their point is asked again."""
        with self._stepping():
            return Request(*self._native.undo())

    @property
    def progress(self) -> Progress | None:
        """The latest sample and the best so far, or None before the first."""
        fields = self._native.progress()
        return None if fields is None else Progress(**fields)

    def finish(self) -> Result:
        """Ends the session and lets go of its folder. A run that could go on is `waiting`."""
        if self._result is None:
            outcome, history, error = self._native.finish()
            self._result = read_result(outcome, history)
            if error is not None:
                raise attach(self._result, error)
        return self._result

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        # A run whose start was refused has no result, and `tell` has said why.
        with suppress(ValueError):
            result = self.finish()
            if error is not None and not hasattr(error, "szoqq_result"):
                attach(result, error)

    @contextmanager
    def _stepping(self) -> Iterator[None]:
        """Raises what a Python estimator has raised meanwhile, in place of its consequences."""
        try:
            yield
        except RuntimeError:
            if not self._native.has_raised():
                raise
        if self._native.has_raised():
            self.finish()


def _number(n: int | None) -> int | None:
    return None if n is None else check_count("n", n)
