import numpy as np
import pytest

import szoqq
from support import START, ball, disc, journaled, python


def drive(session, most=10_000):
    for _ in range(most):
        if (x := session.ask()) is None:
            break
        session.tell(*disc(x))
    return session


def expected():
    return szoqq.minimize(disc, START).history.x.tolist()


def test_takes_the_same_samples_as_minimize():
    session = szoqq.Session(START)
    assert session.progress is None
    assert session.ask().tolist() == session.ask().tolist() == START
    result = drive(session).finish()
    assert (result.status, result.history.x.tolist()) == ("converged", expected())
    assert session.progress.samples == result.samples
    assert (session.ask(), session.finish()) == (None, result)


def test_a_batch_may_be_told_in_any_order():
    session, sizes = szoqq.Session(np.full(4, 0.1)), set()
    while batch := session.ask_batch():
        sizes.add(len(batch))
        for n, x in reversed(batch):
            session.tell(*ball(x), n=n)
    assert 4 in sizes
    serial = szoqq.minimize(ball, np.full(4, 0.1))
    assert session.finish().history.x.tolist() == serial.history.x.tolist()


def test_goes_on_from_its_folder(tmp_path):
    with szoqq.Session(START, out=tmp_path / "run") as session:
        drive(session, 7)
        assert len(journaled(tmp_path / "run")) == 7
    paused = session.finish()
    assert (paused.status, paused.next.tolist()) == ("waiting", expected()[7])
    result = drive(szoqq.Session.resume(tmp_path / "run")).finish()
    assert result.history.x.tolist() == expected()


def test_a_mistyped_value_can_be_taken_back():
    session = drive(szoqq.Session(START), 4)
    x = session.ask()
    session.tell(-50.0, [3.0])
    assert session.undo().x.tolist() == x.tolist()
    result = drive(session).finish()
    assert (result.unsafe_samples, result.history.x.tolist()) == (0, expected())


def test_a_bad_tell_changes_nothing():
    session = drive(szoqq.Session(START), 2)
    with pytest.raises(ValueError, match="1 constraints, but 2"):
        session.tell(1.0, [-1.0, -1.0])
    with pytest.raises(ValueError, match="not asked for"):
        session.tell(1.0, [-1.0], n=99)
    with pytest.raises(TypeError, match="objective"):
        session.tell("1", [-1.0])
    assert drive(session).finish().history.x.tolist() == expected()
    with pytest.raises(ValueError, match="finished"):
        session.tell(1.0, [-1.0])


def test_a_failure_is_a_sample():
    session = drive(szoqq.Session(START), 2)
    session.tell_failure("tripped")
    assert (session.progress.error, session.progress.failed_samples) == ("tripped", 1)


def test_an_exception_in_the_block_carries_the_result():
    with pytest.raises(KeyboardInterrupt) as caught, szoqq.Session(START) as session:
        drive(session, 6)
        raise KeyboardInterrupt
    assert caught.value.szoqq_result.samples == 6


def test_an_infeasible_start_is_refused():
    with pytest.raises(ValueError, match="feasible"), szoqq.Session([1, 1]) as session:
        drive(session)


def test_python_exits_while_an_estimator_waits_for_values():
    script = """
import numpy, szoqq
def estimator(site):
    return site.least_squares(site.measure(site.length * numpy.eye(2)))
settings = dict(estimator=estimator, method="szo-qq", lipschitz=1, smoothness=1)
sessions = [szoqq.Session([0.0, 0.0], **settings) for _ in range(2)]
for session in sessions:
    while session.available < 2:
        session.tell(session.ask().sum(), [-1.0])
del sessions[0]
"""
    ran = python("-c", script)
    assert (ran.returncode, ran.stderr) == (0, "")
