"""Runs solvers on problems, keeps their tallies in `results/`, and prints tables."""

import argparse
import gc
import importlib
import json
import math
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from counting import Counter, Problem, Tally
from solvers import SOLVERS, Solver

RESULTS = Path(__file__).parent / "results"
RECORDED = Path(__file__).parent / "recorded"


def parser(description: str | None, solvers: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--solvers",
        nargs="*",
        choices=solvers,
        default=solvers,
        help="those to run (default: all); the tables take the others from benches/results",
    )
    parser.add_argument("--fresh", action="store_true", help="run peers again that have results")
    return parser


def load(suite: str, solver: str) -> dict[str, Tally]:
    """The tallies that `solver` has, by problem. Slow peers have theirs in the repository."""
    return read(RESULTS / f"{suite}-{solver}.json") or read(RECORDED / f"{suite}-{solver}.json")


def read(path: Path) -> dict[str, Tally]:
    saved = json.loads(path.read_text()) if path.exists() else {}
    return {name: Tally(**fields) for name, fields in saved.items()}


def kept(suite: str, solver: str, fresh: bool) -> dict[str, Tally]:
    """The tallies that need no new run."""
    return load(suite, solver) if SOLVERS[solver].is_peer and not fresh else {}


def run(
    suite: str, solver: str, problems: Iterable[Problem], fresh: bool, until_solved: bool = False
) -> None:
    """Runs `solver`, but a peer only where it has no tally yet. Each is saved as it comes."""
    tallies = kept(suite, solver, fresh)
    RESULTS.mkdir(exist_ok=True)
    for problem in problems:
        if problem.name not in tallies:
            tallies[problem.name] = count(SOLVERS[solver], problem, until_solved)
            print(solver, problem.name, tallies[problem.name], file=sys.stderr)
            saved = {name: asdict(tally) for name, tally in tallies.items()}
            (RESULTS / f"{suite}-{solver}.json").write_text(json.dumps(saved, indent=1))


def count(solver: Solver, problem: Problem, until_solved: bool) -> Tally:
    """One run, in a process of its own, since no exception gets through NOMAD to stop it."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def halt(tally: Tally) -> NoReturn:
        sender.send(tally)
        os._exit(0)

    def watch(tally: Tally) -> None:
        # Not for every solver, since a timer makes the CPU clock coarse.
        if solver.may_stall:
            sender.send(replace(tally, seconds=problem.max_seconds, ending="time"))
            signal.setitimer(signal.ITIMER_PROF, max(problem.max_seconds - tally.seconds, 0.1))

    def work() -> None:
        warnings.simplefilter("ignore")
        counter = Counter(problem, solver.tolerance, until_solved, halt, watch)
        try:
            solver.run(counter)
            ending = "own" if counter.tally.samples < problem.max_samples else "samples"
        except Exception as error:
            ending = repr(error)
        counter.stop_clock()
        counter.end(ending)

    # Neither importing nor sweeping what was imported is part of the solver's time.
    importlib.import_module(solver.module)
    gc.freeze()
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    sender.close()
    last = Tally()
    with suppress(EOFError):
        while True:
            last = receiver.recv()
    process.join()
    if process.exitcode not in (0, -signal.SIGPROF):
        sys.exit(f"{solver.title} crashed on {problem.name}")
    return last


def count_ours(solver: str, problem: Problem) -> Tally:
    """One run of szoqq in this process, which no clock cuts short."""

    def halt(_tally: Tally) -> NoReturn:
        raise RuntimeError(f"{solver} overran the budget of {problem.name}")

    counter = Counter(replace(problem, max_seconds=math.inf), 0.0, False, halt, lambda _tally: None)
    with np.errstate(all="ignore"):
        SOLVERS[solver].run(counter)
    return replace(counter.tally, answer=np.asarray(counter.answer()).tolist())


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, with a blank line after it."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(map(line, lines))


def line(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |\n"


def duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:,.1f} ms"
