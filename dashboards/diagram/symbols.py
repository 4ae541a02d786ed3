"""A line symbol for each kind of part, as SVG path data in a square from -16 to 16."""

import math


def _circle(x: float, y: float, radius: float) -> str:
    half = f"a{radius:g} {radius:g} 0 1 0"
    return f"M{x - radius:g} {y:g}{half} {2 * radius:g} 0{half} {-2 * radius:g} 0"


def _gear(x: float, y: float, radius: float, teeth: int) -> str:
    corners = []
    for tooth in range(teeth):
        for share, reach in ((0.0, -1.5), (0.18, 1.5), (0.46, 1.5), (0.64, -1.5)):
            angle = 2 * math.pi * (tooth + share) / teeth
            corners.append(f"{x + (radius + reach) * math.cos(angle):.1f} {y + (radius + reach) * math.sin(angle):.1f}")
    return "M" + "L".join(corners) + "Z" + _circle(x, y, 1.5)


def _ring(radius: float, count: int, size: float) -> str:
    angles = (2 * math.pi * index / count for index in range(count))
    return "".join(_circle(round(radius * math.sin(a), 1), round(-radius * math.cos(a), 1), size) for a in angles)


_MOTOR = "M-14-9H8V8H-14ZM8-5h3v9H8M11-.5h5M-10-4.5H4M-10-.5H4M-10 3.5H4M-7-9v-3h8v3M-10 8l-2 4H6L4 8"
_BELT = _circle(-10, 0, 5) + _circle(6, 0, 9) + _circle(6, 0, 2) + "M-11-4.9L4-8.8M-11 4.9L4 8.8"
_SCREW = "M-15-5H15V5H-15ZM-12 5l3-10M-8 5l3-10M6 5l3-10M10 5l3-10M-4-10h8V10h-8Z"
_SYMBOLS = {
    "induction_motor dc_motor": _MOTOR,
    "source speed_source motion": _circle(0, 0, 13) + "M-7 0H7M2-5l5 5-5 5",
    "hand_lever": _circle(-7, 8, 4) + "M-4 5L7-7M4-11l8 7",
    "shaft": "M-15-3h7v-3H8v3h7v6H8v3H-8V3h-7ZM-8-3v6M8-3v6M-3 0h6",
    "mass": "M-11-9H11V6H-11ZM-15 12H15" + _circle(-6, 9, 2) + _circle(6, 9, 2),
    "spring": "M-15 0h4l3-8 5 16 5-16 5 16 3-8h5",
    "end_stop": "M7-13V13M7-8l6-5M7 0l6-5M7 8l6-5M-14 0H3M-2-5l5 5-5 5",
    "gear_pair": _gear(-8, -7, 6, 7) + _gear(5, 4, 9.5, 11),
    "gearbox": "M-13-13H13V13H-13ZM-16 0h3M13 0h3" + _gear(0, 0, 7, 9),
    "planetary": _circle(0, 0, 14) + _circle(0, 0, 4) + _ring(9, 3, 4.6),
    "rack": _gear(0, -5, 8, 9) + "M-15 8h3l1-3h3l1 3h4l1-3h3l1 3h4l1-3h3l1 3h4v5H-15Z",
    "toothed_belt friction_belt": _BELT,
    "wheel": _circle(0, -1, 12) + _circle(0, -1, 3) + "M-15 12H15M0-13v9M0 2v9M-12-1h9M3-1h9",
    "rope": _circle(0, -7, 7) + _circle(0, -7, 1.5) + "M-7-7V7M7-7V2M-11 7h8v7h-8ZM3 2h8v7H3Z",
    "coupling": "M-16 0h7M9 0h7M-9-10h7l3 5-3 5 3 5-3 5h-7ZM9-10H2l3 5-3 5 3 5-3 5h7Z",
    "clutch": "M-16 0h9M7 0h9M-7-12h4V12h-4ZM3-12h4V12H3Z",
    "freewheel": _circle(0, 0, 13) + _circle(0, 0, 4) + "M0-4l9-5M4 0l5 9M0 4l-9 5M-4 0l-5-9",
    "lead_screw ball_screw": _SCREW,
    "brake": _circle(0, 0, 8) + _circle(0, 0, 2) + "M-9-10a13.5 13.5 0 0 0 0 20M9-10a13.5 13.5 0 0 1 0 20",
    "friction": "M-8-8H8V3H-8ZM-14 5H14M-8 5l-5 6M0 5l-5 6M8 5l-5 6",
    "cam": "M-9 5a9 9 0 0 0 18 0C9 0 5-7 0-7S-9 0-9 5ZM-6-9H6M0-9v-7" + _circle(0, 5, 2),
    "slider_crank": _circle(-8, 3, 7) + "M-8 3l3-6L10 3M6-1h9v8H6Z",
    "elevator": "M-5-9a5 5 0 0 1 10 0V9A5 5 0 0 1-5 9ZM-5-8h-7l7 6M-5 3h-7l7 6M5-2h7L5-8M5 9h7L5 3",
    "belt_conveyor": "M-10 2H10a5 5 0 0 1 0 10H-10a5 5 0 0 1 0-10ZM-9 2v-8h7v8M3 2v-8h7v8",
    "cake": "M-11-7V13H11V-7M-9-2H9M0-2V-15M-7 3h2M-1 4h2M5 3h2M-4 8h2M3 9h2",
    "impeller": "M0-15V6M0 6l-13-4v8ZM0 6l13-4v8Z",
    "cutter": _circle(0, 0, 3) + "M-2-2C0-11 8-13 14-11L3 1M2 2C0 11-8 13-14 11L-3-1",
    "table_load": "M-12-12V12H13M-8 7l6-9 6 4 8-11",
    "bearing": _circle(0, 0, 14) + _circle(0, 0, 5) + _ring(9.5, 6, 2.6),
    "bush": _circle(0, 0, 13) + _circle(0, 0, 7),
    "key": "M-7-5H7A5 5 0 0 1 7 5H-7A5 5 0 0 1-7-5Z",
    "column beam": "M-10-13H10v4H2V9h8v4H-10V9h8V-9h-8Z",
    "bolts bolt_group": "M-12 0l6-11H6l6 11-6 11H-6Z" + _circle(0, 0, 5),
    "weld": "M-14 10H14M-5 10V-12M-5-2L7 10",
    "vessel": "M-10-9a10 4 0 0 0 20 0a10 4 0 0 0-20 0V9a10 4 0 0 0 20 0V-9",
}
_BY_KIND = {kind: path for kinds, path in _SYMBOLS.items() for kind in kinds.split()}


def symbol(kind: str) -> str:
    """The kind's own symbol, else that of a word in its name ("shaft_section"), else a plain box."""
    return next((_BY_KIND[word] for word in (kind, *kind.split("_")) if word in _BY_KIND), "M-10-10H10V10H-10Z")
