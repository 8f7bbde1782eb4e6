"""Tunes each baseline on each reference problem, for the table of docs/baselines.md.

Usage: python3 benches/baselines.py target/release/szoqq

Every baseline gets 18 settings. The winner needs the fewest samples to reach the problem's target
with no unsafe sample.
"""

import itertools
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

Table = dict[str, Any]

BUDGET = 60_000

PROBLEMS: dict[str, Table] = {
    "toy": {
        "oracle": {"type": "toy"},
        "constants": {"lipschitz": 5, "smoothness": 3},
        "stop": {"target": 0.05},
    },
    "control": {
        "oracle": {"type": "control"},
        "constants": {"lipschitz": 20, "smoothness": 20},
        "stop": {"target": 6.0},
    },
    "opf30": {
        "oracle": {"type": "power-flow", "case": "pglib_opf_case30_as", "setup": "paper"},
        "constants": {"lipschitz": 1, "smoothness": 0.2},
        "stop": {"target": 810},
    },
}

BARRIERS: dict[str, list[Any]] = {
    "barrier": [1, 0.1, 0.03, 0.01, 1e-3, 3e-4],
    "stage_iterations": [3, 30, 300],
}

GRIDS: list[tuple[Table, dict[str, list[Any]]]] = [
    ({"type": "lb-sgd"}, BARRIERS),
    ({"type": "lb-sgd", "step_rule": "lipschitz"}, BARRIERS),
    (
        {"type": "szo-lp"},
        {"epsilon": [0.5, 0.05, 0.005], "shrink": [0.2, 0.5, 0.8], "norm": ["infinity", "one"]},
    ),
    (
        {"type": "extremum-seeking"},
        {"amplitude": [1e-3, 3e-3, 1e-2], "gain": [0.5, 0.9], "barrier": [None, 3e-3, 3e-2]},
    ),
    ({"type": "szo-qq"}, {}),
]


def run(command: str, problem: Table, method: Table, budget: int) -> Table:
    """The result of one run, which ends at its first unsafe sample."""
    stop = problem["stop"] | {"max_samples": budget}
    config = problem | {"method": method, "stop": stop, "recovery": {"type": "stop"}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.json")
        path.write_text(json.dumps(config))
        arguments = [command, "run", str(path), "--json", "--no-save"]
        ended = subprocess.run(arguments, capture_output=True, text=True, check=False)
    if not ended.stdout:
        sys.exit(ended.stderr)
    result: Table = json.loads(ended.stdout)
    result["reached"] = result["objective"] <= stop["target"] and not result["unsafe_samples"]
    return result


def rank(result: Table) -> tuple[bool, bool, float]:
    """Safe runs come first, by their samples if they reached the target and else by their value."""
    score = result["samples"] if result["reached"] else result["objective"]
    return result["unsafe_samples"] > 0, not result["reached"], score


def cell(result: Table) -> str:
    if result["unsafe_samples"]:
        return f"unsafe at sample {result['samples']:,}"
    return f"{result['samples']:,}" if result["reached"] else f"only {result['objective']:.4g}"


def main(command: str) -> None:
    for name, problem in PROBLEMS.items():
        print(f"\n### {name}, to {problem['stop']['target']}\n")
        print("| defaults | tuned | `method` |\n|---|---|---|")
        for base, grid in GRIDS:
            plain = run(command, problem, base, BUDGET)
            best, winner = plain, base
            for values in itertools.product(*grid.values()):
                method = base | {k: v for k, v in zip(grid, values, strict=True) if v is not None}
                result = run(
                    command, problem, method, best["samples"] if best["reached"] else BUDGET
                )
                if rank(result) < rank(best):
                    best, winner = result, method
            table = ", ".join(f"{key} = {json.dumps(value)}" for key, value in winner.items())
            print(f"| {cell(plain)} | {cell(best) if grid else ''} | `{{ {table} }}` |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
