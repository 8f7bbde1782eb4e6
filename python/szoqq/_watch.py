"""A run under the live page."""

import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from . import _native
from ._settings import Setup

Watch: TypeAlias = bool | Mapping[str, Any]
Ended: TypeAlias = tuple[str, dict[str, Any], BaseException | None]


def carry_out(setup: Setup, watch: object, run: Callable[[Setup], Ended]) -> Ended:
    """Has `run` carry `setup` out, under a live page if `watch` asks for one."""
    if watch is None or watch is False:
        return run(setup)
    options = {} if watch is True else watch
    if not isinstance(options, Mapping) or not set(options) <= {"ask", "port"}:
        raise TypeError(f"watch: must be True, or a dictionary of ask and port, not {watch!r}")
    with ExitStack() as stack:
        folder = setup.out if setup.resume is None else setup.resume
        if folder is None:
            # The page reads a journal.
            folder = stack.enter_context(TemporaryDirectory(prefix="szoqq-"))
            setup = replace(setup, out=folder)
        page = _native.Page(folder, options.get("port"), options.get("ask", False))
        stack.callback(page.close)
        print(f"Watch it at {page.url()}", file=sys.stderr, flush=True)
        setup = replace(setup, page=page)
        ended = run(setup)
        while page.goes_on() and ended[2] is None:
            ended = run(replace(setup, config=None, out=None, resume=folder, assignments=[]))
        return ended
