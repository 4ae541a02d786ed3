"""In FMPy, an FMU gives the results of `simulate`."""

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

from tests.conftest import ROOT
from tests.helpers import design
from tests.twin.export.importing import Instance, Reference, as_table
from twin.analysis.simulation import simulate
from twin.model.machine_file import load_design

TOLERANCE = 1e-6  # of each channel's peak
SHORTER = {"wine-press": "retract", "long-conveyor": "stop"}  # than their first scenarios; the second starts steady
BUNDLED = [(file.stem, SHORTER.get(file.stem)) for file in sorted((ROOT / "twin" / "machines").glob("*.toml"))]

PUSHED = """
shaft.wheel = { inertia = "2 kg m^2" }
source.drive = { on = "wheel" }
[scenario.run]
duration = "1 s"
step = "1 ms"
"""
RAMP = '"drive.torque" = { ramp = [["0.2 s", "0 N m"], ["0.4 s", "8 N m"]] }'

FAN = """
shaft.fan = { inertia = "0.5 kg m^2" }
source.drive = { on = "fan" }
[formula_load.air]
on = "fan"
torque = "rated * (abs(speed) / top)^1.8 * (1 + 0.1 * sin(3 * position)) * sqrt(share) * exp(-time / fading)"
rated = "40 N m"
top = "50 rad/s"
share = 1
fading = "20 s"
[scenario.run]
duration = "2 s"
"drive.torque" = [["0.1 s", "30 N m"]]
"air.rated" = [["1 s", "60 N m"]]
"""


@pytest.mark.parametrize(("machine", "scenario"), [*BUNDLED, ("screw-lift", "brake-failure")])
def test_every_bundled_machine(export, machine, scenario):
    loaded = load_design(machine, {})
    path, exported = export(loaded, scenario)
    assert validate_fmu(str(path)) == []
    opened = exported.opened
    assert {*(port.name for port in opened.inputs), *opened.outputs} == set(loaded.model(scenario).channels)
    if not opened.outputs:
        assert "no outputs" in exported.warnings[0]
        assert fmpy.simulate_fmu(str(path), output_interval=1.0)["time"][-1] == loaded.scenario().duration
        return
    waves = any(port.continuous and port.name in loaded.scenario(scenario).inputs for port in opened.inputs)
    reference = Reference(loaded, exported, 1 if waves else 100)
    assert reference.errors(path, reference.table(early=True))[1].max() <= TOLERANCE


@pytest.mark.parametrize("every", [1, 8, 400])
def test_the_scenarios_own_table_gives_the_same_bits_except_in_the_row_of_a_jump(lift, every):
    """FMPy reads that row before it sets the new value."""
    loaded, path, exported = lift
    reference = Reference(loaded, exported, every)
    table = as_table([0.0, 0.2, 2.5], {"motor.command": [0.0, 1.0, 0.0]})
    steps, errors = reference.errors(path, table)
    assert set(reference.time[steps[errors.max(axis=0) > 0]]) <= {0.2, 2.5}


def test_a_jump_between_two_steps_and_one_that_is_centred(export):
    pushed = design(PUSHED + '"drive.torque" = [["0.1 s", "4 N m"], ["0.3004 s", "-2 N m"]]')
    path, exported = export(pushed)
    reference = Reference(pushed, exported, 5)
    table = as_table([0.0, 0.1, 0.1, 0.3004, 0.3004], {"drive.torque": [0.0, 0.0, 4.0, 4.0, -2.0]})
    steps, errors = reference.errors(path, table)
    assert steps[errors.max(axis=0) > 0].tolist() == [100]
    speed = fmpy.simulate_fmu(str(path), input=table)["wheel.speed"][-1]
    assert speed == pytest.approx((4 * 0.2004 - 2 * 0.6996) / 2, abs=1e-3)


def test_a_ramp_differs_only_in_the_rows_after_its_corners_and_nowhere_with_derivatives(export):
    pushed = design(PUSHED + RAMP)
    path, exported = export(pushed)
    table = as_table([0.0, 0.2, 0.4, 1.0], {"drive.torque": [0.0, 0.0, 8.0, 8.0]})
    for every in (1, 20, 50):
        reference = Reference(pushed, exported, every)
        steps, errors = reference.errors(path, table)
        assert steps[errors.max(axis=0) > TOLERANCE].tolist() == [200 + every, 200 + 2 * every, 400 + every]
    wheel = Instance(path)
    for step in range(0, 1000, 20):
        wheel["drive.torque"] = np.interp(step, [200, 400], [0.0, 8.0])
        wheel.fmu.setRealInputDerivatives([wheel.references["drive.torque"]], [1], [40.0 * (200 <= step < 400)])
        own = [reference.channels[name][step + 20] for name in exported.opened.outputs]
        assert wheel.step(0.02) == pytest.approx(own, rel=1e-9, abs=1e-9)


def test_a_jump_of_a_continuous_input_does_not_ring(export):
    wheel = Instance(export(design(PUSHED + RAMP))[0])
    seen = []
    for step in range(40):
        wheel["drive.torque"] = 6.0 * (step >= 10)
        wheel.step(0.01)
        seen.append(wheel["wheel.acceleration"])
    assert seen == pytest.approx([0.0] * 10 + [3.0] * 30, abs=1e-9)


def test_a_wave_at_ten_times_the_step(export):
    axis = load_design("ball-screw-axis", {})
    path, exported = export(axis)
    reference = Reference(axis, exported, 10)
    errors = reference.errors(path, reference.table())[1]
    assert errors.max() <= TOLERANCE


def test_a_formula_load_with_a_parameter_that_changes(export):
    fan = design(FAN)
    path, exported = export(fan)
    assert validate_fmu(str(path)) == []
    assert {"air.rated": 40.0, "air.top": 50.0}.items() <= {p.name: p.start for p in exported.opened.inputs}.items()
    reference = Reference(fan, exported, 10)
    assert reference.errors(path, reference.table(early=True))[1].max() <= TOLERANCE
    running = Instance(path)
    running["air.share"] = -1.0
    with pytest.raises(fmpy.fmi1.FMICallException):
        running.step(0.1)
    assert "the torque of 'air'" in running.log[0]


def test_the_brake_follows_the_motor_until_it_is_given_a_value(lift):
    heights = {}
    for brake in (-1.0, 0.0, 1.0):
        running = Instance(lift[1], values={"motor.command": 1.0, "brake.command": brake})
        running.step(0.5)
        heights[brake] = running["platform.position"] - 0.8
    assert heights[-1.0] == heights[0.0] > 0.05
    assert heights[1.0] < 0.9 * heights[0.0]


def test_nothing_of_the_scenario_moves_the_machine(lift):
    assert np.ptp(fmpy.simulate_fmu(str(lift[1]), output_interval=0.1)["platform.position"]) < 1e-6


@pytest.mark.parametrize("start", [0.0, -3.7, 86400.1])
def test_uneven_steps_from_any_start_time_do_not_drift(lift, start):
    loaded, path, _ = lift
    run, running, draw = simulate(loaded, "end-stop"), Instance(path, start), np.random.default_rng(1)
    for until, command in ((0.2, 0.0), (2.5, 1.0), (3.0, 0.0)):
        running["motor.command"] = command
        while (left := start + until - running.time) > 1e-9:
            running.step(min(left, run.step * draw.choice([0.13, 0.7, 1.0, 3.3, 41.9])))
            row = int((running.time - start) / run.step + 1e-4)
            if row not in (800, 10000):
                assert running["motor.speed"] == run["motor.speed"][row]
    assert running["platform.position"] == run["platform.position"][-1]
    assert running["time"] == pytest.approx(start + 3.0, abs=1e-9)
