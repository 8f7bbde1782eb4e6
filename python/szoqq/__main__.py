"""`python -m szoqq` is the `szoqq` command."""

import signal
import sys

from . import _native

if __name__ == "__main__":
    # The command sees to Ctrl-C itself, and Python's handler would add a traceback afterwards.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command(["szoqq", *sys.argv[1:]]))
