"""What a VOCS of the gest-api standard says, in the terms of a configuration."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gest_api import vocs as fields
from gest_api.vocs import VOCS

from ._frames import Frame, is_frame
from ._lasting import Reading
from ._settings import StrPath, history_entries
from ._variables import Range, conditions

# What a formula takes for a constant or a numbered variable.
_RESERVED = re.compile(r"e|pi|π|x\d+")


class Side(NamedTuple):
    """The condition sign * (output - limit) ≤ 0."""

    label: str
    output: str
    sign: float
    limit: float


def problem(vocs: VOCS, variables: list[Range]) -> dict[str, Any]:
    """The keys of `problem` that `vocs` gives. Any change in them is a change of the problem."""
    senses = (fields.MinimizeObjective, fields.MaximizeObjective)
    if [isinstance(sense, senses) for sense in vocs.objectives.values()] != [True]:
        raise ValueError("szoqq needs exactly one objective, to MINIMIZE or to MAXIMIZE")
    ((objective, sense),) = vocs.objectives.items()
    limits = [
        f"{_in_formula(vocs, output)} {'<=' if sign > 0 else '>='} {limit!r}"
        for _, output, sign, limit in _sides(vocs)
    ]
    stated = {
        "names": [it.name for it in variables],
        "lower": [it.lower for it in variables],
        "upper": [it.upper for it in variables],
        "objective": _in_formula(vocs, objective),
        "maximize": isinstance(sense, fields.MaximizeObjective),
        "limits": limits,
        "conditions": [_output(vocs, name) for name in conditions(vocs)],
    }
    steps = [it.step for it in variables]
    return stated | ({"resolution": steps} if any(steps) else {})


def settings(
    vocs: VOCS, stated: Mapping[str, Any], given: Mapping[str, Any], is_named: bool
) -> dict[str, Any]:
    """The `given` settings with the `stated` problem."""
    merged = {name: value for name, value in given.items() if value is not None}
    own, stated = dict(merged.get("problem", {})), dict(stated)
    if "resolution" in stated:
        # The caller's steps are for the variables that are no dials already.
        steps = merged.pop("resolution", own.pop("resolution", 0.0))
        stated["resolution"] = np.where(stated["resolution"], stated["resolution"], steps)
    if twice := stated.keys() & own.keys():
        raise ValueError(f"problem.{min(twice)}: is given by the VOCS")
    if not is_named:
        del stated["objective"], stated["limits"]
        stated["constraint_names"] = [side.label for side in _sides(vocs)]
    merged["problem"] = stated | own
    rows = [*vocs.objective_names, *(side.output for side in _sides(vocs))]
    noise = merged.get("noise")
    for key, levels in noise.items() if isinstance(noise, Mapping) else ():
        if isinstance(levels, Mapping):
            if unknown := [it for it in levels if it not in vocs.output_names + conditions(vocs)]:
                raise ValueError(f"noise.{key}: {unknown[0]} is not an output")
            named = {_output(vocs, it): levels[it] for it in _needed(vocs) if it in levels}
            in_order = [levels.get(it, 0.0) for it in rows]
            merged["noise"] = {**merged["noise"], key: named if is_named else in_order}
    return merged


def needed_outputs(vocs: VOCS) -> list[str]:
    return [_output(vocs, name) for name in _needed(vocs)]


def read(vocs: VOCS, names: list[str], result: Mapping[str, Any], is_named: bool) -> Reading:
    """The reading in `result`, at the variables with these `names`."""
    outputs = _needed(vocs)
    # Xopt reports an exception in place of the outputs. A table has NaN where a row lacks the key.
    has_raised = result.get("xopt_error") in (True, 1)
    if missing := [it for it in names + ([] if has_raised else outputs) if it not in result]:
        raise ValueError(f"a result lacks {missing[0]}")

    def number(name: str) -> float:
        if (value := _number(result[name])) is None:
            raise TypeError(f"{name}: must be one real number, not {result[name]!r}")
        return value

    x = [number(name) for name in names]
    if has_raised:
        return Reading(x, str(result.get("xopt_error_str", "the evaluator failed")))
    if empty := [name for name in outputs if result[name] is None]:
        return Reading(x, f"{empty[0]} is None")
    if not is_named:
        constraints = [sign * (number(name) - limit) for _, name, sign, limit in _sides(vocs)]
        return Reading(x, [number(outputs[0]), *constraints])
    # A later VOCS may set a limit on an observable.
    seen = [name for name in vocs.observable_names if _number(result.get(name)) is not None]
    return Reading(x, {_output(vocs, name): number(name) for name in outputs + seen})


def history(vocs: VOCS, names: list[str], given: object) -> list[Any]:
    """The entries of `history`, with arrays for a data frame, so that YAML can hold them."""

    def arrays(frame: Frame) -> dict[str, Any]:
        if missing := [name for name in names + _needed(vocs) if name not in frame.titles]:
            raise ValueError(f"history: the data frame has no column {missing[0]}")

        def column(name: str) -> list[float]:
            cells = map(_number, frame.column(frame.titles.index(name)))
            return [math.nan if cell is None else cell for cell in cells]

        outputs = [name for name in vocs.output_names + conditions(vocs) if name in frame.titles]
        x = np.transpose([column(name) for name in names]).tolist()
        return {"x": x, "outputs": {_output(vocs, name): column(name) for name in outputs}}

    return [arrays(Frame("", it)) if is_frame(it) else it for it in history_entries(given)]


def lacks_names(vocs: VOCS, entry: Any) -> bool:
    """Whether an entry of `history` has an objective and constraints in place of named outputs."""
    if isinstance(entry, Mapping):
        return entry.get("outputs") is None
    if Path(entry).is_dir():
        return (found := header(entry)) is not None and found.get("goal") is None
    try:
        with open(entry, errors="replace") as file:
            top = file.read(4096).replace("\0", "").lower()
    except OSError:
        return False
    has_own_title = re.search(rf"(?<!\w){re.escape(vocs.objective_names[0].lower())}(?!\w)", top)
    return "objective" in top and not has_own_title


def header(folder: StrPath) -> dict[str, Any] | None:
    """That of the folder's journal. If there is none to read, opening the run will say why."""
    try:
        with open(Path(folder, "samples.jsonl"), "rb") as journal:
            found = json.loads(journal.readline())
    except (OSError, ValueError):
        return None
    return found if isinstance(found, dict) else None


def _sides(vocs: VOCS) -> list[Side]:
    found = []
    for name, constraint in vocs.constraints.items():
        if isinstance(constraint, fields.BoundsConstraint):
            found.append(Side(f"{name} (lower)", name, -1.0, constraint.range[0]))
            found.append(Side(f"{name} (upper)", name, 1.0, constraint.range[1]))
        elif isinstance(constraint, fields.GreaterThanConstraint):
            found.append(Side(name, name, -1.0, constraint.value))
        elif isinstance(constraint, fields.LessThanConstraint):
            found.append(Side(name, name, 1.0, constraint.value))
        else:
            raise ValueError(f"{name}: must be LESS_THAN, GREATER_THAN or BOUNDS")
    sides = [side._replace(limit=float(side.limit)) for side in found]
    return [side for side in sides if side.sign * side.limit != math.inf]


def _needed(vocs: VOCS) -> list[str]:
    return list(dict.fromkeys([*vocs.objective_names, *vocs.constraint_names, *conditions(vocs)]))


def _output(vocs: VOCS, name: str) -> str:
    """The output's name in the run: its own, unless a formula could not tell it by that."""
    is_variable = name in vocs.variables and name not in conditions(vocs)
    is_taken = is_variable or _RESERVED.fullmatch(name) or name == "constraints" or "`" in name
    return f"{name.replace('`', '')} output" if is_taken else name


def _in_formula(vocs: VOCS, name: str) -> str:
    output = _output(vocs, name)
    return output if output.isascii() and output.isidentifier() else f"`{output}`"


def _number(given: object) -> float | None:
    try:
        value = np.asarray(given)
    except ValueError:
        return None
    return float(value.item()) if value.dtype.kind in "fiu" and value.size == 1 else None
