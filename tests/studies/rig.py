"""The toy problem as a rig. It logs its samples, and acts as files in its folder tell it."""

import json
import os
import signal
import sys
import time
from pathlib import Path

log = Path("samples.log")
me = Path(f"copy-{os.getpid()}")
me.touch()
if Path("meet").exists():
    deadline = time.monotonic() + 60
    while len(list(Path().glob("copy-*"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)

for line in sys.stdin:
    taken = len(log.read_text().splitlines()) if log.exists() else 0
    for order in Path().glob(f"SIG*-after-{taken}"):
        order.unlink()
        os.kill(os.getppid(), signal.Signals[order.name.split("-")[0]])
        sys.stdin.readline()
        sys.exit()
    a, b = json.loads(line)["x"]
    with log.open("a") as file:
        print(os.getpid(), len(list(Path().glob("copy-*"))), file=file)
    limits = [0.5 - (a + 0.5) ** 2 - (b - 0.5) ** 2, b - 1, a * a - b]
    print(json.dumps({"objective": 0.1 * a * a + b, "constraints": limits}), flush=True)
