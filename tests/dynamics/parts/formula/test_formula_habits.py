"""What people bring from handbooks and other languages gets a remedy that works."""

import re

import pytest

from tests.helpers import design
from twin.analysis.warnings import find_warnings
from twin.errors import InputError


def machine(law, keys=""):
    load = f'formula_load.x = {{ on = "a", torque = "{law}"{keys and ", "}{keys} }}'
    return design('shaft.a = { inertia = "1 kg m^2", start_speed = "900 rpm" }\nscenario.run.duration = "1 s"\n' + load)


@pytest.mark.parametrize(
    ("law", "keys", "remedy"),
    [
        ("T * sin(t)", 'T = "1 N m"', 'the time is "time"'),
        ("2 [kg] * g * 1 [m]", "", 'add g = "9.81 m/s^2"'),
        ("1 [N m] * e^2", "", '"exp(x)"'),
        ("1 [N m] * np.sin(position)", "", "did you mean 'sin'"),
        ("1 [N m/rad] * asin(0.5)", "", "atan(x / sqrt(1 - x^2))"),
        ("1 [N m] * pow(2, 3)", "", '"x^2"'),
        ("T if speed > 0 else 0", 'T = "1 N m"', "if(speed > 0, a, b)"),
        ("direction * 1 [N m]", "direction = -1", "my_direction"),
        ("force * 1 [m]", 'force = "5 N"', "my_force"),
        ("T", 'T = "10 ft-lb"', '"lbf"'),
    ],
)
def test_a_habit_is_refused_with_its_remedy(law, keys, remedy):
    with pytest.raises(InputError, match=re.escape(remedy)):
        machine(law, keys)


@pytest.mark.parametrize(
    ("law", "suspect"),
    [
        ("9550 * 2 [kW] / speed * 1 [rad]", "9550"),
        ("2 [hp] * 5252 / speed * 1 [rad]", "5252"),
        ("1 [N m s/rad] * speed * 2 * pi / 60", "60"),
        ("2 [W] / (pi * speed / 30) * 1 [rad]", "30"),
        ("60 * 2 [W] / (2 * pi * speed) * 1 [rad]", "60"),
        ("1 [N m] * sin(2 * pi * 60 * time / 1 [s])", None),
        ("9550 [N m] * pi / 4 + 1 [N m] / 60", None),
    ],
)
def test_a_handbooks_conversion_factor_is_warned_of(law, suspect):
    found = [re.search(r'conversion of units at character \d+, "(\d+)"', each) for each in find_warnings(machine(law))]
    assert [each[1] for each in found] == [suspect] * bool(suspect)
