import json

import numpy as np
import pytest
from scipy import signal

from tests.own_machines import own_design
from tests.rigid_lift import lift_log
from twin.analysis.calibration import calibrate
from twin.emulator import Emulator
from twin.errors import InputError
from twin.model.machine_file import load_design, read_design
from twin.replay.logs import LogWriter

UNITS = {"motor.command": "1", "motor.torque": "N m", "motor.power": "W", "motor.current": "A"}


def write(path, times, columns, units=UNITS):
    with LogWriter(path, {name: units[name] for name in columns}) as writer:
        writer.write(times, columns)
    return path


def test_the_measured_axis_from_a_start_50_percent_off(cli, reference, tmp_path):
    log = reference / "ball-screw-axis" / "run.csv"
    start = {"carriage.mass": "143 kg", "friction.dry": "10 N", "friction.dry_back": "31 N"}
    start |= {"friction.viscous": "250 N s/m", "friction.viscous_back": "120 N s/m"}
    sets = [word for path, value in start.items() for word in ("--set", f"{path}={value}")]
    done = cli("calibrate", "ball-screw-axis", log, "--out", "fit.toml", "--json", *sets)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)["parameters"]
    assert found["carriage.mass"]["value"] == pytest.approx(95.11, rel=0.01)
    assert found["carriage.mass"]["unit"] == "kg" and 0.01 < found["carriage.mass"]["std"] < 1
    assert [found[path]["value"] for path in start] == pytest.approx([95.15, 20.14, 20.63, 166.7, 240.4], rel=0.03)
    assert cli("replay", "fit.toml", log, "--out", "out.csv").returncode == 0
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", skip_header=50, usecols=(2, 3))
    measured, predicted = signal.decimate(table, 10, axis=0).T
    assert np.linalg.norm(measured - predicted) / np.linalg.norm(measured) < 0.033


def test_another_models_thread_friction_is_found_at_the_stated_load(tmp_path):
    log = write(tmp_path / "log.csv", *lift_log([(500, 0.13)] * 2))
    design = load_design("screw-lift", {"platform.payload": "500 kg", "stage.mass": "86 kg"})
    result = calibrate(design, log)
    assert result.parameters["outer_screw.friction"]["value"] == pytest.approx(0.13, rel=0.04)
    assert result.errors["motor.torque"]["after"] < 0.04 < result.errors["motor.torque"]["before"]
    assert not result.parameters["motor.power_factor"]["determined"]
    written = read_design(result.text, "fit.toml", "fit")
    assert (written.value("platform.payload"), written.value("stage.mass")) == (800, 86)
    assert written.sections["twin"]["calibrated"] == ["motor.torque"]
    assert "power_factor =" not in result.text

    def comments(text):
        return [line[line.index("# ") :] for line in text.splitlines() if "# " in line]

    assert comments(result.text) == comments(design.text)


def test_two_values_that_only_show_as_a_sum_are_named(tmp_path):
    log = write(tmp_path / "log.csv", *lift_log([(800, 0.1)]))
    result = calibrate(load_design("screw-lift"), log, ["inner_screw.friction", "outer_screw.friction"])
    assert any("cannot separate inner_screw.friction from outer_screw.friction" in line for line in result.warnings)


def test_a_load_other_than_stated_is_warned_of_and_not_called_calibrated(tmp_path):
    log = write(tmp_path / "log.csv", *lift_log([(200, 0.1), (800, 0.1), (400, 0.1)]))
    result = calibrate(load_design("screw-lift"), log)
    assert any("payload was as stated" in line for line in result.warnings)
    assert "calibrated = []" in result.text


def test_a_fitted_value_keeps_its_unit_and_is_no_longer_assumed(tmp_path):
    true = load_design("lid-coater", {"outfeed.dry": "3 N m"})
    emulator = Emulator(
        read_design(true.text.replace("[emulate]", "[emulate]\nscatter = 0"), "x", "x").with_values(true.values)
    )
    log = write(tmp_path / "log.csv", *emulator.advance(20), emulator.channels)
    written = read_design(calibrate(load_design("lid-coater"), log, ["outfeed.dry"]).text, "fit.toml", "fit")
    assert written.value("outfeed.dry") == pytest.approx(3, rel=0.04)
    assert written.tables["outfeed"][1]["dry"].endswith(" N m")
    assumed = [entry[0] for entry in written.assumed()]
    assert "outfeed.dry" not in assumed and "feeder_guide.dry" in assumed


def test_a_file_with_no_calibrate_table_gets_a_default_set(tmp_path):
    design = own_design("hoist").with_values({"cage.payload": "600 kg"})
    emulator = Emulator(design.with_values({"rails.dry": "800 N", "reducer.drag": "0.64 N m"}), 1)
    result = calibrate(design, write(tmp_path / "log.csv", *emulator.advance(25), emulator.channels))
    assert {"rails.dry", "m1.efficiency"} <= set(result.parameters)
    assert result.errors["m1.torque"]["after"] < result.errors["m1.torque"]["before"] / 2


@pytest.mark.parametrize(
    ("fit", "sensors", "still", "words"),
    [
        (["belt.efficency"], ["motor.torque"], False, "did you mean 'belt.efficiency'"),
        (["inner_screw.thread"], ["motor.torque"], False, "is not a number"),
        (["inner_screw.play"], ["motor.torque"], False, "no value to start from"),
        (None, [], False, "nothing to compare"),
        (None, ["motor.torque"], True, "hardly runs"),
    ],
)
def test_what_cannot_be_fitted_is_explained(tmp_path, fit, sensors, still, words):
    times, columns = lift_log([(800, 0.1)], sensors)
    columns["motor.command"] *= not still
    with pytest.raises(InputError, match=words):
        calibrate(load_design("screw-lift"), write(tmp_path / "log.csv", times, columns), fit)
