from xml.etree import ElementTree

import pytest

from dashboards.diagram.svg import draw_narrow, draw_wide
from dashboards.diagram.tree import DrawnPart, grow

PARTS = [
    DrawnPart("drum", "shaft"),
    DrawnPart("belt", "toothed_belt", ("motor", "drum")),
    DrawnPart("motor", "induction_motor", role="driver"),
    DrawnPart("bearing", "bearing", ("axle",), "fitting"),
    DrawnPart("axle", "axle", ("drum",), "fitting"),
    DrawnPart("<frame>", "a kind of the future", role="fitting"),
]


def test_power_flows_from_the_driver_whatever_the_order_in_the_file():
    tree = grow(PARTS)
    chain = tree.roots[0].chain()
    assert [node.part.name for node in chain] == ["motor", "belt", "drum"]
    assert [part.name for part in chain[-1].fittings] == ["axle", "bearing"]
    assert [part.name for part in tree.loose] == ["<frame>"]


def test_a_second_path_is_a_loop():
    assert grow([*PARTS, DrawnPart("chain", "toothed_belt", ("motor", "drum"))]).loops == [("chain", "drum")]


@pytest.mark.parametrize("draw", [draw_wide, draw_narrow])
def test_parts_with_an_alert_are_flagged(draw):
    svg = ElementTree.fromstring(draw(PARTS, {}, ["drum", "bearing"]))
    assert {group.get("data-part") for group in svg.findall("g/g[@class='flag']/..")} == {"drum", "bearing"}


@pytest.mark.parametrize("draw", [draw_wide, draw_narrow])
def test_utilisation_shows_as_a_sign_as_well_as_a_colour(draw):
    svg = ElementTree.fromstring(draw(PARTS, {"motor": 0.4, "belt": 0.9, "bearing": 1.3, "<frame>": None}))
    shown = {
        group.get("data-part"): (group.get("class").split()[1], group.findtext("g/text")) for group in svg.findall("g")
    }
    assert shown == {
        "motor": ("ok", "40%"),
        "belt": ("near", "▲90%"),
        "bearing": ("over", "✖130%"),
        "<frame>": ("unknown", "–"),
        "drum": ("unrated", None),
        "axle": ("unrated", None),
    }
