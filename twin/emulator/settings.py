"""The `[emulate]` table of a machine file."""

from typing import Annotated

from dynamics.spec import Duration, Spec, quantity
from twin.errors import InputError
from twin.model.design import Design
from twin.model.validation import locate, read_table, suggest


class EmulateSettings(Spec):
    scenario: str | None = None
    """The scenario that it plays, unless it is told another. By default the first."""
    rate: Annotated[float, quantity("Hz", gt=0, le=10_000)] | None = None
    """Samples a second."""
    bursts: Annotated[float, quantity("s", gt=0)] | None = None
    """The time from one burst of acceleration to the next. By default there are none until a bearing is damaged."""
    scatter: Annotated[float, quantity("1", ge=0, le=0.3)] = 0.04
    """How far the emulated machine's parameters may be from the file's."""
    jam: str | None = None
    """The body that a jam blocks."""
    run: Duration = 300.0
    """For how long a continuous machine is run between two stops, at least."""
    weighed: bool = False
    """Whether a feed that `[twin] sensors` names is always sent, as by a belt weigher."""
    returns: bool | None = None
    """Whether the machine is driven back to its start after the scenario. By default, if its travel is finite."""


def read_settings(design: Design) -> EmulateSettings:
    settings = read_table(EmulateSettings, design.sections.get("emulate", {}), design.source, "emulate", design.text)
    bodies = [name for name, part in design.parts.items() if part.slides is not None]
    if settings.jam and settings.jam not in bodies:
        where = locate(design.source, design.text, "emulate", "jam")
        raise InputError(f"{where}: there is no shaft or mass {settings.jam[:60]!r}; {suggest(settings.jam, bodies)}")
    if settings.scenario and settings.scenario not in design.scenarios:
        where, remedy = (
            locate(design.source, design.text, "emulate", "scenario"),
            suggest(settings.scenario, design.scenarios),
        )
        raise InputError(f"{where}: there is no scenario {settings.scenario[:60]!r}; {remedy}")
    return settings
