import os
import signal
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import szoqq
from support import Rig, ball

X0 = np.full(4, 0.1)


@pytest.fixture(scope="module")
def serial():
    return szoqq.minimize(ball, X0, max_samples=30).history.x.tolist()


@pytest.fixture(scope="module")
def batch():
    """The first four points that can be measured side by side."""
    with szoqq.Session(X0) as session:
        while session.available < 4:
            session.tell(*ball(session.ask()))
        return [x.tolist() for _, x in session.ask_batch(4)]


def test_a_batch_is_measured_side_by_side(serial, batch):
    meeting = threading.Barrier(4, timeout=60)

    def oracle(x):
        if x.tolist() in batch:
            meeting.wait()
        return ball(x)

    with ThreadPoolExecutor(4) as pool:
        result = szoqq.minimize(oracle, X0, executor=pool, max_samples=30)
    assert result.history.x.tolist() == serial


def test_an_exception_keeps_the_rest_of_its_batch(tmp_path, serial, batch):
    meeting, rig = threading.Barrier(4, timeout=60), Rig(ball)

    def oracle(x):
        if x.tolist() in batch:
            meeting.wait()
        if x.tolist() == batch[1]:
            raise OSError("no licence")
        return rig(x)

    with ThreadPoolExecutor(4) as pool, pytest.raises(OSError, match="no licence") as caught:
        szoqq.minimize(oracle, X0, executor=pool, max_samples=30, out=tmp_path / "run")
    assert caught.value.szoqq_result.samples == serial.index(batch[0]) + 3
    assert szoqq.resume(tmp_path / "run", rig).history.x.tolist() == serial
    assert sorted(rig.points) == sorted(serial)


@pytest.mark.parametrize(("presses", "kept"), [(1, 4), (2, 0)])
def test_ctrl_c_waits_for_points_in_progress_unless_repeated(serial, batch, presses, kept):
    main, heard, release = threading.get_ident(), threading.Semaphore(0), threading.Event()

    def handler(number, frame):
        heard.release()
        raise KeyboardInterrupt

    def waiting_call(earlier=None):
        """Waits until the run waits for its futures, in another call than `earlier`."""
        while not release.is_set():
            frames = [frame for frame, _ in traceback.walk_stack(sys._current_frames()[main])]
            names = [frame.f_code.co_name for frame in frames[:3]]
            if names == ["wait"] * 3 and frames[2] is not earlier:
                return frames[2]
            time.sleep(0.002)

    def press():
        call = None
        for _ in range(presses):
            call = waiting_call(call)
            # A signal that comes just before a thread blocks is not heard until the next.
            time.sleep(0.05)
            signal.pthread_kill(main, signal.SIGINT)
            heard.acquire(timeout=60)
        if presses == 1:
            waiting_call(call)
            release.set()

    meeting = threading.Barrier(4, press, timeout=60)

    def oracle(x):
        if x.tolist() in batch:
            meeting.wait()
            release.wait(60)
        return ball(x)

    default = signal.signal(signal.SIGINT, handler)
    try:
        with ThreadPoolExecutor(4) as pool:
            with pytest.raises(KeyboardInterrupt) as caught:
                szoqq.minimize(oracle, X0, executor=pool)
            release.set()
    finally:
        signal.signal(signal.SIGINT, default)
    assert caught.value.szoqq_result.samples == serial.index(batch[0]) + kept


def logged(folder, fatal, x):
    """Notes each process that measures, and ends the first that is asked for the point `fatal`."""
    (folder / f"worker-{os.getpid()}").touch()
    if x.tolist() == fatal and not (folder / "died").exists():
        (folder / "died").touch()
        os._exit(1)
    return ball(x)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Without a dashboard the scheduler still serves HTTP, by default on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def raising_beside(folder, batch, x):
    """Of the `batch`, the first to begin raises once another has, which takes its time."""
    if x.tolist() not in batch:
        return ball(x)
    try:
        (folder / "first").mkdir()
    except FileExistsError:
        (folder / f"measured-{batch.index(x.tolist())}").touch()
        time.sleep(0.5)
        return ball(x)
    deadline = time.monotonic() + 60
    while not any(folder.glob("measured-*")) and time.monotonic() < deadline:
        time.sleep(0.01)
    raise OSError("no licence")


def test_dask_keeps_what_was_running_after_an_exception_and_begins_no_more(tmp_path, client):
    x0 = np.full(12, 0.1)
    with szoqq.Session(x0) as session:
        while session.available < 12:
            session.tell(*ball(session.ask()))
        batch, before = [x.tolist() for _, x in session.ask_batch()], session.progress.samples
    with pytest.raises(OSError, match="no licence") as caught:
        szoqq.minimize(partial(raising_beside, tmp_path, batch), x0, executor=client)
    measured = len(list(tmp_path.glob("measured-*")))
    assert caught.value.szoqq_result.samples == before + measured
    assert 1 <= measured < 11


def test_dask_gives_the_same_samples_even_when_a_worker_dies(tmp_path, client, serial, batch):
    for executor, fatal in (client.get_executor(), None), (client, batch[1]):
        oracle = partial(logged, tmp_path, fatal)
        result = szoqq.minimize(oracle, X0, executor=executor, max_samples=30)
        assert (result.history.x.tolist(), result.failed_samples) == (serial, 0)
    assert (tmp_path / "died").exists()
    workers = {path.name for path in tmp_path.glob("worker-*")}
    assert len(workers) >= 2 and f"worker-{os.getpid()}" not in workers


@pytest.mark.parametrize(
    ("settings", "most"), [({}, 4), ({"method": {"batch": 2}}, 2), ({"max_step": 0.5}, 1)]
)
def test_under_noise_each_worker_gets_a_sample(settings, most):
    class Batches(ThreadPoolExecutor):
        def submit(self, *arguments):
            sizes[-1] += 1
            return super().submit(*arguments)

    sizes = [0]
    with Batches(4) as pool:
        szoqq.minimize(
            ball,
            X0[:2],
            executor=pool,
            workers=4,
            callback=lambda progress: sizes.append(0),
            **{"noise": {"std": 0.01}, "max_samples": 20} | settings,
        )
    assert max(sizes) == most
