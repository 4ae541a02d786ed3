"""The base classes of all parts, and the facts that a part can state about itself.

Every fact has a default that claims nothing, so a new part sets only those that apply to it.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from pydantic import Field

from dynamics import symbols
from dynamics.engine.builder import Builder
from dynamics.errors import ModelError
from dynamics.facts import Control, Cycle, Extents, FitRange, Passage, Scatter, ShaftForces, Slip, Wear, WorkingLoad
from dynamics.ratings.context import Rating, RatingContext
from dynamics.spec import Rate, Spec, Travel

# Speeds that hardly any drive reaches: 100 000 rpm, and a third of the speed of sound.
RUNAWAY_TURNING, RUNAWAY_SLIDING = 1.05e4, 100.0

Measurer = Callable[[str], tuple[float, str]]  # from a text such as "955 rpm" to its SI value and its SI unit


class Part(Spec):
    """One `[kind.name]` table."""

    kind: ClassVar[str]
    rank: ClassVar[float] = 1  # parts join in this order: bodies have 0, and parts that build on a connector have 2
    slides: ClassVar[bool | None] = None  # for a part that is a body: whether it slides or turns
    joint_keys: ClassVar[tuple[str, ...]] = ()  # the keys that name bodies, from the drive's side to the load's
    typical: ClassVar[tuple[str, ...]] = ()  # keys whose default is a guess, and is listed with the assumed values
    own_keys: ClassVar[str] = ""  # if its table may also have keys that the user names: what those are

    # For the diagram.
    symbol: ClassVar[str] = symbols.BOX  # SVG path data; a part with none is not drawn
    fitting: ClassVar[bool] = False  # it is listed under the one body that it acts on, outside the flow of power
    hinge: ClassVar[bool] = False  # it is listed under its last body, and that is drawn joined to its first

    # For the warnings.
    watched: ClassVar[tuple[str, ...]] = ()  # its quantities whose extents `warnings` reads
    redundant: ClassVar[tuple[str, ...]] = ()  # keys that may repeat what others say; it warns only if they disagree

    # For the checks.
    rated_by: ClassVar[type[Rating] | None] = None  # its `[kind.name.rating]` table

    # For the live twin and the emulator.
    sensors: ClassVar[tuple[str, ...]] = ()  # its quantities that a plant usually measures
    wear: ClassVar[Wear | None] = None
    slip: ClassVar[Slip | None] = None
    play_key: ClassVar[str | None] = None  # the parameter of its free play, which grows with wear
    travel_limits: ClassVar[tuple[str, str] | None] = None  # the parameters at which it stops a body, low and high
    finite_travel: ClassVar[bool] = False  # a body that must return, as it cannot go one way for ever
    endless: ClassVar[bool] = False  # a link that can move such a body one way for ever, as a drum moves a belt
    uncertain: ClassVar[tuple[str, ...]] = ()  # parameters in which a real machine differs a little from its file

    # For calibration.
    inertia_key: ClassVar[str | None] = None  # the parameter of a body's own mass or inertia
    transient: ClassVar[tuple[str, ...]] = ()  # parameters that show only while the machine starts or stops

    name: str = ""
    assumed: dict[str, str] = Field(default_factory=dict)

    @classmethod
    def for_table(cls, table: Mapping[str, Any], measure: Measurer, before: Any) -> type["Part"]:
        """The class that reads this table, for a part with `own_keys`. `before` is the part that is being changed."""
        return cls

    def unwired(self) -> Self:
        """A copy that neither reads nor sets a controller's channels, and so can join without the controllers."""
        return self

    def join(self, model: Builder) -> None:
        """Add this part's equations and channels to a model."""

    def warnings(self, model: Builder, extents: Extents) -> list[str]:
        """What is probably a mistake in it, each as a cause and a remedy. Before a run there are no `extents`."""
        return []

    def cannot_hold(self, body: str, way: float) -> str | None:
        """Why it gives way to a body that falls forward (+1) or back (-1), if it acts one way only, and the remedy."""
        return None

    def joints(self) -> tuple[str, ...]:
        """The names of the bodies that this part acts on, from the drive's side to the load's."""
        named = (getattr(self, "from_" if key == "from" else key) for key in self.joint_keys)
        return tuple(body for body in named if body not in (None, "ground"))

    @property
    def body(self) -> str | None:
        """The one body that it is, or that it acts on."""
        return None if self.slides is None else self.name

    def shaft_forces(self, side: int, context: RatingContext) -> ShaftForces:
        """What it does to the shaft `from` (side 0) or `to` (side 1), for the statics of an axle."""
        raise ModelError(f"{self.name!r} is a {self.kind}, which puts no force on an axle; name a gear, belt or screw")

    @property
    def nameplate(self) -> dict[str, float]:
        """The rated value of each of its channels that has one, by quantity. Only a motor has any."""
        return {}

    @property
    def working_load(self) -> WorkingLoad | None:
        return None

    @property
    def working_area(self) -> float:
        """Of a PROCESS load: the area that turns its force into its channel `pressure`, or 0 if it has none."""
        return 0.0

    @property
    def lossy(self) -> bool:
        """Whether it is a transmission that loses power, by its parameter `efficiency`."""
        return False

    @property
    def cycle(self) -> Cycle | None:
        return None

    @property
    def passages(self) -> tuple[Passage, ...]:
        """Its teeth, links or blades that pass as it turns. Their lines in a spectrum are no bearing damage."""
        return ()

    @property
    def follows_position(self) -> bool:
        """Whether its load can be predicted only if the position of its body is known."""
        return False

    def for_long_steps(self) -> dict[str, Any]:
        """The values that must change for it to run at a step of some milliseconds, as in the live twin."""
        return {}

    def with_grip(self, share: float) -> dict[str, float]:
        """For a belt with a channel `slip_force`: the values that leave it this share of that force."""
        return {}

    def specimen(self, scatter: Scatter) -> dict[str, float]:
        """The values of one real part of this design."""
        return {key: value * scatter.draw() for key in self.uncertain if (value := getattr(self, key))}

    def scaled(self, key: str, factor: float) -> float:
        """A parameter times a factor. Of an efficiency it is the loss that is scaled: 1 / (1 + factor (1 / e - 1))."""
        value: float = getattr(self, key)
        return 1 / (1 + factor * (1 / value - 1)) if key == "efficiency" else value * factor

    def changed(self, key: str, value: Any) -> Self:
        """A copy with one SI value replaced. The value is not validated."""
        return self.model_copy(update={key: value})

    def fit_range(self, key: str) -> FitRange:
        """By default a fit starts from the file's value, or 0 if there is none, and keeps to the key's own bounds."""
        return FitRange(getattr(self, key) or 0.0, *self.bounds_of(key))


class Load(Part):
    """A part that acts between one body and the frame."""

    joint_keys: ClassVar[tuple[str, ...]] = ("on",)

    on: str
    """The body that it acts on."""

    @property
    def body(self) -> str:
        return self.on


class Connector(Part):
    """A part between two bodies. Either may be "ground"."""

    joint_keys: ClassVar[tuple[str, ...]] = ("from", "to")

    from_: str = Field(alias="from")
    """The body on the drive's side."""
    to: str
    """The body on the load's side."""


class BodyPart(Part):
    """A part that others can be joined to."""

    rank: ClassVar[float] = 0
    watched: ClassVar[tuple[str, ...]] = ("speed",)

    start_position: Travel | None = None
    """Where it is at time 0. By default 0, or what the gearing to a body with a start position gives."""
    start_speed: Rate | None = None
    """Its speed at time 0, with the same default."""

    @property
    def body(self) -> str:
        return self.name

    def warnings(self, model: Builder, extents: Extents) -> list[str]:
        speed = extents.get(f"{self.name}.speed")
        limit = RUNAWAY_SLIDING if self.slides else RUNAWAY_TURNING
        if not speed or speed.peak <= max(limit, 2 * abs(self.start_speed or 0.0)):
            return []
        reached = f"{speed.peak:.0f} m/s" if self.slides else f"{speed.peak * 30 / math.pi:.0f} rpm"
        return [f"it runs away, to {reached}; look for a drive with no load against it, or a ratio that is inverted"]


class Drive(Part):
    """A part that moves the machine. It is also a `BodyPart` or a `Load`, and has a channel `torque` or `force`."""

    symbol = symbols.DRIVE

    control: ClassVar[Control] = Control.COMMAND
    imposes_effort: ClassVar[bool] = False  # its effort is given, so it is the speed that answers to the load
    holds_speed: ClassVar[bool] = True  # its speed changes little with the load
    magnetised: ClassVar[bool] = False  # its current is sqrt(magnetising^2 + active^2), and so not linear in the load
    mains_input: ClassVar[str | None] = None  # its input for the share of the rated supply voltage

    @property
    def inputs(self) -> tuple[str, ...]:
        """The channels by which it can be controlled."""
        return (f"{self.name}.command",)

    @property
    def needs_input(self) -> bool:
        """Whether it would stand still without one of them."""
        return True

    @property
    def switch_over_time(self) -> float | None:
        """The seconds after a start at which its starter switches over, with a second transient."""
        return None

    @property
    def variable_speed(self) -> bool:
        """Whether its command is a share of full speed, and not only a direction."""
        return False

    @property
    def ramps(self) -> dict[str, float]:
        """The seconds that its command takes from 0 to 1 and from 1 to 0, by the keys that set them, in that order."""
        return {}

    def keys_to_fit(self) -> tuple[str, ...]:
        """Its parameters that calibration fits by default."""
        return ()
