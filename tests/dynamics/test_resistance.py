import pytest

from dynamics.engine.model import Model
from dynamics.engine.simulator import Simulator
from dynamics.parts.shaft import Shaft
from dynamics.parts.speed_source import SpeedSource
from dynamics.resistance import Resistance


@pytest.mark.parametrize(("speed", "obstacle", "torque"), [(1.0, False, 30), (-1.0, False, 0), (-1.0, True, -30)])
def test_a_process_resists_only_going_forward_and_an_obstacle_both_ways(speed, obstacle, torque):
    load = Resistance(name="load", on="shaft", force=1.0, obstacle=obstacle).changed("torque", 30.0)
    model = Model([Shaft(name="shaft", inertia=1.0), SpeedSource(name="drive", on="shaft", speed=speed), load])
    assert Simulator(model).advance(100)["drive.torque"][-1] == pytest.approx(torque, abs=1e-6)
