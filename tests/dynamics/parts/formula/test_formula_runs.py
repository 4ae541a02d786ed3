"""A formula gives the run of the built-in part that it imitates, or of a closed form, and says when it cannot."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dynamics.engine.simulator import Simulator
from tests.dynamics.parts.energy import run
from tests.helpers import RPM, at, design
from twin.errors import InputError, RunError

DRIVEN = """
dc_motor.motor = { voltage = "48 V", power = "1 kW", rated_speed = "1400 rpm", inertia = "0.002 kg m^2" }
coupling.coupling = { from = "motor", to = "rotor", stiffness = "300 N m/rad" }
shaft.rotor = { inertia = "0.02 kg m^2" }
scenario.run = { duration = "3 s", start = "START", "motor.command" = [["0 s", 1], ["1 s", 0], ["1.5 s", -0.7]] }
"""
SHAKEN = """
mass.slide = { mass = "20 kg" }
source.push = { on = "slide" }
scenario.run = { duration = "2 s", start = "START", "push.force" = { amplitude = "300 N", frequency = "3 Hz" } }
"""
FREE = 'mass.slide = { mass = "2 kg", start_speed = "1 m/s" }\nscenario.run = { duration = "2 s" }\n'

# The machine, the built-in part, the formula's keys, and the share of each channel's peak by which they may differ.
# A part that is linearised in another way differs by the error of the step.
IMITATIONS = {
    "fan": (
        DRIVEN,
        'friction.x = { on = "rotor", quadratic = "5 N m", quadratic_at = "1450 rpm" }',
        'torque = "rated * speed * abs(speed) / at^2", rated = "5 N m", at = "1450 rpm"',
        5e-4,
    ),
    "cutter": (
        DRIVEN,
        'cutter.x = { on = "rotor", power = "600 W", speed = "1400 rpm", blades = 3, pulsation = 0.4 }',
        'torque = "600 [W] / 1400 [rpm] * 1 [rad] * (1 + 40 [%] * sin(3 * position))", resists = true',
        1e-9,
    ),
    "impeller": (
        DRIVEN,
        'impeller.x = { on = "rotor", diameter = "0.1 m", power_number = 5, density = "1.2 kg/l", '
        'viscosity = "9 Pa s" }',
        'torque = "max(5 * rho * abs(speed) / 1 [rev] * d^5, 45 * mu * d^3) * speed / 1 [rev] / (2 * pi)", '
        'rho = "1.2 kg/l", d = "100 mm", mu = "9000 cP"',
        1e-4,
    ),
    "spring and damper": (
        SHAKEN,
        'spring.x = { from = "slide", to = "ground", stiffness = "30 N/mm", damping = "80 N s/m" }',
        'force = "k * position + c * speed", k = "30 N/mm", c = "80 N s/m"',
        1e-9,
    ),
    "a damper far too stiff for an explicit law": (
        SHAKEN,
        'friction.x = { on = "slide", viscous = "1e8 N s/m" }',
        'force = "1e8 [N s/m] * speed"',
        1e-9,
    ),
    "sticking friction": (
        SHAKEN,
        'friction.x = { on = "slide", dry = "150 N", peak = 1.4, stribeck_speed = "20 mm/s" }',
        'force = "dry * (1 + 0.4 * exp(-abs(speed) / 20 [mm/s]))", dry = "150 N", resists = true',
        1e-9,
    ),
    "a one-way table": (
        SHAKEN,
        'table_load.x = { on = "slide", by_position = [["0 m", 0], ["0.2 m", "100 N"]], direction = "forward" }',
        'force = "clamp(position / 0.2 [m], 0, 1) * 100 [N]", resists = true, direction = "forward"',
        1e-9,
    ),
}


def load(keys, on="slide"):
    return f'formula_load.x = {{ on = "{on}", {keys} }}\n'


@pytest.mark.parametrize(
    ("name", "start"), [*((name, "rest") for name in IMITATIONS), ("fan", "steady"), ("cutter", "steady")]
)
def test_it_gives_the_run_of_the_part_that_it_imitates(name, start):
    machine, part, keys, tolerance = IMITATIONS[name]
    body, effort = ("rotor", "torque") if machine is DRIVEN else ("slide", "force")
    keys += ', repeats_every = "1 rev"' * (name == "cutter")
    built_in = run(machine.replace("START", start) + part, 2.5e-4)
    formula = run(machine.replace("START", start) + load(keys, body), 2.5e-4)
    for channel in (f"{body}.position", f"{body}.speed", f"x.{effort}", "x.loss")[: 3 if "spring" in part else 4]:
        peak = abs(built_in[channel]).max()
        assert peak > 0
        assert abs(formula[channel] - built_in[channel]).max() < tolerance * peak, channel
    assert abs(formula.residual) < 2e-3
    assert formula.warnings == []


def test_a_fan_coasts_down_as_the_closed_form_says():
    result = run(
        'shaft.rotor = { inertia = "0.5 kg m^2", start_speed = "1450 rpm" }\nscenario.run = { duration = "5 s" }\n'
        + load('torque = "rated * (speed / 1450 [rpm])^n", rated = "40 N m", n = 1.8', "rotor")
    )
    top = 1450 * RPM
    expected = top * (1 + 0.8 * 40 / (0.5 * top) * result.time) ** (-1 / 0.8)
    assert result["rotor.speed"] == pytest.approx(expected, rel=2e-6)


def test_a_driven_duffing_oscillator_follows_scipy_at_the_default_step():
    law = "k * position * (1 + (position / 20 [mm])^2) + 3 [N] * tanh(speed / 0.1 [m/s]) - 40 [N] * cos(2*pi*f*time)"
    result = run(FREE + load(f'force = "{law}", k = "2 N/mm", f = "7 Hz"'))

    def rates(t, y):
        force = 2000 * y[0] * (1 + (y[0] / 0.02) ** 2) + 3 * math.tanh(y[1] / 0.1) - 40 * math.cos(14 * math.pi * t)
        return y[1], -force / 2

    expected = solve_ivp(rates, (0, 2), (0, 1), "DOP853", result.time, rtol=1e-10, atol=1e-12).y[0]
    assert abs(result["slide.position"] - expected).max() < 5e-3 * abs(expected).max()
    assert abs(result.residual) < 1e-3
    assert result.warnings == []


def test_another_parts_channel_is_read_without_delay():
    """Two formulas make a spring between two masses. A delay of one step would raise the amplitude by 90 %."""
    result = run(
        FREE
        + 'mass.other = { mass = "2 kg" }\n'
        + load('force = "2.5 [N/mm] * (position - other.position)"')
        + 'formula_load.reaction = { on = "other", force = "2.5 [N/mm] * (position - {slide.position})" }',
        2.5e-4,
    )
    assert result["slide.speed"] == pytest.approx(0.5 + 0.5 * np.cos(50 * result.time), abs=2e-3)


def test_a_parameter_follows_a_schedule_and_a_controller():
    text = load('force = "-push", push = "0 N"') + 'mass.slide = { mass = "2 kg" }\nscenario.run.duration = "2 s"\n'
    stepped = run(text + 'scenario.run."x.push" = [["0.5 s", "0.004 kN"], ["1.5 s", 0]]')
    assert [at(stepped, "slide.speed", t) for t in (0.4, 1, 2)] == pytest.approx([0, 1, 2], abs=1e-6)
    loop = run(text + 'pid.loop = { reads = "slide.speed", sets = "x.push", gain = "4 N s/m", setpoint = "1 m/s" }')
    assert loop["slide.speed"] == pytest.approx(1 - np.exp(-2 * loop.time), abs=1e-4)


def test_it_reads_a_controller():
    text = 'source.push.on = "slide"\npid.loop = { reads = "slide.speed", sets = "push.force", gain = "4 N s/m" }\n'
    result = run(FREE + text + load('force = "loop.output / 2"'))
    assert result["slide.speed"] == pytest.approx(np.exp(-result.time), abs=1e-4)


def test_the_machine_settles_under_it():
    result = run(
        'mass.slide.mass = "2 kg"\nspring.hold = { from = "slide", to = "ground", stiffness = "5 N/mm" }\n'
        'scenario.run.duration = "1 s"\n' + load('force = "30 [N] * (1 + 0 * sqrt(time / 1 [s]))"')
    )
    assert result["hold.force"] == pytest.approx(-30, rel=1e-4)


def test_a_steady_start_keeps_a_body_on_its_spring_at_its_start_position():
    result = run(
        'mass.slide = { mass = "2 kg", start_position = "10 mm" }\n'
        'scenario.run = { duration = "1 s", start = "steady" }\n' + load('force = "200 [N/m] * position"')
    )
    assert result["slide.position"] == pytest.approx(0.01 * np.cos(10 * result.time), abs=1e-5)


@pytest.mark.parametrize(
    ("law", "warning"),
    [
        ("5 [N] * sign(speed)", "add resists = true"),
        ("500 [N] * tanh(speed / 0.01 [mm/s])", "add resists = true"),
        ("1e5 [kN/m] * max(position - 0.5 [m], 0)", "vibrates on it at up to 1.13e+03 Hz"),
        ("5 [N] * mod(position, 4 [mm]) / 1 [m]", "faster than the step"),
    ],
)
def test_a_law_that_the_step_cannot_follow_is_warned_of(law, warning):
    assert warning in " ".join(run(FREE + load(f'force = "{law}"')).warnings)


def test_the_step_that_the_warning_names_gives_the_right_rebound():
    text = FREE + load('force = "1e3 [kN/m] * max(position - 0.5 [m], 0)"')
    assert "at most 0.0001 s" in run(text).warnings[0]
    result = run(text.replace('"2 s"', '"2 s", step = "0.1 ms"'))
    assert (result.last("slide.speed"), result.warnings) == (pytest.approx(-1, abs=0.01), [])


def test_a_wave_that_the_step_would_hide_is_resolved_or_warned_of():
    """At 2 ms each step meets this wave at the same phase."""
    text = FREE + load('force = "1e-3 [N] * cos(2 * pi * position / 2 [mm])"')
    assert "a wave of up to 500 Hz" in run(text.replace('"2 s"', '"2 s", step = "2 ms"')).warnings[0]
    result = run(text)
    assert (result["x.force"].min(), result.warnings) == (pytest.approx(-1e-3, rel=0.01), [])


def test_a_spring_that_is_written_on_a_geared_shaft_is_resolved():
    result = run(
        'shaft.a = { inertia = "1 kg m^2", start_speed = "1 rad/s" }\nshaft.b.inertia = "4 kg m^2"\n'
        'gearbox.gears = { from = "a", to = "b", ratio = 2 }\nscenario.run.duration = "1 s"\n'
        + load('torque = "160 [kN m/rad] * b.position"', "a")
    )
    assert result["a.speed"] == pytest.approx(np.cos(200 * result.time), abs=200 * 1e-4)


def test_a_jump_now_and_then_is_no_chatter():
    assert run(FREE + load('force = "if(mod(time, 0.4 [s]) < 0.2 [s], 5 [N], -5 [N])"')).warnings == []


@pytest.mark.parametrize(
    ("keys", "time", "cause"),
    [
        (
            'force = "max(0, 1 [N] * sqrt(1 - time / 1 [s]))"',
            1.001,
            'at character 16, "sqrt(1 - time / 1 [s])", is the root',
        ),
        ('force = "1 [N] / floor(2.5 - time / 1 [s])"', 1.501, "divides by 0"),
        ('force = "1 [N] * log(0.9995 - time / 1 [s])"', 1, "is the logarithm"),
        ('force = "1 [N] * (1 - time / 1 [s])^n", n = 1.5', 1.001, "fractional power of a negative"),
        ('force = "1 [N] * (1 - time / 1 [s])", resists = true', 1.001, "is negative"),
        ('force = "if(time > 1 [s], exp(999), 0) * 1 [N]"', 1.001, "is infinite"),
        ('force = "min(0, exp(999) - exp(999)) * 1 [N]"', 0.001, "is not a number"),
    ],
)
def test_a_formula_with_no_value_stops_the_run_and_says_why(keys, time, cause):
    with pytest.raises(RunError, match=f"at {time} s the force of 'x'") as error:
        run(FREE + load(keys))
    assert cause in str(error.value)


@pytest.mark.parametrize("start", ["rest", "steady"])
def test_it_also_stops_the_start_and_a_knock(start):
    text = f'mass.slide.mass = "2 kg"\nscenario.run = {{ duration = "1 s", start = "{start}" }}\n'
    text += 'end_stop.stop = { on = "slide", upper = "1 mm", stiffness = "1e4 kN/mm" }\n'
    with pytest.raises(RunError, match="the force of 'x'.*divides by 0"):
        run(text + load('force = "-5 [W] / speed"'))
    with pytest.raises(RunError, match="the force of 'x'.*is the root"):
        run(text.replace("steady", "released") + load('force = "-5 [N] * sqrt(2 - 2 * position / 1 [mm])^0"'))


def test_only_the_side_of_a_choice_that_is_taken_needs_a_value():
    law = "if(k > 0 and 1 / k > 0 or time < 0, 1 [N] / k, 2 [N])"
    assert run(FREE + load(f'force = "{law}", k = 0')).last("slide.speed") == pytest.approx(-1)


def test_in_an_ensemble_one_member_stops_and_the_others_go_on():
    machine = design(FREE + load('force = "2 [N] * (1 - time / lasts)^n", lasts = "2 s", n = 1'))
    cases = [{"x.n": 0}, {"x.n": 2}, {"x.n": 0.5, "x.lasts": "1 s"}, {"x.n": 3, "x.lasts": "1 s"}]
    simulator = Simulator([machine.with_values(case).model() for case in cases])
    speeds = simulator.begin(2000)["slide.speed"][-1]
    assert speeds[[0, 1, 3]] == pytest.approx([-1, 1 / 3, 1], abs=1e-5)
    assert list(simulator.failures) == [2]
    assert "at 1.001 s the force of 'x'" in str(simulator.failures[2])


@pytest.mark.parametrize("resists", ["true", "false"])
@pytest.mark.parametrize("channel", ["x.force", "slide.force", "x.loss", "y.force", "slide.acceleration"])
def test_a_formula_that_reads_its_own_result_is_refused(channel, resists):
    other = f'formula_load.y = {{ on = "slide", force = "x.force", resists = {resists} }}' * (channel == "y.force")
    with pytest.raises(InputError, match="at once (on|from) the (formula's own result|load itself)"):
        design(FREE + load(f'force = "1 [N] * sign({channel})", resists = {resists}') + other)
