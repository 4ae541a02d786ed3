"""A log may take a formula where its scenario does not, and where it has no value."""

import pytest

import twin
from twin.errors import RunError

FAN = """format = 1
induction_motor.motor = { power = "4 kW", poles = 4, rated_speed = "1440 rpm", inertia = "0.05 kg m^2" }
formula_load.fan = { on = "motor", torque = "rated * (speed / 1440 [rpm])^1.8", rated = "20 N m" }
scenario.run = { duration = "2 s", "motor.command" = 1 }
"""
CAUSE = "the torque of 'fan', at character 9, .* is a fractional power of a negative number"


@pytest.fixture
def backwards(tmp_path):
    rows = (f"{row / 20},{-(row > 20)},{-20 * (row > 20)}" for row in range(300))
    (tmp_path / "log.csv").write_text("\n".join(["time [s],motor.command [1],motor.torque [N m]", *rows]))
    (tmp_path / "fan.toml").write_text(FAN)
    return twin.load(tmp_path / "fan.toml"), tmp_path / "log.csv"


def test_calibration_gives_the_cause(backwards):
    with pytest.raises(RunError, match=CAUSE):
        backwards[0].calibrate(backwards[1], fit=["fan.rated"])


def test_a_replay_gives_the_cause(backwards):
    reasons = [each.why for each in backwards[0].replay(backwards[1]).unjudged]
    assert any("fractional power of a negative number" in why for why in reasons)
