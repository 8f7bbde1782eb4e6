"""Safe zeroth-order optimization.

Minimizes a function that can only be measured, under constraints that can only be measured,
without trying a point that breaks them. Start with `minimize`.
"""

import sys
from pathlib import Path

from . import _native
from ._minimize import load, minimize, resume
from ._native import Probe, SampleFailed, Site, Tripped
from ._questions import Prediction
from ._result import History, Progress, Result
from ._scipy import scipy_method
from ._session import Request, Session

__version__ = _native.VERSION

__all__ = [
    "History",
    "Prediction",
    "Probe",
    "Progress",
    "Request",
    "Result",
    "SampleFailed",
    "Session",
    "Site",
    "Tripped",
    "load",
    "minimize",
    "resume",
    "scipy_method",
]

if sys.executable:
    # -P keeps a szoqq.py in the current folder from standing in for this package.
    _native.set_host(Path(sys.executable), ["-P", "-m", "szoqq"])
