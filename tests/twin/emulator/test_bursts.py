import numpy as np
import pytest
from scipy import signal

from twin.emulator import Emulator, faults_for, parse_fault
from twin.errors import InputError
from twin.live.twin import LiveTwin
from twin.live.vibration.analysis import analyse
from twin.live.vibration.bursts import Burst
from twin.model.machine_file import load_design

GEOMETRY = {"rolling_elements": 9, "element_diameter": "7.94 mm", "pitch_diameter": "39.04 mm"}


def rig():
    return load_design("bearing-rig").with_values({f"bearing.{key}": value for key, value in GEOMETRY.items()})


@pytest.mark.parametrize(("race", "sign"), [("outer", -1), ("inner", 1)])
def test_a_spall_knocks_at_its_ball_pass_frequency(race, sign):
    emulator = Emulator(rig(), faults=[parse_fault(f"{race}-race=3@5s", rig())])
    _, columns = emulator.advance(15)
    sound, damaged = emulator.bursts()
    assert damaged.samples.std() == pytest.approx(3 * sound.samples.std(), rel=0.05)
    assert columns["bearing.vibration"][5:].mean() == pytest.approx(
        3 * columns["bearing.vibration"][:5].mean(), rel=0.15
    )
    frequency, power = signal.periodogram(np.abs(signal.hilbert(damaged.samples)), damaged.rate)
    above = frequency > 70
    assert frequency[above][power[above].argmax()] == pytest.approx(30 * 9 / 2 * (1 + sign * 7.94 / 39.04), rel=0.01)


def test_bursts_change_no_sample_and_do_not_depend_on_the_steps():
    whole, cut, without = Emulator(rig(), bursts=5), Emulator(rig(), bursts=5), Emulator(rig())
    np.testing.assert_array_equal(*(one.advance(15)[1]["bearing.vibration"] for one in (whole, without)))
    pieces = [burst for _ in range(50) for burst in (cut.advance(0.3), cut.bursts())[1]]
    assert [burst.start for burst in pieces] == [0, 5, 10] and without.bursts() == []
    for one, other in zip(whole.bursts(), pieces, strict=True):
        np.testing.assert_array_equal(one.samples, other.samples)


def test_only_a_bearing_that_turns_for_long_enough_can_be_damaged():
    assert "outer-race" not in {fault.kind for fault in faults_for(rig().with_values({"bearing.speed": "5 rpm"}))}
    with pytest.raises(InputError, match="cannot be its target"):
        parse_fault("inner-race:motor", load_design("screw-lift"))


def test_the_twin_names_a_bearing_behind_a_belt_on_a_machine_that_goes_up_and_down():
    design = load_design("screw-lift")
    twin, waiting, alerts = LiveTwin(design, points=False), [], []
    emulator = Emulator(design, bursts=5, faults=[parse_fault("inner-race:large_pulley_bearing@25s", design)])
    for _ in range(14):
        alerts += twin.process(*emulator.advance(5)).alerts
        waiting += [Burst(*burst) for burst in emulator.bursts()]
        while waiting and twin.covers(waiting[0].start, waiting[0].end):
            alerts += twin.take(analyse(twin.prepare(waiting.pop(0)))).alerts
    assert [(alert.kind, alert.part) for alert in alerts] == [("wear", "large_pulley_bearing")]
    assert alerts[0].raised > 25 and alerts[0].message.startswith("The inner race")
