"""What a formula's text means, which mistakes in it are caught, and that no text can crash, hang or run code."""

import math
import os
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dynamics.engine.expression import slot, value_at
from dynamics.engine.slopes import slope
from dynamics.parts.formula.syntax import FUNCTIONS, parse
from dynamics.parts.formula.translation import Translator
from dynamics.spec import SI
from tests.helpers import design, run
from twin.errors import InputError, RunError
from twin.model import units

EXAMPLES = int(os.environ.get("TWIN_FUZZ_EXAMPLES", 150))
MACHINE = """[shaft.rotor]
inertia = "1 kg m^2"
start_speed = "60 rpm"
[scenario.run]
duration = "2 ms"
step = "1 ms"
[formula_load.x]
on = "rotor"
"""


def machine(formula, **parameters):
    text = "".join(f"\\U{ord(sign):08x}" for sign in formula)
    return MACHINE + "".join(f'{name} = "{value}"\n' for name, value in parameters.items()) + f'torque = "{text}"\n'


def value(formula, **parameters):
    """Of a plain number, from the compiled step at 1 ms."""
    return run(machine(f"({formula}) * 1 [N m] * if(time > 0, 1, 1)", **parameters))["x.torque"][1]


def refusal(formula, **parameters):
    with pytest.raises(InputError) as error:
        design(machine(formula, **parameters))
    return str(error.value)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + 2 * 3 ^ 2 - 8 / 4 / 2 - 1", 17),
        ("-2^2 + 2**-1 + (-2)^3 − 2·3", -17.5),
        ("(1 < 2 <= 2) + 2 * (3 > 2 > 2) + 4 * (1 == 1) + 8 * (1 != 1) + 16 * (2 >= 3)", 5),
        ("if(not 1 > 2 and 0 or 2 > 1, 3, 4) + (5 and 7)", 4),
        ("mod(-1, 3) + floor(-0.5) + sign(-3) + min(4, 2, 3) + max(1, 2) + clamp(9, 0, 5)", 9),
        ("sin(30 [deg]) + cos(0.5 [rev]) + tan(pi / 4) + sin(0)", 0.5),
        ("sin(2 * pi * 250 [Hz] * time + 30 [deg])", math.sqrt(3) / 2),
        ("sin(15000 [rpm] * time)", 1),
        ("60 [rpm] / (2 * pi * 1 [Hz]) + 60 [rpm] / 1 [rev] * 1 [s]", 2),
        ("2 / pi * atan(1)", 0.5),
        ("5 [%] + 1 [in] / 1 [mm]", 25.45),
        ("(20 [degC] - -10 [degC]) / 1 [K] + (50 [degF] + 5 [K] > 14.9 [°C])", 31),
        ("kelvin(20 [degC]) / 1 [K]", 293.15),
        ("sqrt(4 [N/m] / 1 [kg]) * 1 [s] + (8 [l])^(1/3) / 1 [m] + (4 [m])^1.5 / (1 [m])^1.5", 10.2),
        ("1 / (1 + exp(999)) + 0^0", 1),
    ],
)
def test_what_a_formula_means(formula, expected):
    assert value(formula) == pytest.approx(expected, rel=2e-9)


@pytest.mark.parametrize(
    ("formula", "exact", "points"),
    [
        ("log(x)", math.log, (1e-15, 0.3, 1.0001, 7, 1e14)),
        ("log10(x)", math.log10, (0.001, 50)),
        ("tanh(x)", math.tanh, (-900, -2, 1e-3, 0.7, 30)),
        ("atan(x) / 1 [rad]", math.atan, (-1e9, -3, 0.01, 0.3, 1, 40)),
        ("tan(x * 1 [rad])", math.tan, (-1, 0.2, 1.5)),
        ("x^2.7 + 2^x", lambda x: x**2.7 + 2**x, (0.01, 9)),
        (
            "sqrt(abs(x)) / max(x, 2) - min(x, 1)^-2",
            lambda x: abs(x) ** 0.5 / max(x, 2) - min(x, 1) ** -2,
            (-3, 0.5, 5),
        ),
    ],
)
def test_each_function_and_its_slope(formula, exact, points):
    tree, variable = parse(formula), slot(0)
    numbers = {term.word: units.measure(term.word) for term in tree.find("number")}
    law = Translator({"x": variable}, numbers).translate(tree).value
    for x in points:
        found = value(re.sub(r"\bx\b", "(x * (time > 0))", formula), x=x)  # so that it is no constant
        assert found == pytest.approx(exact(x), rel=2e-9 if "^" in formula else 2e-14, abs=1e-15)
        rate = (exact(x * (1 + 1e-6)) - exact(x * (1 - 1e-6))) / (2e-6 * x)
        assert value_at(slope(law, variable, [variable]), lambda _, x=x: x) == pytest.approx(rate, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("2 [N m] + 3 [N]", '"2 [N m]" is in N m, but "3 [N]" is in N; for the second, a factor in m is missing'),
        ("5", 'it must be in N m, and is a plain number; give it a unit, like "5 [N m]"'),
        ("3 [kW] / speed", 'multiply by "1 [rad]" if the law is meant for radians, or by "1 [rev]"'),
        ("1 [N m] * speed / 25 [Hz]", 'divide by "1 [rad]"'),
        ("1 [N m] * (speed > 25 [Hz])", '"speed" is in rad/s, but "25 [Hz]" is in Hz'),
        ("1 [N m] * (speed > 100)", 'give it a unit, like "5 [rad/s]"'),
        ("1 [N m] * sin(5 [Hz] * time)", 'at character 15, "5 [Hz] * time": an angle is needed here'),
        ("1 [N m] * sin(30)", '"1 [deg]"'),
        ("1 [N m] * sin(2 * pi * speed * time)", "leave out the conversion"),
        ("1 [N m] * sin(position * pi / 180)", "leave out the conversion"),
        ("1 [N m] * speed / 1450 [1/min]", "can be read both ways"),
        ("1 [N m] * exp(-time)", "the argument of exp must be a plain number, and this is in s"),
        ("1 [N m/K] * 40 [degC]", "where this temperature's zero is"),
        ("1 [N m/K] * (40 [degC] - 300 [K])", "where this temperature's zero is"),
        ("1 [N m] * (40 [degC] + 10 [degC] > 45 [degC])", "two temperatures cannot be added"),
        ("1 [N m] * (40 [degC] - 20 [degC] > 10 [degC])", 'is a difference of temperature, but "10 [degC]" is a temp'),
        ("1 [N m] * (40 [degC] > 0)", "write temperatures in degC"),
        ("1 [N m] * speed^1.5", "is in N m rad^1.5/s^1.5"),
        ("1 [N m] * speed^(1 + 1)", "divide it by a reference value first"),
        ("1 [N m/m^1.5]", "has a fractional power"),
        ("if(speed, 1 [N m], 0)", "a condition must be a plain number"),
        ("5 Nm", 'write "5 [Nm]" if this is a unit'),
        ("5 [KW]", "did you mean 'kW'?"),
        ("5 [dB]", "cannot be used in a formula"),
        ("5% * 1 [N m]", '"5 [%]"'),
        ("1,5 [N m]", "write decimals with a point"),
        ("2^3^2", "can be read both ways"),
        ("2 [m]^2", "put the power inside the unit"),
        ("speed²", 'like "speed^2"'),
        ("2 (speed)", "an operator is missing"),
        ("(1 [N m]", 'at character 1, "(": this bracket is never closed'),
        ("1 [N m] *", "at the end: a number, a name or a bracket is missing"),
        ("sqr(2)", "did you mean 'sqrt'?"),
        ("Speed", "did you mean 'speed'?"),
        ("rotor.sped", "did you mean 'rotor.speed'?"),
        ("", "it is empty"),
        ("1 + " * 600, "may have 2000"),
        ("(" * 900 + "1" + ")" * 900, "more than 20 brackets"),
        ("-" * 1900 + "time", "more than 100 operations"),
        ("1" + "+1" * 900, "more than 100 operations"),
        ("1 < (1 < (1 < 2 < 3) < 3) < 3", "too long"),
        ("1e999 [N m]", "too large"),
        ("1 [9**9**9]", "is not a unit"),
        ("1 [m**9**9**9]", "is not a unit"),
        ("(" * 19 + "time" + "^20)" * 19, "must be a small number"),
        ("__import__('os').system('true')", "this sign cannot stand here"),
        ("time.__class__", "there is no such channel"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_place(formula, message):
    found = refusal(formula)
    assert found.startswith("test.toml, line 10, [formula_load.x] torque: ")
    assert message in found


@pytest.mark.parametrize(
    ("formula", "parameters", "message"),
    [
        ("ratd", {"rated": "5 N m"}, "torque: at character 1, \"ratd\": this name is not known; did you mean 'rated'?"),
        (
            "a",
            {"a": "5 N m", "b": "1 m"},
            "line 11, [formula_load.x] b: this key is not known, and the formula does not",
        ),
        ("a", {"a": "5 N m", "resist": "1"}, "did you mean 'resists'?"),
        ("a", {"a": "2 * speed"}, "[formula_load.x] a: the unit 'speed' is not known"),
        ("a", {"a": "9**9**9"}, "is not a unit"),
        ("speed", {"speed": "5 rpm"}, "this name is taken"),
        ("join", {"join": "5 N m"}, "this name is taken"),
        ("__class__", {"__class__": "5 N m"}, "this name is taken"),
    ],
)
def test_a_mistake_in_the_parameters_is_named(formula, parameters, message):
    assert message in refusal(formula, **parameters)


def test_a_parameter_keeps_its_unit_when_it_is_changed():
    fan = design(machine("c * speed^2 * (hot - 20 [degC]) / rise", c="2 N m/rpm^2", hot="60 degC", rise="5 K"))
    assert [fan.unit(f"x.{key}") for key in ("c", "hot", "rise")] == ["N m s^2/rad^2", "K", "K rise"]
    assert fan.value("x.c") == pytest.approx(2 * (30 / math.pi) ** 2)
    changed = fan.with_values({"x.c": SI(3.0), "x.hot": "300 K"})
    assert (changed.value("x.c"), changed.value("x.hot"), changed.unit("x.hot")) == (3, 300, "K")
    with pytest.raises(InputError, match="the unit 'N m/Hz\\^2' does not fit here"):
        fan.with_values({"x.c": "2 N m/Hz^2"})
    with pytest.raises(InputError, match="write this value in K"):
        fan.with_values({"x.rise": "20 degC"})
    with pytest.raises(InputError, match="did you mean 'rise'"):
        fan.with_values({"x.rize": "2 K"})
    assert fan.with_values({"x.torque": "steady", "x.steady": "2 N m"}).model().settable["x.steady"] == 2


@pytest.mark.parametrize(
    ("text", "number", "unit"),
    [
        ("7200 kg/h", 2, "kg/s"),
        ("2 N s/mm", 2000, "N s/m"),
        ("3 kJ", 3000, "J"),
        ("900 cP", 0.9, "Pa s"),
        ("1 lbf ft", 1.3558179483, "N m"),
        ("2 rps", 4 * math.pi, "rad/s"),
        ("2 kHz", 2000, "Hz"),
        ("5 mm/rev", 0.005 / math.tau, "m/rad"),
        ("2 %/degC", 0.02, "1/K"),
        ("68 degF", 293.15, "K"),
        ("3 bar min/l", 1.8e10, "N s/m^5"),
    ],
)
def test_a_parameter_gets_its_si_unit_from_how_it_is_written(text, number, unit):
    assert units.measure(text) == (pytest.approx(number), unit)


NUMBERS = st.sampled_from(["0", "1", "2", "0.5", "-3", "1e15", "1e-21", "20", "999", "pi"])
UNITS = st.sampled_from(["N m", "rpm", "Hz", "degC", "K", "%", "s", "rad", "9**9**9", "m^9", "1/0", "(", "", "dB"])
NAMES = st.sampled_from(["time", "speed", "position", "rotor.speed", "x.torque", "nothing"])
SIGNS = st.sampled_from(["+", "-", "*", "/", "^", "<", ">=", "==", " and ", " or "])
PLAIN = st.sampled_from(["(time / 1 [ms])", "(speed / 1 [rpm])", "(position / 1 [rad])"])
VALUES = NUMBERS | PLAIN | NAMES | st.builds("{} [{}]".format, NUMBERS, UNITS | st.text(max_size=8))
TREES = st.recursive(
    NUMBERS | PLAIN | VALUES,
    lambda inner: (
        st.builds("({}{}{})".format, inner, SIGNS, inner)
        | st.sampled_from(sorted(FUNCTIONS)).flatmap(
            lambda name: st.tuples(*[inner] * FUNCTIONS[name][0]).map(lambda given: f"{name}({', '.join(given)})")
        )
    ),
    max_leaves=12,
)
SOUP = st.lists(VALUES | SIGNS | st.sampled_from([*"()[]{},.'\"\\\n", "not ", *FUNCTIONS]), max_size=30).map("".join)


@settings(max_examples=EXAMPLES, derandomize=True, deadline=None, database=None)
@given(TREES.map("1 [N m] * {}".format) | SOUP | st.text(max_size=60))
@example("1 [N m] / (time >= 1 [ms])")  # it has no value only in the row of time 0
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Generating overly large repr")
def test_any_text_is_refused_with_a_message_or_runs_to_finite_numbers(formula):
    try:
        result = run(machine(formula))
    except (InputError, RunError) as error:
        assert "[formula_load.x] torque" in str(error) or "of 'x'" in str(error) or "diverged" in str(error)
    else:
        assert all(math.isfinite(result[channel].sum()) for channel in result)
