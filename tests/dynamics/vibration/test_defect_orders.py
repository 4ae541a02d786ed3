import math

import pytest
from pydantic import ValidationError

from dynamics.ratings.bearing_data import BearingData
from dynamics.vibration.defects import DEFECTS, defect_orders

# As Case Western Reserve University lists them: the geometry in inches, and the outer, inner, element and cage orders.
PUBLISHED = {
    "6205": ((9, 0.3126, 1.537), (3.5848, 5.4152, 4.7135, 0.39828)),
    "6203": ((8, 0.2656, 1.122), (3.0530, 4.9469, 3.9874, 0.3817)),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_orders_are_the_published_ones(name):
    (count, ball, pitch), orders = PUBLISHED[name]
    keys = {"rolling_elements": count, "element_diameter": ball * 0.0254, "pitch_diameter": pitch * 0.0254}
    found = BearingData(designation=name, contact_angle=0, **keys).defect_orders()
    assert found[:4] == pytest.approx(orders, rel=5e-4) and not found.estimated


@pytest.mark.parametrize("name", PUBLISHED)
def test_an_estimate_from_the_size_covers_the_published_orders(name):
    estimate = BearingData(designation=name).defect_orders()
    assert estimate.estimated
    for defect, order in zip(DEFECTS, PUBLISHED[name][1], strict=True):
        assert estimate.order(defect) == pytest.approx(order, rel=0.7 * estimate.tolerance(defect))


def test_the_races_of_a_thrust_bearing_have_one_frequency():
    orders = BearingData(designation="51108", rolling_elements=22, element_diameter=0.007).defect_orders()
    assert (orders.outer, orders.inner, orders.cage) == pytest.approx((11, 11, 0.5))


def test_the_contact_angle_of_the_designation_counts():
    orders = BearingData(designation="7208 B", rolling_elements=13, element_diameter=0.012).defect_orders()
    assert orders.outer == pytest.approx(6.5 * (1 - 12 / 60 * math.cos(math.radians(40))))


@pytest.mark.parametrize("name", ["608", "NU 208", "30208", "22220", "1208", "3208", "HK 2016", "81208", "29412"])
def test_every_type_has_an_estimate(name):
    orders = BearingData(designation=name).defect_orders()
    assert 2 < orders.outer <= orders.inner < 25 and 0.35 < orders.cage <= 0.5


def test_a_bearing_of_unknown_size_has_no_orders():
    assert BearingData(type="deep_groove", dynamic_rating=1e4, static_rating=5e3).defect_orders() is None


def test_the_geometry_does_not_change_the_ratings():
    plain = BearingData(designation="6205").resolve()
    given = BearingData(designation="6205", pitch_diameter=0.039, element_diameter=0.008, contact_angle=0).resolve()
    assert given == plain


def test_on_another_shaft_all_orders_scale():
    orders = defect_orders(9, 0.2, 1.0).on_shaft(-0.5)
    assert (orders.outer, orders.inner, orders.cage, orders.shaft) == pytest.approx((1.8, 2.7, 0.2, 0.5))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"designation": "6205", "rolling_elements": 18, "element_diameter": 0.008}, "do not fit"),
        ({"designation": "6205", "element_diameter": 0.039, "pitch_diameter": 0.008}, "do not fit"),
        ({"designation": "30208", "contact_angle": 0}, "between 0 and 90"),
    ],
)
def test_an_impossible_geometry_is_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        BearingData(**keys)
