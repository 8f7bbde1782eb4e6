"""Hands points to an executor, as futures that can be cancelled only before they are measured."""

import uuid
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ._result import Array

Function = Callable[[Array], object]


def submitter(executor: Any, oracle: Function) -> Callable[[Array], Future[Any]]:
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
