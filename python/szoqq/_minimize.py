"""Whole runs: `minimize` and `resume`."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any, TypeAlias, Unpack

from numpy.typing import ArrayLike

from . import _native
from ._executor import Client, Mapper, submitter
from ._result import Array, Progress, Result, attach, read_result
from ._settings import Settings, StrPath, Table, check_count, prepare
from ._watch import Watch, carry_out

Oracle: TypeAlias = Callable[[Array], tuple[ArrayLike, ArrayLike] | Mapping[str, Any]]
Callback: TypeAlias = Callable[[Progress], object]
ReadConditions: TypeAlias = Callable[[], Mapping[str, Any]]


def minimize(
    oracle: Oracle | str | Table | None = None,
    x0: ArrayLike | None = None,
    *,
    config: StrPath | None = None,
    out: StrPath | None = None,
    callback: Callback | None = None,
    executor: Executor | Client | None = None,
    workers: int | None = None,
    watch: Watch = False,
    read_conditions: ReadConditions | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Minimizes a measured objective without breaking a measured constraint.

    Args:
        oracle: A function from a point to a dictionary of outputs, of which `objective` and
            `limits` speak; or to `(objective, constraints)`, where a constraint holds when it is
            at most 0. Or the type or table of a configured oracle.
        x0: A start that keeps every limit strictly, unless `restore` is true. With `history` it
            may be left out.
        config: A configuration file, which the other arguments override.
        out: A folder to keep the run in, so that it can be resumed and reported.
        callback: Is called with a `Progress` after each sample. It ends the run by raising
            `StopIteration`.
        executor: Measures each batch of probes side by side.
        workers: The most points that the executor is given at once. Under noise, so many are
            planned at a time.
        watch: Serves the live page, and prints its address. `{"ask": True}` has each step wait for
            approval there, and `{"port": 8765}` sets the port.
        read_conditions: Is called before each sample, and returns a dictionary of the `conditions`
            that it will have. The oracle may then leave them out.
        **settings: The tables of the configuration as dictionaries (`method={"eta": 1e-3}`), a
            component's type (`backend="socp"`), `bounds` as pairs, and the short names `names`,
            `objective`, `limits`, `conditions`, `history` (paths, data frames, `Result.history`
            or arrays), `scale`, `max_step`, `resolution`, `log`, `maximize`, `restore`, `slopes`,
            `lipschitz`, `smoothness`, `max_samples`, `max_iterations`, `max_seconds`,
            `max_unsafe_samples`, `target` and `park`.
            `model` may be a function like the oracle, which is given the `conditions` if it has
            a parameter of that name. `drift=True` says that the plant drifts at an unknown rate.

    Raises:
        ValueError: The input is refused, an infeasible start included.
        BaseException: Whatever the oracle, the estimator or the callback raised, or Ctrl-C. Its
            attribute `szoqq_result` is the `Result` so far.
    """
    given = {"x0": x0, "read_conditions": read_conditions, **settings}
    return run(oracle, given, callback, executor, workers, watch=watch, config=config, out=out)


def resume(
    folder: StrPath,
    oracle: Oracle | None = None,
    *,
    callback: Callback | None = None,
    executor: Executor | Client | None = None,
    workers: int | None = None,
    watch: Watch = False,
    read_conditions: ReadConditions | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Goes on with the run in `folder`, measuring nothing twice.

    The folder has the settings, and `settings` override them. It cannot hold Python functions, so
    give the oracle, and any model or estimator, again. All else is as in `minimize`.
    """
    given = {"read_conditions": read_conditions, **settings}
    return run(oracle, given, callback, executor, workers, watch=watch, resume=folder)


def load(folder: StrPath) -> Result:
    """The result of the run in `folder`, which may still be going. Nothing is measured or changed.

    A run that has saved no result gives its best so far, with the status `interrupted`.
    """
    outcome, history, error = _native.load(folder)
    result = read_result(outcome, history)
    if error is not None:
        raise attach(result, error)
    return result


def run(
    oracle: Oracle | str | Table | None,
    settings: Table,
    callback: Callback | None,
    executor: Executor | Client | Mapper | None,
    workers: int | None,
    each_iteration: bool = False,
    *,
    watch: Watch = False,
    **paths: StrPath | None,
) -> Result:
    """Carries out a run. With `each_iteration`, the callback follows iterations and not samples."""
    function: Callable[[Any], object] | None = oracle if callable(oracle) else None
    given = {"oracle": None if callable(oracle) else oracle, **settings}
    read = given.pop("read_conditions", None)
    if read is not None and not callable(read):
        raise TypeError(f"read_conditions: must be a function, not {read!r}")
    if read is not None and function is None:
        raise ValueError("read_conditions: needs a Python oracle; a program has ask_conditions")
    setup = prepare(given, **paths)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback: must be a function, not {callback!r}")
    if executor is not None:
        if function is None:
            raise ValueError("executor: needs a Python function; a program has oracle.workers")
        function = submitter(executor, function)
        workers = None if workers is None else check_count("workers", workers)
    elif workers is not None:
        raise ValueError("workers: needs an executor, such as a ThreadPoolExecutor")
    observer = None if callback is None else lambda fields: callback(Progress(**fields))
    pool = None if executor is None else (workers,)
    outcome, history, error = carry_out(
        setup, watch, lambda it: _native.run(it, function, pool, observer, each_iteration, read)
    )
    result = read_result(outcome, history)
    if error is not None:
        raise attach(result, error)
    return result
