"""Draws a drive left to right for wide screens and paper, or as an indented list for narrow screens.

Each part is a group with `data-part` and a class for its level. `theme.css` holds the colours.
"""

from collections.abc import Collection, Mapping, Sequence
from html import escape
from itertools import accumulate

from dashboards.diagram.tree import DrawnPart, Node, Tree, grow
from dashboards.levels import level, percent

Utilisations = Mapping[str, float | None]  # rated parts only; None where the value is not known yet

_TILE = 48
_LINE = 21  # height of a fitting's line
_LETTER = 6.3  # mean width of a letter in a label
_LONGEST_LABEL = 26


def draw_wide(parts: Sequence[DrawnPart], utilisations: Utilisations, alerted: Collection[str] = ()) -> str:
    tree = grow(parts)
    cells = _cells(tree)
    widths = [0.0] * (1 + max((column for column, _ in cells.values()), default=0))
    heights = [0.0] * (1 + max((row for _, row in cells.values()), default=0))
    for node, (column, row) in cells.items():
        needs = [_fitting_width(part, utilisations) for part in node.fittings]
        widths[column] = max(widths[column], _TILE + 44, len(_label(node.part)) * _LETTER + 28, *needs)
        heights[row] = max(heights[row], _TILE + 48 + _LINE * len(node.fittings))
    lefts, tops = [0.0, *accumulate(widths)], [0.0, *accumulate(heights)]
    centres = {
        node.part.name: (lefts[column] + widths[column] / 2, tops[row] + 18 + _TILE / 2)
        for node, (column, row) in cells.items()
    }

    lines, shapes = [], []
    for node, (column, _) in cells.items():
        x, y = centres[node.part.name]
        for child in node.children:
            child_x, child_y = centres[child.part.name]
            bend = "" if child_y == y else f"H{lefts[column + 1] - 8:g}q8 0 8 8V{child_y - 8:g}q0 8 8 8"
            lines.append(f'<path class="flow" d="M{x:g} {y:g}{bend}H{child_x:g}"/>')
        label = f'<text class="name" y="{_TILE / 2 + 16:g}" text-anchor="middle">{escape(_label(node.part))}</text>'
        shapes.append(
            _group(node.part, x, y, utilisations, _tile(node.part, _TILE, alerted) + label, (0, -_TILE / 2 - 5))
        )
        width = max((_fitting_width(part, utilisations) for part in node.fittings), default=0) - 16
        for index, part in enumerate(node.fittings):
            shapes.append(
                _fitting(part, x - width / 2, y + _TILE / 2 + 35 + _LINE * index, width, utilisations, alerted)
            )
    lines += [_loop(centres[one], centres[other]) for one, other in tree.loops]

    width, height = max(lefts[-1], 320 * bool(tree.loose)), tops[-1] + 4
    x = 8.0
    for index, part in enumerate(tree.loose):
        need = _fitting_width(part, utilisations)
        if index == 0 or x + need > width:
            x, height = 8.0, height + _LINE + 4
        shapes.append(_fitting(part, x, height - 16, need - 16, utilisations, alerted))
        x += need + 14
    return _svg("wide", width, height, lines + shapes)


def draw_narrow(parts: Sequence[DrawnPart], utilisations: Utilisations, alerted: Collection[str] = ()) -> str:
    tree = grow(parts)
    width, tile, y = 340, 32, 0.0
    lines, shapes = [], []
    stack: list[tuple[Node, float, tuple[float, float] | None]] = [(root, 20, None) for root in reversed(tree.roots)]
    while stack:
        node, x, parent = stack.pop()
        y += 22
        if parent:
            bend = f"V{y:g}" if parent[0] == x else f"V{y - 8:g}q0 8 8 8H{x:g}"
            lines.append(f'<path class="flow" d="M{parent[0]:g} {parent[1]:g}{bend}"/>')
        label = f'<text class="name" x="{tile / 2 + 10:g}" y="4">{escape(_label(node.part))}</text>'
        shapes.append(
            _group(node.part, x, y, utilisations, _tile(node.part, tile, alerted) + label, (width - x - 27, 0))
        )
        stack += [(child, x + 30 * (index > 0), (x, y)) for index, child in enumerate(node.children)]
        for part in node.fittings:
            y += _LINE
            shapes.append(_fitting(part, x + 26, y, width - x - 30, utilisations, alerted))
        y += 18
    for part in tree.loose:
        y += _LINE
        shapes.append(_fitting(part, 10, y - 4, width - 14, utilisations, alerted))
    return _svg("narrow", width, y + 8, lines + shapes)


def _cells(tree: Tree) -> dict[Node, tuple[int, int]]:
    """Each node's column and row. A chain keeps to one row; a branch takes the first free row below."""
    cells: dict[Node, tuple[int, int]] = {}
    free: dict[int, int] = {}  # column: the first row under all that it holds
    stack = [(root, 0, 0) for root in reversed(tree.roots)]
    while stack:
        first, start, least = stack.pop()
        chain = list(enumerate(first.chain(), start))
        row = max(least, *(free.get(column, 0) for column, _ in chain))
        for column, node in chain:
            cells[node], free[column] = (column, row), row + 1
            stack += [(branch, column + 1, row + 1) for branch in reversed(node.children[1:])]
    return cells


def _loop(one: tuple[float, float], other: tuple[float, float]) -> str:
    (x, y), (far_x, far_y) = sorted((one, other))
    if y == far_y:
        arch = f"C{x + 40:g} {y - 54:g} {far_x - 40:g} {y - 54:g} {far_x:g} {y:g}"
        return f'<path class="flow loop" d="M{x:g} {y:g}{arch}"/>'
    first, second = (x + 80, far_x + 80) if x == far_x else (far_x - 30, x + 30)
    return f'<path class="flow loop" d="M{x:g} {y:g}C{first:g} {y:g} {second:g} {far_y:g} {far_x:g} {far_y:g}"/>'


def _label(part: DrawnPart) -> str:
    name = part.name.replace("_", " ")
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"


def _fitting_width(part: DrawnPart, utilisations: Utilisations) -> float:
    return len(_label(part)) * _LETTER * 0.92 + 44 + 52 * (part.name in utilisations)


def _flag(x: float, y: float) -> str:
    """Marks a part that has an open alert."""
    return (
        f'<g class="flag" transform="translate({x:g} {y:g})"><title>Has an open alert</title>'
        '<circle r="9"/><text y="4.5" text-anchor="middle">!</text></g>'
    )


def _tile(part: DrawnPart, size: float, alerted: Collection[str]) -> str:
    return (
        f'<rect class="tile" x="{-size / 2:g}" y="{-size / 2:g}" width="{size:g}" height="{size:g}" rx="{size / 5:g}"/>'
        f'<path class="symbol" transform="scale({size / 44:.2f})" d="{escape(part.symbol)}"/>'
    ) + _flag(size / 2 - 1, size / 2 - 7) * (part.name in alerted)


def _fitting(
    part: DrawnPart, left: float, y: float, width: float, utilisations: Utilisations, alerted: Collection[str]
) -> str:
    drawing = (
        f'<path class="symbol small" transform="translate(8)scale(.48)" d="{escape(part.symbol)}"/>'
        f'<text class="name small" x="21" y="4">{escape(_label(part))}</text>'
    ) + _flag(8, 0) * (part.name in alerted)
    return _group(part, left, y, utilisations, drawing, (width - 23, 0))


def _group(
    part: DrawnPart, x: float, y: float, utilisations: Utilisations, drawing: str, badge: tuple[float, float]
) -> str:
    state = "unrated"
    if part.name in utilisations:
        state = level(utilisations[part.name])
        drawing += (
            f'<g transform="translate({badge[0]:g} {badge[1]:g})"><rect class="badge" x="-25" y="-8.5" width="50" '
            f'height="17" rx="8.5"/><text class="percent" y="3.8" text-anchor="middle">'
            f"{percent(utilisations[part.name])}</text></g>"
        )
    return (
        f'<g class="part {state}" data-part="{escape(part.name)}" transform="translate({x:g} {y:g})">'
        f"<title>{escape(part.name)}: {escape(part.kind.replace('_', ' '))}</title>{drawing}</g>"
    )


def _svg(shape: str, width: float, height: float, content: list[str]) -> str:
    return (
        f'<svg class="diagram {shape}" viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" '
        f'height="{height:.0f}" role="img" aria-label="Diagram of the drive">{"".join(content)}</svg>'
    )
