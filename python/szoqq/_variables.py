"""The variables of a VOCS: those that are set freely, the dials, and the conditions."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gest_api.vocs import VOCS, ContextualVariable, DiscreteVariable

# The share of a step by which a number may miss a setting for its rounding.
_ROUNDING = 1e-9


class Range(NamedTuple):
    """What a variable may be set to."""

    name: str
    lower: float
    upper: float
    step: float = 0.0
    values: list[Any] | None = None
    """Those of a set, as the VOCS has them."""

    def setting(self, x: float) -> Any:
        """`x` as the host expects it."""
        if not self.step:
            return x
        steps = (x - self.lower) / self.step
        if abs(steps - round(steps)) > _ROUNDING:
            raise ValueError(f"{self.name}: {x} is none of its values, so it cannot be a start")
        return round(x) if self.values is None else self.values[round(steps)]


def conditions(vocs: VOCS) -> list[str]:
    return [name for name, it in vocs.variables.items() if isinstance(it, ContextualVariable)]


def ranges(vocs: VOCS, order: list[str] | None = None) -> list[Range]:
    """Those of the variables that can be set. A run that has an `order` of them keeps to it."""
    names = [name for name in vocs.variable_names if name not in conditions(vocs)]
    if order is not None and set(order) != set(names):
        raise ValueError(f"vocs: the run has the variables {', '.join(order)}; start a new one")
    if not names:
        raise ValueError("szoqq needs a variable that it may set")
    return [_range(name, vocs.variables[name]) for name in order or names]


def start(vocs: VOCS, variables: list[Range], x0: Mapping[str, float]) -> list[float] | None:
    """None if nothing is said of it, as earlier measurements may yet give one."""
    if unknown := [name for name in x0 if name not in vocs.variables]:
        raise ValueError(f"x0: {unknown[0]} is not a variable")
    given = [x0.get(it.name, vocs.variables[it.name].default_value) for it in variables]
    missing = [it.name for it, value in zip(variables, given, strict=True) if value is None]
    if 0 < len(missing) < len(given):
        raise ValueError(f"x0: needs a safe start for {missing[0]}, or a default_value in the VOCS")
    return None if missing else given


def _range(name: str, variable: Any) -> Range:
    if isinstance(variable, DiscreteVariable):
        return _of_set(name, variable.values)
    dtype = np.dtype(np.float64 if variable.dtype is None else variable.dtype)
    lower, upper = variable.domain
    if dtype == np.float64:
        return Range(name, lower, upper)
    if dtype.kind not in "iu":
        raise ValueError(f"{name}: szoqq needs float64 or integer scalars, not {variable.dtype}")
    if not math.isfinite(upper - lower):
        raise ValueError(f"{name}: an integer variable needs finite bounds")
    return Range(name, math.ceil(lower), math.floor(upper), 1.0)


def _of_set(name: str, members: set[Any]) -> Range:
    if all(isinstance(it, numbers.Real) and math.isfinite(it) for it in members):
        values = sorted(members)
        lower, upper = float(values[0]), float(values[-1])
        # Without the rounding, tenths would have a step of 0.09999999999999999.
        step = float(f"{(upper - lower) / (len(values) - 1):.14g}") if values[1:] else 1.0
        if all(abs((it - lower) / step - k) <= _ROUNDING for k, it in enumerate(values)):
            return Range(name, lower, upper, step, values)
    raise ValueError(f"{name}: szoqq needs a set of evenly spaced numbers; number its values")
