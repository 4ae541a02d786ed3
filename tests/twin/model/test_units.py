import pint
import pytest

from twin import InputError
from twin.model import units


def test_the_common_units_agree_with_pint():
    registry = pint.UnitRegistry()
    for si, *others in units._COMMON:
        for unit in others:
            assert units.conversion(unit, si)[0] == pytest.approx(registry.Quantity(1, unit).m_as(si), rel=1e-14)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("60 1/min", "rad/s", 6.283185),
        ("12Nm", "N m", 12),
        ("5 kg·cm²", "kg m^2", 5e-4),
        ("20 °C", "K", 293.15),
        ("20 °C", units.RISE, 20),
        ("1 hp", "W", 745.6999),
        ("85 %", "1", 0.85),
    ],
)
def test_units_as_engineers_write_them(text, unit, value):
    assert units.parse(text, unit) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "unit"), [("60 rpm", "Hz"), ("1 Hz", "rad/s"), ("5 N m", "N m/rad"), ("1e999 m", "m")]
)
def test_what_would_be_a_wrong_number_is_refused(text, unit):
    with pytest.raises(InputError):
        units.parse(text, unit)
