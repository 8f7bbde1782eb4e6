"""A generator's run, kept in step with a VOCS that may change at any time."""

import copy
import json
import os
import warnings
from collections.abc import Mapping
from typing import Any

from gest_api.vocs import VOCS

from . import _variables, _vocs
from ._lasting import LastingSession, Reading
from ._settings import StrPath

_UNCHECKED = (
    "szoqq goes on with a run that has kept its constraints but not their limits, so the VOCS must"
    " be the one that it began with."
)


class StatedRun:
    """The run, with the VOCS as it was when it was last followed."""

    def __init__(
        self, vocs: VOCS, arguments: dict[str, Any], out: StrPath | None, resume: StrPath | None
    ) -> None:
        # A host may change the current folder before the run opens.
        out, resume = (path and os.path.abspath(path) for path in (out, resume))
        header = (resume and _vocs.header(resume)) or {}
        self.variables = _variables.ranges(vocs, header.get("variable_names"))
        self.problem = _vocs.problem(vocs, self.variables)
        if arguments.get("history") is not None:
            history = _vocs.history(vocs, self.problem["names"], arguments["history"])
            arguments = arguments | {"history": history}
        self.arguments = arguments
        # Without names, the run has each constraint's excess, and cannot judge it by another limit.
        is_bare = [_vocs.lacks_names(vocs, entry) for entry in arguments.get("history") or []]
        self.is_named = header.get("goal") is not None if header else not any(is_bare)
        if header and not self.is_named:
            warnings.warn(_UNCHECKED, stacklevel=3)
        self.run = LastingSession(None, {}, out, resume, has_begun=resume is not None)
        self._adopt(vocs, self.problem)
        self.run.x0 = self.start() if resume is None else None

    def start(self) -> list[float] | None:
        return _variables.start(self.vocs, self.variables, self.arguments.get("x0") or {})

    def follow(self, vocs: VOCS) -> bool:
        """Takes `vocs` up, and says whether the run had begun under another problem."""
        variables = _variables.ranges(vocs, self.problem["names"])
        problem = _vocs.problem(vocs, variables)
        changed = [
            key for key in problem | self.problem if problem.get(key) != self.problem.get(key)
        ]
        if not changed:
            self._adopt(vocs, problem)
            return False
        if not self.is_named and {"objective", "limits"} & set(changed):
            raise ValueError("vocs: has changed, but this run has no named outputs to judge anew")
        self._adopt(vocs, problem)
        self.variables, self.problem = variables, problem
        if not self.run.has_begun:
            self.run.x0 = self.start()
            return False
        if not self.run.has_folder:
            message = "szoqq starts anew for the changed VOCS, with its samples so far as history."
            warnings.warn(message, stacklevel=4)
        self.reopen()
        return True

    def reopen(self) -> None:
        self.run.reopen(None if self.run.has_folder else self.start())

    def read(self, result: Mapping[str, Any]) -> Reading:
        return _vocs.read(self.vocs, self.problem["names"], result, self.is_named)

    def inputs(self, x: list[float]) -> dict[str, Any]:
        """The variables at `x`, as the host is to set them."""
        return {it.name: it.setting(value) for it, value in zip(self.variables, x, strict=True)}

    def save(self, counts: list[int]) -> str:
        """Text for `restore`, with the generator's own `counts`."""
        run = self.run
        state = {
            "order": [self.problem["names"], self.vocs.constraint_names],
            "run": [run.x0, run.has_begun, run.earlier, run.told],
            "problem": self.problem,
            "named": self.is_named,
            "counts": counts,
        }
        return json.dumps(state, separators=(",", ":"), default=float)

    def restore(self, vocs: VOCS, state: Mapping[str, Any]) -> None:
        """Goes back to a saved state. If `vocs` has been edited since, `follow` will see that."""
        run = self.run
        run.x0, run.has_begun, earlier, told = state["run"]
        run.earlier = [Reading(*reading) for reading in earlier]
        run.told = [(n, out, Reading(*reading)) for n, out, reading in told]
        self.variables = _variables.ranges(vocs, state["order"][0])
        self.problem = _vocs.problem(vocs, self.variables)
        if "problem" not in state and (run.has_begun or run.earlier):
            self.is_named = False
            warnings.warn(_UNCHECKED, stacklevel=3)
        self.is_named = state.get("named", self.is_named)
        self._adopt(vocs, self.problem)
        self.problem = state.get("problem", self.problem)

    def _adopt(self, vocs: VOCS, problem: Mapping[str, Any]) -> None:
        given = self.arguments | {"x0": None}
        self.run.settings = _vocs.settings(vocs, problem, given, self.is_named)
        self.vocs = copy.deepcopy(vocs.model_copy(update={"constants": {}}))
        self.run.outputs = _vocs.needed_outputs(vocs)
