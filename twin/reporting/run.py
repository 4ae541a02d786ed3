"""What is shown of a run: the range of each load and speed, and the channels that are worth a plot."""

from collections.abc import Callable, Container, Mapping

from dynamics.circuit import Displacer
from twin.model import units
from twin.model.design import Design
from twin.reporting.passages import Listing

HEADLINE = ("torque", "force", "speed", "position", "current", "power", "pressure", "discharge", "tight_tension")


def range_table(
    channels: Mapping[str, str],
    peaks: Mapping[str, tuple[float, float]],
    last: Callable[[str], float],
    errors: Mapping[str, float],
) -> Listing:
    """`channels` has the SI unit of each, and `errors` how far some peaks move when the step is halved."""
    rows = []
    for name, unit in channels.items():
        if name.partition(".")[2] in HEADLINE:
            label, scale, offset = units.display(unit, max(map(abs, peaks[name])))
            values = [value * scale + offset for value in (*peaks[name], last(name))]
            size = max(map(abs, values))
            places = max(0, 4 - len(str(int(size)))) if size >= 1 else 4
            rows.append([name, *(f"{round(value, places) + 0.0:.{places}f}" for value in values), label])
            rows[-1] += [f"{errors[name]:.2%}" if name in errors else ""] * bool(errors)
    header = ["Channel", "Least", "Most", "At the end", "Unit"] + ["Step error"] * bool(errors)
    return Listing("", header, rows, (1, 2, 3, 5))


def telling_channels(design: Design, channels: Container[str]) -> list[str]:
    """The drives, then the far end of the machine, then what lies between."""
    drives = [drive.name for drive in design.drives]
    bodies = [name for name, part in design.parts.items() if part.slides is not None and name not in drives]
    links = [name for name in design.parts if name not in (*drives, *bodies)]
    sliders = [name for name in bodies if design.parts[name].slides]
    wanted = [
        *(f"{name}.{quantity}" for name in drives for quantity in ("speed", "torque", "force", "power", "current")),
        *(f"{name}.{quantity}" for name in sliders[-1:] for quantity in ("position", "speed")),
        *(f"{name}.speed" for name in bodies[-1:]),
        *(side.channel for part in design.parts.values() if isinstance(part, Displacer) for side in part.chambers),
        *(f"{name}.{'force' if f'{name}.force' in channels else 'torque'}" for name in links),
    ]
    return [name for name in dict.fromkeys(wanted) if name in channels]
