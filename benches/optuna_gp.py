"""Optuna's `GPSampler` under constraints, from the same start; it needs requirements-optuna.txt."""

import optuna
import torch

from counting import Counter


def optimize(counter: Counter) -> None:
    problem = counter.problem
    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    names = [f"x{j}" for j in range(problem.x0.size)]
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=problem.seed))
    study.enqueue_trial(dict(zip(names, problem.x0.tolist(), strict=True)))

    def objective(trial: optuna.Trial) -> float:
        box = zip(names, problem.lower, problem.upper, strict=True)
        value, constraints = counter.sample([trial.suggest_float(*sides) for sides in box])
        for index, constraint in enumerate(constraints):
            trial.set_constraint(f"c{index}", float(constraint))
        return float(value)

    study.optimize(objective, n_trials=problem.max_samples)
    # The best trial that read within the limits, which is the answer that Optuna gives.
    counter.answer = lambda: [study.best_params[name] for name in names]
