import os
import signal
import sys
import threading
import traceback

import numpy as np
import pytest

import szoqq
from support import OPTIMUM, START, Rig, disc, journaled

# Under noise a run goes on for hundreds of thousands of samples, far beyond a check for signals.
ENDLESS = {"noise": {"std": 1e-3}, "disturbance": {"std": 1e-3}, "max_samples": 1_000_000}


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        (ZeroDivisionError("the valve"), "oracle-failed"),
        (KeyboardInterrupt(), "interrupted"),
        (SystemExit(3), "interrupted"),
    ],
)
def test_an_exception_reaches_the_user_and_loses_nothing(tmp_path, fault, status):
    rig = Rig(faults={9: fault})
    with pytest.raises(type(fault)) as caught:
        szoqq.minimize(rig, START, out=tmp_path / "run")
    assert caught.value is fault
    assert traceback.extract_tb(fault.__traceback__)[-1].name == "__call__"
    kept = fault.szoqq_result
    assert (kept.status, kept.history.x.tolist()) == (status, rig.points)
    assert kept.x.tolist() == min(rig.points, key=lambda x: disc(x)[0])
    assert "8 samples" in fault.__notes__[0]
    assert len(journaled(tmp_path / "run")) == 8

    szoqq.resume(tmp_path / "run", rig)
    assert rig.points == szoqq.minimize(disc, START).history.x.tolist()


def test_an_exception_in_the_callback_loses_nothing():
    with pytest.raises(ZeroDivisionError) as caught:
        szoqq.minimize(disc, START, callback=lambda progress: 1 / (5 - progress.samples))
    assert caught.value.szoqq_result.samples == 5


def test_a_failed_sample_counts_and_the_run_goes_on():
    rig = Rig(faults={5: szoqq.SampleFailed("no convergence")})
    result = szoqq.minimize(rig, START)
    assert (result.samples, result.failed_samples) == (rig.calls, 1)
    assert result.history.errors[4] == "no convergence"
    assert np.isnan(result.history.objective[4])
    assert result.x == pytest.approx(OPTIMUM, abs=1e-2)


def test_ctrl_c_in_the_oracle():
    def struck(x):
        if rig.calls == 6:
            signal.raise_signal(signal.SIGINT)
        return disc(x)

    rig = Rig(struck)
    with pytest.raises(KeyboardInterrupt) as caught:
        szoqq.minimize(rig, START)
    assert caught.value.szoqq_result.samples == 5


def test_other_threads_run_and_ctrl_c_is_heard_while_rust_works(tmp_path):
    journal, ended = tmp_path / "run/samples.jsonl", threading.Event()

    def press_ctrl_c():
        # The journal grows only within the native call, so this needs the GIL to be free there.
        while not ended.wait(0.002):
            if journal.exists() and journal.stat().st_size > 2000:
                return os.kill(os.getpid(), signal.SIGINT)

    thread = threading.Thread(target=press_ctrl_c)
    thread.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            szoqq.minimize("toy", out=tmp_path / "run", **ENDLESS)
    finally:
        ended.set()
        thread.join()
    result = caught.value.szoqq_result
    assert result.status == "interrupted"
    assert result.samples == len(journaled(tmp_path / "run")) > 0


def test_the_gil_is_released_between_calls_of_a_python_oracle():
    """With no forced switches, another thread runs only if the run lets go of the GIL."""
    go, ran = threading.Event(), []
    thread = threading.Thread(target=lambda: ran.append(go.wait()))

    def oracle(x):
        if ran:
            raise InterruptedError
        go.set()
        # Plain floats, since NumPy might release the GIL itself.
        return x.item() ** 2, -1.0

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        thread.start()
        with pytest.raises(InterruptedError):
            szoqq.minimize(oracle, [1.0], **ENDLESS)
    finally:
        sys.setswitchinterval(interval)
        go.set()
        thread.join()
