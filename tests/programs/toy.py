"""The toy problem, over the line protocol or, given a file, as a NOMAD black box."""

import json
import os
import sys
from pathlib import Path


def measure(x1: float, x2: float) -> list[float]:
    u, v = x1 + 0.5, x2 - 0.5
    return [0.1 * x1 * x1 + x2, 0.5 - u * u - v * v, x2 - 1, x1 * x1 - x2]


def serve() -> None:
    """Answers each request. Every tenth goes wrong in the way that $FAULT names."""
    for count, line in enumerate(sys.stdin, start=1):
        with open("calls", "a") as calls:
            calls.write(line)
        objective, *constraints = measure(*json.loads(line)["x"])
        fault = os.environ.get("FAULT") if count % 10 == 0 else None
        if fault == "crash":
            raise RuntimeError("the sensor is gone")
        if fault == "nan":
            objective = float("nan")
        if fault == "count":
            constraints.pop()
        print(json.dumps({"objective": objective, "constraints": constraints}))


if len(sys.argv) > 1:
    print(*measure(*map(float, Path(sys.argv[1]).read_text().split())))
else:
    serve()
