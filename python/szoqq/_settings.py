"""Turns keyword arguments into keys of the configuration, which the Rust library validates."""

import difflib
import inspect
import operator
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._frames import DataFrame, Frame, is_frame
from ._native import Page, Site
from ._result import Array, History

StrPath: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = Mapping[str, Any]
Earlier: TypeAlias = StrPath | History | Table | DataFrame
Model: TypeAlias = Callable[..., tuple[ArrayLike, ArrayLike] | Mapping[str, Any]]
Estimator: TypeAlias = Callable[[Site], tuple[ArrayLike, ArrayLike]]


class Sides(Protocol):
    """Such as `scipy.optimize.Bounds`."""

    lb: Any
    ub: Any


class Settings(TypedDict, total=False):
    """The tables of a configuration file, and short names for its common keys."""

    seed: int
    problem: Table
    constants: Table
    noise: Table
    disturbance: Table
    method: str | Table
    estimator: str | Table | Estimator
    backend: str | Table
    recovery: str | Table
    stop: Table
    model: str | Table | Model | None
    drift: Table | bool | None

    bounds: Sides | Iterable[Iterable[float | None]] | None
    names: Sequence[str] | None
    constraint_names: Sequence[str] | None
    objective: str | None
    limits: str | Sequence[str] | None
    conditions: str | Sequence[str] | None
    history: Earlier | Sequence[Earlier] | None
    scale: ArrayLike | None
    max_step: ArrayLike | None
    resolution: ArrayLike | None
    log: str | Sequence[str] | None
    maximize: bool | None
    restore: bool | None
    slopes: Table | None
    lipschitz: ArrayLike | Table | None
    smoothness: ArrayLike | Table | None
    max_samples: int | None
    max_iterations: int | None
    max_seconds: float | None
    max_unsafe_samples: int | None
    target: float | None
    park: str | ArrayLike | Table | None


_NAMES = (*Settings.__annotations__, "oracle", "x0")
_COMPONENTS = ("oracle", "model", "method", "estimator", "backend", "recovery")
_SHORT_NAMES = {
    "problem": (
        "x0",
        "names",
        "constraint_names",
        "objective",
        "limits",
        "conditions",
        "history",
        "scale",
        "max_step",
        "resolution",
        "log",
        "maximize",
        "restore",
    ),
    "constants": ("slopes", "lipschitz", "smoothness"),
    "stop": (
        "max_samples",
        "max_iterations",
        "max_seconds",
        "max_unsafe_samples",
        "target",
        "park",
    ),
}
_FULL_KEYS = {name: f"{table}.{name}" for table, names in _SHORT_NAMES.items() for name in names}


@dataclass(frozen=True, kw_only=True)
class Setup:
    """All that makes a run but its oracle. `src/setup.rs` reads it."""

    config: StrPath | None
    out: StrPath | None
    resume: StrPath | None
    assignments: list[tuple[str, object]]
    frames: list[Frame]
    estimator: Estimator | None
    model: Callable[[Array, dict[str, float]], object] | None
    page: Page | None = None


def prepare(
    settings: Table,
    *,
    config: StrPath | None = None,
    out: StrPath | None = None,
    resume: StrPath | None = None,
) -> Setup:
    """The run whose `settings` override the file `config`, or the run in the folder `resume`."""
    for name, path in {"config": config, "out": out, "folder": resume}.items():
        if not isinstance(path, str | os.PathLike | None):
            raise TypeError(f"{name}: must be a path, not {path!r}")
    given = {name: value for name, value in settings.items() if value is not None}
    estimator = given.pop("estimator") if callable(given.get("estimator")) else None
    model = _under_conditions(given.pop("model")) if callable(given.get("model")) else None
    assignments: dict[str, object] = {}
    frames: list[Frame] = []
    for name, argument in given.items():
        for key, value in _keys(name, argument):
            if value is None:
                continue
            if key in assignments:
                raise ValueError(f"{key}: is given twice")
            if key == "problem.history":
                value, frames = _name_frames(value)
            assignments[key] = _plain(key, value)
    # A change of type drops the old type's options, so it has to come before the new ones.
    ordered = sorted(assignments.items(), key=lambda item: not item[0].endswith(".type"))
    return Setup(
        config=config,
        out=out,
        resume=resume,
        assignments=ordered,
        frames=frames,
        estimator=estimator,
        model=model,
    )


def _under_conditions(model: Model) -> Callable[[Array, dict[str, float]], object]:
    """A model is given the problem's conditions, if there are any, only if it asks for them."""
    try:
        asks = "conditions" in inspect.signature(model).parameters
    except (TypeError, ValueError):
        asks = False
    return lambda x, conditions: (
        model(x, conditions=conditions) if asks and conditions else model(x)
    )


def is_setting(name: str) -> bool:
    return "." in name or name in _NAMES


def check_count(name: str, count: int) -> int:
    if operator.index(count) < 1:
        raise ValueError(f"{name}: must be at least 1, not {count}")
    return count


def _keys(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The dotted keys that one argument sets."""
    if "." in name:
        yield name, value
    elif name == "constraints":
        raise TypeError(
            "unknown setting constraints; the oracle returns them beside the objective, or `limits`"
            " states them on its named outputs. szoqq.scipy_method takes SciPy's"
        )
    elif not is_setting(name):
        known = [*_NAMES, "callback", "config", "executor", "out", "watch", "workers"]
        hint = "".join(f"; did you mean {it}?" for it in difflib.get_close_matches(name, known, 1))
        raise TypeError(f"unknown setting {name}{hint}")
    elif name == "bounds":
        yield from zip(("problem.lower", "problem.upper"), _sides(value), strict=True)
    elif name == "x0":
        yield _FULL_KEYS[name], [value] if np.isscalar(value) else value
    elif name == "limits":
        yield _FULL_KEYS[name], [value] if isinstance(value, str) else value
    elif name == "history":
        yield _FULL_KEYS[name], history_entries(value)
    elif name == "drift" and (isinstance(value, bool) or _is_blank(value)):
        # The table alone says that the plant drifts.
        yield name, None if value is False else {}
    elif name in _COMPONENTS and isinstance(value, str):
        yield f"{name}.type", value
    elif isinstance(value, Mapping) and name not in _FULL_KEYS:
        yield from ((f"{name}.{key}", item) for key, item in value.items())
    else:
        yield _FULL_KEYS.get(name, name), value


def history_entries(history: object) -> list[object]:
    return [_earlier(it) for it in (history if isinstance(history, list | tuple) else [history])]


def _name_frames(history: Any) -> tuple[Any, list[Frame]]:
    """`history` with a name in place of each data frame, and those frames."""
    entries, frames = list(history) if isinstance(history, list | tuple) else [history], []
    for index, entry in enumerate(entries):
        if is_frame(entry):
            entries[index] = name = f"data frame {index + 1}"
            frames.append(Frame(name, entry))
    return entries if frames else history, frames


def _is_blank(table: object) -> bool:
    return isinstance(table, Mapping) and all(item is None for item in table.values())


def _earlier(entry: object) -> object:
    """An entry of `problem.history`. A path counts from the current folder, as any in Python."""
    if isinstance(entry, History):
        kept = slice(None) if entry.struck is None else ~entry.struck
        arrays = {"x": entry.x, "objective": entry.objective, "constraints": entry.constraints}
        outputs = {name: np.asarray(rows)[kept] for name, rows in entry.outputs.items()}
        return {key: np.asarray(rows)[kept] for key, rows in arrays.items()} | {
            "outputs": outputs or None
        }
    if isinstance(entry, str | os.PathLike):
        return os.path.abspath(entry)
    if isinstance(entry, Mapping) or is_frame(entry):
        return entry
    raise TypeError(
        "history: must be a path, a data frame, a result's history or a dictionary of arrays,"
        f" not a {type(entry).__name__}"
    )


def _sides(bounds: Any) -> tuple[Any, Any]:
    """The lower and the upper bounds. As in SciPy, a single entry holds for all variables."""
    if hasattr(bounds, "lb"):
        lower, upper = np.ravel(bounds.lb).tolist(), np.ravel(bounds.ub).tolist()
    else:
        try:
            pairs = [(low, high) for low, high in bounds]
        except (TypeError, ValueError):
            raise ValueError("bounds: must hold a pair (lower, upper) for each variable") from None
        lower, upper = [low for low, _ in pairs], [high for _, high in pairs]

    def side(limits: list[Any], unbounded: float) -> Any:
        limits = [unbounded if limit is None else limit for limit in limits]
        return limits[0] if len(limits) == 1 else limits or None

    return side(lower, -np.inf), side(upper, np.inf)


def _plain(key: str, value: Any) -> object:
    """`value` in the types that a configuration file has."""
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        given = {name: item for name, item in value.items() if item is not None}
        return {str(name): _plain(f"{key}.{name}", item) for name, item in given.items()}
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [_plain(f"{key}[{index}]", item) for index, item in enumerate(value)]
    raise TypeError(f"{key}: must be a number, a string, a list or a dictionary, not {value!r}")
