"""szoqq as a `method` of `scipy.optimize.minimize`, which hands its arguments over untouched."""

import inspect
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._executor import Mapper
from ._minimize import Callback, run
from ._result import Array, Progress
from ._settings import check_count, is_setting

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# SciPy's own solvers report 99 when the callback has stopped them.
_STATUS_CODES = {
    "converged": 0,
    "budget": 1,
    "precision-limit": 2,
    "unsafe-sample": 3,
    "oracle-failed": 4,
    "unbounded": 5,
    "infeasible": 7,
    "interrupted": 99,
}
_OTHER_FAILURE = 6

_OPTION_NAMES = {"maxfev": "max_samples", "maxiter": "max_iterations", "tol": "method.eta"}

# The refusals of a start that is well formed, but outside a bound or a constraint.
_OUTSIDE = re.compile(r"problem\.x0(: the start |: .* outside its bounds| breaks it)")

_EQUALITY = (
    "is an equality that has to be measured, which leaves no room to probe or to step. Give a"
    " linear one as a LinearConstraint; use any other to eliminate a variable, or allow a band"
)


def scipy_method(
    fun: Callable[..., ArrayLike],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    **options: Any,
) -> "OptimizeResult":
    """Use as `scipy.optimize.minimize(fun, x0, method=szoqq.scipy_method, ...)`.

    The `options` are `maxfev`, `maxiter`, `disp`, `workers` and the keyword arguments of
    `szoqq.minimize`; `tol` is the η of the KKT test. The result has szoqq's own as its entry
    `szoqq`.
    """
    from scipy.optimize import LinearConstraint, OptimizeResult, OptimizeWarning

    for name, derivative in {"jac": jac, "hess": hess, "hessp": hessp}.items():
        if derivative is not None:
            warnings.warn(f"szoqq does not use derivatives ({name}).", RuntimeWarning, stacklevel=3)

    measured, linear = [], []
    for name, constraint in _named(constraints):
        if isinstance(constraint, LinearConstraint):
            linear += _linear_rows(name, constraint)
        else:
            measured.append(_Measured.of(name, constraint))

    show = options.pop("disp", False)
    executor, workers = options.pop("executor", None), options.pop("workers", None)
    paths = {name: options.pop(name, None) for name in ("config", "out")}
    settings = {"x0": x0, "bounds": bounds, "problem.linear_constraints": linear or None}
    unknown = [name for name in options if not is_setting(_OPTION_NAMES.get(name, name))]
    if unknown:
        message = f"Unknown solver options: {', '.join(unknown)}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    for name, value in options.items():
        if name in unknown:
            continue
        key = _OPTION_NAMES.get(name, name)
        if settings.get(key) is not None:
            raise ValueError(f"{key}: is given twice")
        settings[key] = value

    oracle = _Oracle(_Call(fun, args), measured)
    observer = None if callback is None else _adapt(callback)
    # `basinhopping` and the like compare `fun`, and go on after a failure but not an exception.
    no_answer = OptimizeResult(x=np.array(x0, dtype=float), fun=np.inf, maxcv=np.nan)
    try:
        with _pool(executor, workers) as (pool, size):
            result = run(oracle, settings, observer, pool, size, each_iteration=True, **paths)
    except ValueError as refusal:
        if hasattr(refusal, "szoqq_result") or not (found := _OUTSIDE.search(str(refusal))):
            raise
        # Other processes count their calls on a copy.
        calls = max(oracle.calls, int("the start" in found[1]))
        status, message = _STATUS_CODES["infeasible"], str(refusal)
        return OptimizeResult(
            no_answer, success=False, status=status, message=message, nfev=calls, nit=0, szoqq=None
        )
    if show:
        print(result)
    violation = float(result.constraints.max(initial=0.0))
    answer = OptimizeResult(x=result.x, fun=result.objective, maxcv=violation)
    return OptimizeResult(
        answer if result.x.size else no_answer,
        success=result.status == "converged",
        status=_STATUS_CODES.get(result.status, _OTHER_FAILURE),
        message=result.message,
        nfev=result.samples,
        nit=result.iterations,
        szoqq=result,
    )


@contextmanager
def _pool(executor: Any, workers: Any) -> Iterator[tuple[Any, int | None]]:
    """The executor and its size. Alone, `workers` is SciPy's: a `map`, or a number of processes."""
    if executor is not None and callable(workers):
        raise ValueError("workers: must be a number beside an executor")
    if executor is not None:
        yield executor, workers
    elif workers in (None, 1, map):
        yield None, None
    elif callable(workers):
        yield Mapper(workers), None
    else:
        size = (os.cpu_count() or 1) if workers == -1 else check_count("workers", workers)
        with ProcessPoolExecutor(size) as processes:
            yield processes, size


@dataclass(frozen=True, eq=False)
class _Call:
    """One of the user's functions with its extra arguments."""

    function: Callable[..., ArrayLike]
    args: tuple[Any, ...]

    def is_same(self, other: "_Call") -> bool:
        # Bound methods are equal without being identical, and arrays cannot be asked for equality.
        same_args = list(map(id, self.args)) == list(map(id, other.args))
        return same_args and self.function == other.function


@dataclass(frozen=True, eq=False)
class _Measured:
    """lower ≤ call(x) ≤ upper."""

    name: str
    call: _Call
    lower: Array
    upper: Array

    @classmethod
    def of(cls, name: str, constraint: Any) -> "_Measured":
        if all(hasattr(constraint, part) for part in ("fun", "lb", "ub")):
            lower, upper = _limits(name, constraint)
            if np.any(lower == upper):
                raise ValueError(f"{name} {_EQUALITY}")
            return cls(name, _Call(constraint.fun, ()), lower, upper)
        if not isinstance(constraint, Mapping):
            kinds = "a dictionary, a NonlinearConstraint or a LinearConstraint"
            raise TypeError(f"{name}: must be {kinds}, not {constraint!r}")
        if unknown := [key for key in constraint if key not in ("type", "fun", "args", "jac")]:
            raise ValueError(f"{name}: unknown key {unknown[0]!r}; the keys are type, fun and args")
        kind = str(constraint.get("type")).lower()
        if kind == "eq":
            raise ValueError(f"{name} {_EQUALITY}")
        if kind != "ineq" or not callable(constraint.get("fun")):
            raise ValueError(f'{name}: needs "type": "ineq", and a function as "fun"')
        args = constraint.get("args", ())
        call = _Call(constraint["fun"], tuple(args) if np.iterable(args) else (args,))
        return cls(name, call, np.zeros(1), np.full(1, np.inf))

    def rows(self, returned: ArrayLike) -> Array:
        """Each finite side as a value that is at most 0 where it holds, the lower sides first."""
        values = np.ravel(returned)
        if values.dtype.kind not in "fiu":
            raise TypeError(f"{self.name}: must return real numbers, not {returned!r}")
        if self.lower.size not in (1, values.size):
            raise ValueError(f"{self.name}: has {self.lower.size} limits for {values.size} values")
        values, lower, upper = np.broadcast_arrays(values, self.lower, self.upper)
        below, above = np.isfinite(lower), np.isfinite(upper)
        return np.concatenate([lower[below] - values[below], values[above] - upper[above]])


@dataclass(eq=False)
class _Oracle:
    """All functions at one point. It is a class so that an executor can pickle it."""

    objective: _Call
    constraints: list[_Measured]
    calls: int = 0

    def __call__(self, x: Array) -> tuple[ArrayLike, ArrayLike]:
        made: list[tuple[_Call, ArrayLike]] = []
        self.calls += 1

        def once(call: _Call) -> ArrayLike:
            for earlier, returned in made:
                if earlier.is_same(call):
                    return returned
            # The copies guard against functions that write to x, or return one buffer.
            returned = np.array(call.function(x.copy(), *call.args))
            made.append((call, returned))
            return returned

        objective = once(self.objective)
        rows = [constraint.rows(once(constraint.call)) for constraint in self.constraints]
        return objective, np.concatenate([[], *rows])


def _named(constraints: Any) -> Iterator[tuple[str, Any]]:
    """Each constraint with its name in messages. A single one needs no list."""
    if np.iterable(constraints) and not isinstance(constraints, Mapping):
        yield from ((f"constraints[{index}]", one) for index, one in enumerate(constraints))
    elif constraints is not None:
        yield "constraints", constraints


def _limits(name: str, constraint: Any) -> tuple[Array, Array]:
    sides = (np.ravel(side).astype(float) for side in (constraint.lb, constraint.ub))
    lower, upper = np.broadcast_arrays(*sides)
    if not np.all((lower < upper) | ((lower == upper) & np.isfinite(lower))):
        raise ValueError(f"{name}: lb must be below ub, with np.inf for a side that has no limit")
    return lower, upper


def _linear_rows(name: str, constraint: Any) -> list[dict[str, object]]:
    """Entries of `problem.linear_constraints`, which are known and so never broken."""
    matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
    return [
        {"coefficients": row, "lower": lower, "upper": upper}
        for row, lower, upper in zip(np.asarray(matrix), *_limits(name, constraint), strict=True)
        if np.isfinite(lower) or np.isfinite(upper)
    ]


def _adapt(callback: Callable[..., object]) -> Callback:
    """Calls back with the best point, in the one of SciPy's three forms that the user wrote."""
    from scipy.optimize import OptimizeResult

    try:
        parameters = list(inspect.signature(callback).parameters.values())
    except ValueError:
        parameters = []
    wants_result = [parameter.name for parameter in parameters] == ["intermediate_result"]
    required = [
        parameter
        for parameter in parameters
        if parameter.default is parameter.empty and parameter.kind < parameter.VAR_POSITIONAL
    ]

    def observer(progress: Progress) -> None:
        if progress.best_x is None:
            return
        state = OptimizeResult(
            x=progress.best_x,
            fun=progress.best_objective,
            nfev=progress.samples,
            nit=progress.iterations,
        )
        if wants_result:
            callback(intermediate_result=state)
        elif len(required) != 2:
            callback(progress.best_x)
        elif callback(progress.best_x, state):
            raise StopIteration

    return observer
