"""Shapes from which a part draws its symbol: SVG path data in a square from -16 to 16, with y pointing down."""

import math


def circle(x: float, y: float, radius: float) -> str:
    half = f"a{radius:g} {radius:g} 0 1 0"
    return f"M{x - radius:g} {y:g}{half} {2 * radius:g} 0{half} {-2 * radius:g} 0"


def gear(x: float, y: float, radius: float, teeth: int) -> str:
    corners = []
    for tooth in range(teeth):
        for share, reach in ((0.0, -1.5), (0.18, 1.5), (0.46, 1.5), (0.64, -1.5)):
            angle = 2 * math.pi * (tooth + share) / teeth
            corners.append(f"{x + (radius + reach) * math.cos(angle):.1f} {y + (radius + reach) * math.sin(angle):.1f}")
    return "M" + "L".join(corners) + "Z" + circle(x, y, 1.5)


def ring(radius: float, count: int, size: float) -> str:
    """`count` circles of the radius `size`, evenly spaced on a circle."""
    angles = (2 * math.pi * index / count for index in range(count))
    return "".join(circle(round(radius * math.sin(a), 1), round(-radius * math.cos(a), 1), size) for a in angles)


BOX = "M-10-10H10V10H-10Z"  # for a part that has no symbol of its own

# Symbols that several kinds of part share.
DRIVE = circle(0, 0, 13) + "M-7 0H7M2-5l5 5-5 5"
SHAFT = "M-15-3h7v-3H8v3h7v6H8v3H-8V3h-7ZM-8-3v6M8-3v6M-3 0h6"
BELT = circle(-10, 0, 5) + circle(6, 0, 9) + circle(6, 0, 2) + "M-11-4.9L4-8.8M-11 4.9L4 8.8"
ELEVATOR = "M-5-9a5 5 0 0 1 10 0V9A5 5 0 0 1-5 9ZM-5-8h-7l7 6M-5 3h-7l7 6M5-2h7L5-8M5 9h7L5 3"
CAKE = "M-11-7V13H11V-7M-9-2H9M0-2V-15M-7 3h2M-1 4h2M5 3h2M-4 8h2M3 9h2"
GIRDER = "M-10-13H10v4H2V9h8v4H-10V9h8V-9h-8Z"
