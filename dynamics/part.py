"""Parts."""

from typing import ClassVar

from pydantic import Field

from dynamics.engine.builder import Builder
from dynamics.spec import Rate, Spec, Travel


class Part(Spec):
    """One `[kind.name]` table."""

    kind: ClassVar[str]
    rank: ClassVar[int] = 1  # parts join in this order: bodies have 0, and parts that build on a link have 2
    slides: ClassVar[bool | None] = None  # for a part that is a body: whether it slides or turns
    typical: ClassVar[tuple[str, ...]] = ()  # keys whose default is a guess, and is listed with the assumed values
    name: str = ""
    assumed: dict[str, str] = Field(default_factory=dict)

    def joints(self) -> tuple[str, ...]:
        """The names of the bodies that this part acts on, from the drive's side to the load's."""
        return ()

    def join(self, model: Builder) -> None:
        """Add this part's equations and channels to a model."""


class Load(Part):
    """A part that acts between one body and the frame."""

    on: str
    """The body that it acts on."""

    def joints(self) -> tuple[str, ...]:
        return (self.on,)


class Link(Part):
    """A part between two bodies. Either may be "ground"."""

    from_: str = Field(alias="from")
    """The body on the drive's side."""
    to: str
    """The body on the load's side."""

    def joints(self) -> tuple[str, ...]:
        return tuple(body for body in (self.from_, self.to) if body != "ground")


class BodyPart(Part):
    """A part that others can be joined to."""

    rank = 0
    start_position: Travel | None = None
    """Where it is at time 0. By default 0, or what the gearing to a body with a start position gives."""
    start_speed: Rate | None = None
    """Its speed at time 0, with the same default."""
