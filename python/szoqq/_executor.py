"""Hands points to an executor, as futures that can be cancelled only before they are measured."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from ._result import Array

Function = Callable[[Array], object]


class Client(Protocol):
    """Such as `distributed.Client`."""

    def get_executor(self) -> Any: ...


@dataclass(frozen=True)
class Mapper:
    """A function like `map`, such as `multiprocessing.Pool.map`, in place of an executor."""

    function: Callable[..., Iterable[Any]]

    def submit(self, oracle: Function, points: list[Array]) -> Iterator[Future[Any]]:
        replies = self.function(partial(_attempt, oracle), points)
        for _, (reading, error) in zip(points, replies, strict=True):
            future: Future[Any] = Future()
            if error is None:
                future.set_result(reading)
            else:
                future.set_exception(error)
            yield future


def submitter(executor: Any, oracle: Function) -> Callable[[list[Array]], Iterator[Future[Any]]]:
    if isinstance(executor, Mapper):
        return partial(executor.submit, oracle)
    return partial(map, _one_by_one(executor, oracle))


def _one_by_one(executor: Any, oracle: Function) -> Callable[[Array], Future[Any]]:
    # A Dask client has `submit`, but only its executor has the standard futures.
    pool = executor.get_executor() if hasattr(executor, "get_executor") else executor
    if not hasattr(pool, "submit"):
        raise TypeError(f"executor: must be a concurrent.futures executor, not {executor!r}")
    if not any(kind.__module__ == "distributed.cfexecutor" for kind in type(pool).__mro__):
        return lambda x: pool.submit(_measure, oracle, x, uuid.uuid4().hex)
    from distributed import Event

    halt = Event(f"szoqq-{uuid.uuid4().hex}", pool._client)  # type: ignore[no-untyped-call]

    def submit(x: Array) -> Future[Any]:
        return _OnDask(pool.submit(_measure_unless, halt.name, oracle, x, uuid.uuid4().hex), halt)

    return submit


def _attempt(oracle: Function, x: Array) -> tuple[object, Exception | None]:
    """An exception that left a `map` would take the other readings of its batch with it."""
    try:
        return oracle(x), None
    except Exception as error:
        return None, error


def _measure(oracle: Function, x: Array, _unique: str) -> object:
    """Some executors merge calls with equal arguments, and so pass one reading off as many."""
    return oracle(x)


def _measure_unless(halt: str, oracle: Function, x: Array, _unique: str) -> list[object]:
    """The reading in a list, which is empty if the run had halted before its turn."""
    from distributed import Event

    return [] if Event(halt).is_set() else [oracle(x)]  # type: ignore[no-untyped-call]


class _OnDask(Future[Any]):
    """Dask accepts `cancel` for a task that is running, and drops its value. So this asks the tasks
    not to begin, and is cancelled only once its own has said that it did not."""

    def __init__(self, task: Future[list[object]], halt: Any) -> None:
        super().__init__()
        self._halt = halt
        task.add_done_callback(self._settle)

    def cancel(self) -> bool:
        if self._halt is not None and not self.done():
            halt, self._halt = self._halt, None
            halt.set()
        return self.cancelled()

    def _settle(self, task: Future[list[object]]) -> None:
        if not task.cancelled() and (error := task.exception()) is not None:
            self.set_exception(error)
        elif not task.cancelled() and task.result():
            self.set_result(task.result()[0])
        else:
            super().cancel()
            self.set_running_or_notify_cancel()
