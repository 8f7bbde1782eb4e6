"""Problems with known answers, and a count of what was measured that owes nothing to szoqq."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]

START = [0.2, -0.3]
# The point of the unit disc that is nearest to (2, 1), and its multiplier.
OPTIMUM = np.array([2.0, 1.0]) / np.sqrt(5)
MULTIPLIER = np.sqrt(5) - 1


def disc(x):
    # Products and sums alone, so that every evaluator rounds alike.
    return (x[0] - 2) * (x[0] - 2) + (x[1] - 1) * (x[1] - 1), [x[0] * x[0] + x[1] * x[1] - 1]


def ball(x):
    """For any number of variables, and so for larger batches."""
    return float(np.sum((x - np.arange(1, x.size + 1)) ** 2)), [x @ x - 1]


class Rig:
    """Records each point at which `function` has returned. `faults` are raised by call number."""

    def __init__(self, function=disc, faults=None):
        self.function, self.faults, self.calls, self.points = function, faults or {}, 0, []

    def __call__(self, x):
        self.calls += 1
        if self.calls in self.faults:
            raise self.faults[self.calls]
        self.points.append(x.tolist())
        return self.function(x)


def python(*arguments, cwd=None):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)


def journaled(folder):
    lines = map(json.loads, (folder / "samples.jsonl").read_text().splitlines())
    return [line for line in lines if "n" in line and "x" in line]
