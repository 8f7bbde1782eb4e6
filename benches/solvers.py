"""Each solver, with its default settings but for stopping, on a `Counter`.

Imports are local because some solvers have environments of their own, which lack the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from counting import Array, Counter


def auto(counter: Counter) -> None:
    _szoqq(counter, {})


def safe_sqp(counter: Counter) -> None:
    _szoqq(counter, {"method": "safe-sqp"})


def szo_qq(counter: Counter) -> None:
    # Where no constants are known, a guess that the recovery rule doubles, as in the paper.
    guess = {"method": "szo-qq", "lipschitz": 1.0, "smoothness": 1.0}
    _szoqq(counter, counter.problem.tuning.get("szo-qq", guess))


def lb_sgd(counter: Counter) -> None:
    _szoqq(counter, {"method": "lb-sgd", **counter.problem.tuning["lb-sgd"]})


def _szoqq(counter: Counter, settings: dict[str, Any]) -> None:
    import szoqq

    problem = counter.problem
    known = {"lower": problem.lower, "upper": problem.upper}
    given = {"max_samples": problem.max_samples, "seed": problem.seed, **problem.told, **settings}
    result = szoqq.minimize(counter.sample, problem.x0, problem=known, **given)
    counter.answer = lambda: result.x


def cobyqa(counter: Counter) -> None:
    from cobyqa import minimize
    from scipy.optimize import Bounds, NonlinearConstraint

    problem = counter.problem
    result = minimize(
        lambda x: counter.recall(x)[0],
        problem.x0,
        bounds=Bounds(problem.lower, problem.upper),
        constraints=NonlinearConstraint(lambda x: counter.recall(x)[1], -np.inf, 0.0),
        options={"maxfev": problem.max_samples, **problem.tuning.get("cobyqa", {})},
    )
    counter.answer = lambda: result.x


def cobyla(counter: Counter) -> None:
    import nlopt

    def constraints(values: Array, x: Array, _gradient: Array) -> None:
        values[:] = counter.recall(x)[1]

    problem = counter.problem
    solver = nlopt.opt(nlopt.LN_COBYLA, problem.x0.size)
    solver.set_min_objective(lambda x, _gradient: counter.recall(x)[0])
    solver.add_inequality_mconstraint(constraints, np.zeros(counter.constraints))
    solver.set_lower_bounds(problem.lower)
    solver.set_upper_bounds(problem.upper)
    # NLopt has no stopping rule by default.
    solver.set_xtol_rel(1e-8)
    solver.set_maxeval(problem.max_samples)
    solver.optimize(problem.x0)


def slsqp(counter: Counter) -> None:
    from scipy.optimize import Bounds, minimize

    problem = counter.problem
    minimize(
        lambda x: counter.recall(x)[0],
        problem.x0,
        method="SLSQP",
        bounds=Bounds(problem.lower, problem.upper),
        constraints={"type": "ineq", "fun": lambda x: -counter.recall(x)[1]},
        # With the default of 1e-6 it stops at points that do not count as feasible here.
        options={"ftol": 1e-8, "maxiter": problem.max_samples // (problem.x0.size + 1)},
    )


def nomad(counter: Counter) -> None:
    import PyNomad

    def black_box(point: Any) -> int:
        objective, constraints = counter.recall([point.get_coord(j) for j in range(point.size())])
        values = np.append(objective, constraints)
        point.setBBO(" ".join(map(repr, values.tolist())).encode())
        return int(np.isfinite(values).all())

    def limits(side: Array) -> str:
        return " ".join(repr(limit) if np.isfinite(limit) else "-" for limit in side.tolist())

    problem = counter.problem
    parameters = [
        f"DIMENSION {problem.x0.size}",
        f"LOWER_BOUND ( {limits(problem.lower)} )",
        f"UPPER_BOUND ( {limits(problem.upper)} )",
        "BB_OUTPUT_TYPE OBJ" + " EB" * counter.constraints,
        f"MAX_BB_EVAL {problem.max_samples}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(black_box, problem.x0.tolist(), [], [], parameters)


def safeopt_swarm(counter: Counter) -> None:
    from safe_opt import swarm

    swarm(counter)


def safeopt_grid(counter: Counter) -> None:
    from safe_opt import grid

    grid(counter)


def xopt(counter: Counter) -> None:
    from xopt_turbo import optimize

    optimize(counter)


def optuna(counter: Counter) -> None:
    from optuna_gp import optimize

    optimize(counter)


@dataclass(frozen=True)
class Solver:
    title: str
    module: str
    run: Callable[[Counter], None]
    is_peer: bool = True
    may_stall: bool = False
    """Whether it can work for minutes between two samples, where no cap is checked."""

    @property
    def tolerance(self) -> float:
        """Peers converge to a limit from either side, so they are allowed a little beyond it."""
        return 1e-8 if self.is_peer else 0.0


SOLVERS = {
    "auto": Solver("`auto`", "szoqq", auto, is_peer=False),
    "safe-sqp": Solver("`safe-sqp`", "szoqq", safe_sqp, is_peer=False),
    "szo-qq": Solver("`szo-qq`", "szoqq", szo_qq, is_peer=False),
    "lb-sgd": Solver("`lb-sgd`", "szoqq", lb_sgd),
    "cobyqa": Solver("COBYQA", "cobyqa", cobyqa),
    "cobyla": Solver("COBYLA", "nlopt", cobyla),
    "slsqp": Solver("SLSQP", "scipy.optimize", slsqp),
    "nomad": Solver("NOMAD", "PyNomad", nomad, may_stall=True),
    "safeopt": Solver("SafeOptSwarm", "safe_opt", safeopt_swarm),
    "safeopt-grid": Solver("SafeOpt", "safe_opt", safeopt_grid),
    "xopt": Solver("Xopt", "xopt_turbo", xopt),
    "optuna": Solver("Optuna's `GPSampler`", "optuna_gp", optuna),
}
