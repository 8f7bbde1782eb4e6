"""Shares independent runs among processes."""

import argparse
import multiprocessing
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=count, default=os.cpu_count(), help="processes (default: one for each core)"
    )


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def each(function: Callable[..., T], cases: Iterable[tuple[Any, ...]], jobs: int) -> list[T]:
    """The result for each tuple of arguments, in order. Workers inherit what has been cached."""
    if jobs == 1:
        return [function(*case) for case in cases]
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as workers:
        return list(workers.map(function, *zip(*cases, strict=True)))
