"""A result as a notebook shows it."""

import base64
import html
from typing import TYPE_CHECKING

import numpy as np

from . import _native

if TYPE_CHECKING:
    from ._result import Result


def as_html(result: "Result") -> str:
    """The summary, and the objective against samples."""
    summary = f'<pre style="white-space: pre-wrap">{html.escape(str(result))}</pre>'
    history = result.history
    kept = np.ones_like(history.unsafe) if history.struck is None else ~history.struck
    objective = history.objective
    if np.isnan(objective).all():
        return summary
    # Under noise a single reading says little, so the fit's answer stands in for the best so far.
    is_noisy = result.objective_std is not None
    feasible = kept & (history.constraints <= 0).all(axis=1) & (not is_noisy)
    candidates = np.where(feasible, objective, np.nan)
    # The answer lies at the better end of the feasible readings.
    middle = (np.fmin.reduce(candidates) + np.fmax.reduce(candidates)) / 2
    maximize = result.objective is not None and result.objective > middle
    best = (np.fmax if maximize else np.fmin).accumulate(candidates)
    samples = list(zip(objective.tolist(), history.unsafe.tolist(), best.tolist(), strict=True))
    name = result.objective_name or "objective"
    svg = _native.plot(name, samples, result.objective if is_noisy else None)
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    return f'{summary}<img alt="{html.escape(name)} against samples" src="{source}">'
