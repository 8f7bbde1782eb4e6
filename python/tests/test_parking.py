"""`park`: the plant is left in its place, also when Python ends the run."""

import pytest

import szoqq
from support import START, Rig


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError("the port is busy")])
def test_the_plant_is_parked_before_an_exception_is_raised(fault):
    rig = Rig(faults={15: fault})
    with pytest.raises(type(fault)) as raised:
        szoqq.minimize(rig, START, park="start", max_step=0.1)
    assert raised.value.szoqq_result.parked
    assert len(rig.points) > 15
    assert rig.points[-1] == START


def test_a_callback_that_ends_the_run_does_not_end_the_parking():
    def stop_at_20(progress):
        if progress.samples >= 20:
            raise StopIteration

    rig = Rig()
    result = szoqq.minimize(rig, START, park="start", max_step=0.1, callback=stop_at_20)
    assert rig.points[-1] == result.left_at.tolist() == START
    assert "parked at" in str(result)


def test_an_exception_says_where_a_plant_is_that_could_not_be_parked():
    rig = Rig(faults=dict.fromkeys([15, 16], OSError("no power")))
    with pytest.raises(OSError, match="no power") as raised:
        szoqq.minimize(rig, START, park="answer")
    assert any("not parked" in note for note in raised.value.__notes__)
