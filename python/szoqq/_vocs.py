"""What a VOCS of the gest-api standard says, in the terms of a configuration."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gest_api import vocs as fields
from gest_api.vocs import VOCS

from ._lasting import Reading
from ._settings import history_entries


class Side(NamedTuple):
    """The condition sign * (output - limit) ≤ 0."""

    label: str
    output: str
    sign: float
    limit: float


def validate(vocs: VOCS) -> None:
    senses = (fields.MinimizeObjective, fields.MaximizeObjective)
    if [isinstance(sense, senses) for sense in vocs.objectives.values()] != [True]:
        raise ValueError("szoqq needs exactly one objective, to MINIMIZE or to MAXIMIZE")
    for name, variable in vocs.variables.items():
        is_free = not isinstance(variable, fields.ContextualVariable)
        if not (isinstance(variable, fields.ContinuousVariable) and is_free):
            raise ValueError(f"{name}: szoqq needs continuous variables that it may set")
        if variable.dtype is not None and np.dtype(variable.dtype) != np.float64:
            raise ValueError(f"{name}: szoqq needs float64 scalars, not {variable.dtype}")


def sides(vocs: VOCS) -> list[Side]:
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
    return found


def start(vocs: VOCS, x0: Mapping[str, float]) -> list[float] | None:
    """None if nothing is said of it, as earlier measurements may yet give one."""
    if unknown := [name for name in x0 if name not in vocs.variables]:
        raise ValueError(f"x0: {unknown[0]} is not a variable")
    given = {name: x0.get(name, it.default_value) for name, it in vocs.variables.items()}
    missing = [name for name, value in given.items() if value is None]
    if 0 < len(missing) < len(given):
        raise ValueError(f"x0: needs a safe start for {missing[0]}, or a default_value in the VOCS")
    return None if missing else list(given.values())


def with_problem(vocs: VOCS, given: Mapping[str, Any]) -> dict[str, Any]:
    """The `given` settings with the problem of `vocs`, and noise by output put in its order."""
    settings = {name: value for name, value in given.items() if value is not None}
    ((objective, sense),) = vocs.objectives.items()
    problem = {
        "names": vocs.variable_names,
        "constraint_names": [side.label for side in sides(vocs)],
        "lower": [lower for lower, _ in vocs.bounds],
        "upper": [upper for _, upper in vocs.bounds],
        "maximize": isinstance(sense, fields.MaximizeObjective),
    }
    if twice := problem.keys() & settings.get("problem", {}).keys():
        raise ValueError(f"problem.{min(twice)}: is given by the VOCS")
    settings["problem"] = problem | dict(settings.get("problem", {}))
    if "history" in settings:
        settings["history"] = history_entries(settings["history"])
    rows = [objective, *(side.output for side in sides(vocs))]
    noise = settings.get("noise")
    for key, levels in noise.items() if isinstance(noise, Mapping) else ():
        if isinstance(levels, Mapping):
            if unknown := [name for name in levels if name not in vocs.output_names]:
                raise ValueError(f"noise.{key}: {unknown[0]} is not an output")
            settings["noise"] = {**settings["noise"], key: [levels.get(it, 0.0) for it in rows]}
    return settings


def read(vocs: VOCS, result: Mapping[str, Any]) -> Reading:
    outputs = [*vocs.objective_names, *vocs.constraint_names]
    # Xopt reports an exception in place of the outputs. A table has NaN where a row lacks the key.
    has_raised = result.get("xopt_error") in (True, 1)
    needed = vocs.variable_names + ([] if has_raised else outputs)
    if missing := [name for name in needed if name not in result]:
        raise ValueError(f"a result lacks {missing[0]}")

    def number(name: str) -> float:
        value = np.asarray(result[name])
        if value.dtype.kind not in "fiu" or value.size != 1:
            raise TypeError(f"{name}: must be one real number, not {result[name]!r}")
        return float(value.item())

    x = [number(name) for name in vocs.variable_names]
    if has_raised:
        return Reading(x, str(result.get("xopt_error_str", "the evaluator failed")))
    if empty := [name for name in outputs if result[name] is None]:
        return Reading(x, f"{empty[0]} is None")
    constraints = [sign * (number(name) - limit) for _, name, sign, limit in sides(vocs)]
    return Reading(x, [number(outputs[0]), *constraints])
