"""Instances, saved states, and the errors of the FMI calls."""

import math

import fmpy
import pytest
from fmpy.fmi1 import FMICallException

from tests.helpers import design
from tests.twin.export.importing import Instance
from twin.model.machine_file import load_design


def drive(running, commands):
    rows = []
    for command in commands:
        running["motor.command"] = command
        rows.append(running.step(0.1))
    return rows


UP, DOWN = [1.0] * 20 + [0.0] * 3, [0.0, -1.0, -1.0, 0.0, 1.0] * 4 + [0.0] * 3  # the first meets the end stop


def test_two_instances_run_side_by_side(lift):
    alone = [drive(Instance(lift[1]), commands) for commands in (UP, DOWN)]
    first, second = Instance(lift[1]), Instance(lift[1])
    together = [(drive(first, [up])[0], drive(second, [down])[0]) for up, down in zip(UP, DOWN, strict=True)]
    assert alone[0] != alone[1]
    assert together == list(zip(*alone, strict=True))


def test_each_rolled_back_step_repeats_exactly(lift):
    straight, running = drive(Instance(lift[1]), UP), Instance(lift[1])
    for command, row in zip(UP, straight, strict=True):
        state, time, before = running.fmu.getFMUState(), running.time, running.fmu.getReal(running.outputs)
        drive(running, [-1.0, 0.0])
        running.fmu.setFMUState(state)
        running.fmu.freeFMUState(state)
        running.time = time
        assert running.fmu.getReal(running.outputs) == before
        assert drive(running, [command]) == [row]


def test_a_serialised_state_goes_on_in_another_instance_and_a_damaged_one_is_refused(lift):
    first, second = Instance(lift[1]), Instance(lift[1])
    drive(first, UP[:12])
    saved = first.fmu.serializeFMUState(first.fmu.getFMUState())
    for wrong in (saved[:-1], saved[:900] + bytes([saved[900] ^ 1]) + saved[901:], b"{0" + saved[2:-8] + bytes(8)):
        with pytest.raises(FMICallException):
            second.fmu.deserializeFMUState(wrong)
    assert "no whole state" in second.log[0]
    assert "damaged" in second.log[1]
    second.fmu.setFMUState(second.fmu.deserializeFMUState(saved))
    second.time = first.time
    assert drive(second, UP[12:]) == drive(first, UP[12:])


def test_reset_starts_afresh(lift):
    running = Instance(lift[1])
    rows = drive(running, DOWN)
    running["motor.supply"] = 0.5
    running.fmu.terminate()
    running.fmu.reset()
    running.begin(5.0)
    assert drive(running, DOWN) == rows


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda run: run.__setitem__("motor.command", math.nan), "motor.command was given nan"),
        (lambda run: run.__setitem__("motor.supply", math.inf), "no finite number"),
        (lambda run: run.__setitem__("platform.position", 1.0), "platform.position is no input"),
        (lambda run: run.fmu.setReal([4_000_000_000], [1.0]), "no variable has the value reference 4000000000"),
        (lambda run: run.fmu.setRealInputDerivatives([0], [3], [1.0]), "order must be 1 or 2"),
        (lambda run: run.step(-0.1), "cannot be taken"),
        (lambda run: run.step(math.nan), "cannot be taken"),
        (lambda run: run.step(1e300), "cannot be taken"),
        (lambda run: run.fmu.doStep(0.0, 0.1), "begins at 0 s, but the machine is at 0.1 s"),
        (lambda run: run.step(2.0), "after the stop time of 1 s"),
    ],
)
def test_a_bad_call_ends_the_run_until_a_state_is_restored(lift, call, reason):
    running = Instance(lift[1], stop=1.0)
    drive(running, [1.0])
    state = running.fmu.getFMUState()
    for failing in (call, lambda run: run.fmu.doStep(0.1, 0.1), lambda run: run["platform.position"]):
        with pytest.raises(FMICallException):
            failing(running)
    assert reason in running.log[0]
    assert "after an error" in running.log[2]
    running.fmu.setFMUState(state)
    assert drive(running, [1.0]) == drive(Instance(lift[1]), [1.0, 1.0])[1:]


def test_calls_out_of_order_or_for_what_is_not_there(lift):
    running = Instance(lift[1])
    running.fmu.reset()
    for call, reason in (
        (lambda: running.fmu.doStep(0.0, 0.1), "before fmi2EnterInitializationMode"),
        (lambda: running.fmu.getReal([999]), "value reference 999"),
        (lambda: running.fmu.getInteger([0]), "all are Real"),
        (lambda: running.fmu.setupExperiment(startTime=math.nan), "must be finite"),
    ):
        with pytest.raises(FMICallException):
            call()
        assert reason in running.log[-1]
    running.fmu.guid = "{another}"
    with pytest.raises(Exception, match="Failed to instantiate"):
        running.fmu.instantiate(callbacks=running.fmu.callbacks)
    assert "GUID" in running.log[-1]


def test_a_diverged_run_is_an_error_that_names_the_time_and_the_part(export):
    path, _ = export(design('shaft.wheel = { inertia = "1 kg m^2" }\nsource.drive = { on = "wheel" }'))
    running = Instance(path, 10.0, values={"drive.torque": 1e8})  # it passes 1e7 rad/s after 0.1 s
    running.step(0.05)
    with pytest.raises(FMICallException) as failure:
        running.step(0.5)
    assert failure.value.status == fmpy.fmi2.fmi2Error
    assert "diverged at 10.1" in running.log[0]
    assert "'wheel'" in running.log[0]


def test_another_input_than_a_steady_start_was_prepared_with_gives_a_warning(export):
    path, _ = export(load_design("bucket-elevator", {}), "surge")
    usual, other = Instance(path), Instance(path, values={"motor.command": 0.0})
    assert usual["motor.command"] == 1.0
    assert usual["motor.speed"] == other["motor.speed"] > 100.0
    assert usual.log == []
    assert "prepared with motor.command = 1" in other.log[0]
