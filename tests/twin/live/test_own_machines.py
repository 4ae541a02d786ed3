"""Files with no [twin] table get a twin that is quiet when healthy and names each fault."""

import pytest

from tests.own_machines import TEXTS, own_design
from twin.analysis.simulation import simulate
from twin.emulator import Emulator, Fault
from twin.live.twin import LiveTwin
from twin.model.bundled import bundled_names
from twin.model.machine_file import load_design, read_design

FAULTS = {
    "conveyor": "slack-belt",
    "hoist": "overload",
    "pusher": "friction",
    "kneader": "overload",
    "clamp": "jam",
    "spindle": "stuck-sensor",
}


@pytest.mark.parametrize("name", TEXTS)
def test_quiet_and_then_the_right_alert(name):
    design = own_design(name)
    twin, emulator = LiveTwin(design), Emulator(design, 1)
    assert twin.process(*emulator.advance(130)).alerts == []
    emulator.inject(fault := Fault(FAULTS[name]))
    assert {alert.kind for alert in twin.process(*emulator.advance(50)).alerts} == {fault.alert}


@pytest.mark.parametrize("name", bundled_names())
def test_a_machines_own_simulated_duty_raises_nothing(name):
    design = load_design(name)
    twin, run = LiveTwin(design), simulate(design, step=1e-3)
    columns = {channel: run[channel][::10].round(6) for channel in twin.inputs | twin.sensors if channel in run}
    assert twin.process(run.time[::10], columns).alerts + twin.finish().alerts == []
    assert twin.snapshot()["state"] in ("running", "stopped")


@pytest.mark.parametrize(
    ("name", "scenario", "kind"),
    [
        ("screw-lift", "overload", "overload"),
        ("screw-lift", "end-stop", "jam"),
        ("wine-press", "stall", "jam"),
        ("bucket-elevator", "choke", "overload"),
        ("bucket-elevator", "slack-belt", "slip"),
        ("lid-coater", "jam", "jam"),
        ("almond-cutter", "jam", "jam"),
        ("almond-filter", "clogged", "overload"),
    ],
)
def test_a_simulated_mishap_raises_its_alert(name, scenario, kind):
    design = load_design(name)
    twin, run = LiveTwin(design, {"jam_dwell": "0.5 s"}), simulate(design, scenario, step=1e-3)
    columns = {channel: run[channel][::10] for channel in twin.inputs | twin.sensors if not channel.endswith("feed")}
    kinds = [alert.kind for alert in twin.process(run.time[::10], columns).alerts]
    assert set(kinds[: kinds.index(kind)]) <= {"overload"}


def test_a_feed_that_is_measured_lets_friction_be_seen_under_load():
    design = load_design("bucket-elevator", {"buckets.feed": "20 t/h"})
    twin, emulator = LiveTwin(design), Emulator(design, 2)
    assert twin.process(*emulator.advance(120)).alerts == []
    emulator.inject(Fault("friction", size=1.8))
    assert [alert.kind for alert in twin.process(*emulator.advance(50)).alerts][:1] == ["wear"]


def test_backlash_is_estimated_across_a_toothed_belt_but_not_across_one_that_can_slip():
    sensors = '[twin]\nsensors = ["m1.torque", "drum.position", "m1.position"]\n'
    text = TEXTS["conveyor"].replace("ratio = 20", 'ratio = 20\nbacklash = "0.3 deg"') + sensors
    toothed = text.replace("[friction_belt.", "[toothed_belt.")
    estimates = [LiveTwin(read_design(one, "own.toml", "own")).snapshot()["estimates"] for one in (text, toothed)]
    assert ["reducer.backlash" in found for found in estimates] == [False, True]


MIXER = """
format = 1
[induction_motor.motor]
power = "4 kW"
rated_speed = "1440 rpm"
poles = 4
inertia = "0.012 kg m^2"
[gearbox.gears]
from = "motor"
to = "hook"
ratio = 16
[shaft.hook]
inertia = "1.5 kg m^2"
[friction.seal]
on = "hook"
dry = "20 N m"
[table_load.dough]
on = "hook"
period = "360 deg"
by_position = [
    ["0 deg", "250 N m"], ["45 deg", "300 N m"], ["135 deg", "200 N m"],
    ["225 deg", "300 N m"], ["315 deg", "200 N m"], ["360 deg", "250 N m"],
]
[scenario.knead]
duration = "6 s"
"motor.command" = [["0.2 s", 1]]
"""


def test_turning_the_model_into_phase_is_not_taken_for_a_wrong_speed():
    """This load looks alike twice in a turn, so the twin now and then turns its model by half a turn."""
    design = read_design(MIXER, "mixer.toml", "mixer")
    assert LiveTwin(design, points=False).process(*Emulator(design, seed=1).advance(80)).alerts == []
