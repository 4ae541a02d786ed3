"""A formula between two bodies, and a formula as a spring: at rest, in the first row and in the frequencies."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from dynamics.engine.ensemble import ModelFamily, Readout, TunableEnsemble
from tests.dynamics.parts.energy import run
from tests.helpers import design
from twin.errors import InputError
from twin.model.describe import describe, tangent_notes

RUN = 'scenario.run.duration = "0.5 s"\n'
TWO = 'mass.a = { mass = "2 kg", start_speed = "1 m/s" }\nmass.b.mass = "3 kg"\n' + RUN
HANGING = 'mass.a = { mass = "2 kg", incline = "90 deg" }\n' + RUN
WEIGHT = 2 * 9.81


def load(keys, on="a", name="x"):
    return f'formula_load.{name} = {{ on = "{on}", {keys} }}\n'


def momentum(result):
    return 2 * result["a.speed"] + 3 * result["b.speed"]


def test_against_another_body_it_gives_the_run_of_a_spring_from_the_first_row_on():
    built_in = run(TWO + 'spring.x = { from = "a", to = "b", stiffness = "3 N/mm", damping = "5 N s/m" }', 5e-4)
    formula = run(TWO + load('against = "b", force = "3 [N/mm] * position + 5 [N s/m] * speed"'), 5e-4)
    for channel in ("a.position", "b.speed", "x.force", "a.force"):
        assert formula[channel] == pytest.approx(built_in[channel], abs=1e-9), channel


@pytest.mark.parametrize("law", ["3e3 [N s/m] * speed", "1e8 [N s/m] * (a.speed - b.speed)"])
def test_a_stiff_damper_between_two_bodies_keeps_their_momentum(law):
    result = run(TWO + load(f'against = "b", force = "{law}"'))
    assert momentum(result) == pytest.approx(2, rel=1e-7)
    assert result.last("b.speed") == pytest.approx(0.4)


def test_an_absorber_follows_scipy():
    law = "3 [N/mm] * position * (1 + (position / 2 [cm])^2) + if(speed > 0, 20 [N s/m], 5 [N s/m]) * speed"
    result = run(TWO + load(f'against = "b", force = "{law}"'))

    def rates(_, y):
        return y[1], -(3000 * y[0] * (1 + (y[0] / 0.02) ** 2) + (20 if y[1] > 0 else 5) * y[1]) / 1.2

    expected = solve_ivp(rates, (0, 0.5), (0, 1), t_eval=result.time, rtol=1e-8, atol=1e-10).y[1]
    assert result["a.speed"] - result["b.speed"] == pytest.approx(expected, abs=1e-3)
    assert (abs(result.residual) < 1e-3, result.warnings) == (True, [])


def test_one_that_resists_slips_until_both_bodies_move_together():
    result = run(TWO + load('against = "b", force = "6 [N]", resists = true'))
    assert result["b.speed"] == pytest.approx(np.minimum(2 * result.time, 0.4), abs=2e-3)
    assert result["a.force"][10] == pytest.approx(6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('against = "a", force = "1 [N]"', "joins a body to itself"),
        ('against = "c", force = "1 [N]"', "'c' turns"),
        ('against = "b", force = "1 [kg] * b.acceleration"', "at once from the load itself"),
    ],
)
def test_a_wrong_second_body_is_refused(keys, message):
    others = 'shaft.c.inertia = "1 kg m^2"\nsource.p.on = "c"\nsource.q.on = "b"\n'
    with pytest.raises(InputError, match=message):
        design(TWO + others + load(keys))


def pair(damping):
    law = f'force = "{damping} [N s/m] * (speed - OTHER.speed)"'
    return TWO + load(law.replace("OTHER", "b")) + load(law.replace("OTHER", "a"), "b", "y")


def test_two_formulas_that_read_each_other_get_a_step_that_follows_them_or_a_warning():
    result = run(pair(1000))
    assert (momentum(result)[-1], result.warnings) == (pytest.approx(2, rel=2e-4), [])
    assert (
        "write one formula with against"
        in run(pair(1000).replace(RUN, RUN + 'scenario.run.step = "1 ms"\n')).warnings[0]
    )


def test_a_stiff_drag_towards_a_body_that_it_cannot_move_is_no_cause_for_a_warning():
    drag = 'force = "1e6 [N s/m] * (speed - a.speed)"'
    result = run(TWO + 'source.p.on = "a"\n' + load(drag + ', against = "ground"', "b"))
    assert (result.time[1], result.last("b.speed")) == pytest.approx((2.5e-4, 1))
    assert not any("formula_load" in warning for warning in result.warnings)


def test_a_link_whose_reaction_was_forgotten_is_warned_of():
    text = TWO + 'source.p.on = "b"\n' + load('force = "5 [N s/m] * (speed - b.speed)"')
    assert 'add against = "b"' in " ".join(run(text).warnings)
    assert "against" not in " ".join(run(text + load('force = "-x.force"', "b", "y")).warnings)


def test_a_stiff_formula_on_a_light_body_is_resolved_though_its_train_is_heavy():
    heavy = 'mass.b.mass = "9 t"\nspring.soft = { from = "a", to = "b", stiffness = "1 N/m" }\n'
    result = run(TWO.replace('mass.b.mass = "3 kg"\n', heavy) + load('force = "180 [N/mm] * position"'))
    assert result["a.speed"] == pytest.approx(np.cos(300 * result.time), abs=0.02)


@pytest.mark.parametrize("start", ["rest", "steady"])
def test_a_weight_starts_at_rest_on_a_progressive_spring(start):
    law = 'force = "2 [N/mm] * position * (1 + (position / 5 [mm])^2)"'
    result = run(HANGING + f'scenario.run.start = "{start}"\n' + load(law))
    rest = brentq(lambda x: 2000 * x * (1 + (x / 0.005) ** 2) + WEIGHT, -1, 0)
    assert result["a.position"] == pytest.approx(rest, rel=1e-6)
    assert result["x.force"] == pytest.approx(-WEIGHT, rel=1e-6)


def test_it_shares_a_weight_with_a_spring_and_a_stop():
    text = HANGING + load('force = "3 [N/mm] * position"')
    text += 'spring.s = { from = "a", to = "ground", stiffness = "1 N/mm" }\n'
    assert run(text)["s.force"] == pytest.approx(-WEIGHT / 4, rel=1e-6)
    stopped = run(text + 'end_stop.e = { on = "a", lower = "-2 mm", stiffness = "96 N/mm" }')
    assert stopped["a.position"] == pytest.approx(-(WEIGHT + 192) / 1e5, rel=1e-6)


def test_a_weight_rests_on_a_formula_against_a_body_that_a_drive_holds():
    text = HANGING + 'mass.b.mass = "3 kg"\nspeed_source.hold.on = "b"\n'
    result = run(text + load('against = "b", force = "2 [N/mm] * position"'))
    assert result["a.position"] - result["b.position"] == pytest.approx(-WEIGHT / 2000, rel=1e-5)


def test_a_start_position_holds():
    result = run(HANGING.replace("}", ', start_position = "0 mm" }') + load('force = "2 [N/mm] * position"'))
    assert result["a.position"] == pytest.approx(WEIGHT / 2000 * (np.cos(1000**0.5 * result.time) - 1), abs=1e-5)


def test_a_spring_counts_in_the_natural_frequencies():
    machine = design(TWO + load('against = "b", force = "3 [N/mm] * position + 12 [N s/m] * speed"'))
    (mode,) = describe(machine)["natural_frequencies"]
    assert (mode["frequency"], mode["damping_ratio"]) == pytest.approx((50 / math.tau, 0.1))
    assert tangent_notes(machine) == ["x counts in the natural frequencies with its stiffness at the start, 3000 N/m."]


def test_a_pendulum_has_a_frequency_and_a_driven_unbalance_has_none():
    text = 'shaft.a.inertia = "1 kg m^2"\n' + RUN + load('torque = "9 [N m] * sin(position)"')
    assert describe(design(text))["natural_frequencies"][0]["frequency"] == pytest.approx(3 / math.tau)
    motor = 'dc_motor.a = { voltage = "48 V", power = "1 kW", rated_speed = "1400 rpm", inertia = "1 kg m^2" }'
    driven = design(text.replace('shaft.a.inertia = "1 kg m^2"', motor))
    assert describe(driven)["natural_frequencies"] == []
    assert "no frequency counts it" in tangent_notes(driven)[0]


def test_the_twins_ensemble_knows_why_it_stopped():
    machine = design(HANGING + load('force = "f * sqrt(1 - time / 0.1 [s])", f = "1 N"'))
    base, other = machine.model(), machine.with_values({"x.f": "2 N"}).model()
    ensemble, readout = TunableEnsemble(ModelFamily(base, [other], [1.0])), Readout(base, ["a.speed"])
    ensemble.advance(10, {}, readout, [None])
    assert ensemble.stop_cause == ""
    ensemble.advance(1000, {}, readout, [None])
    assert "is the root of a negative number" in ensemble.stop_cause
