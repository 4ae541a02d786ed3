"""A machine ready to run: read-only arrays, and the formulas of its channels."""

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dynamics.engine import layout as at
from dynamics.engine.builder import Builder, Signal
from dynamics.engine.expression import CONSTANT, SLOT, Expression, lift, reachable, total
from dynamics.engine.program import Assembly
from dynamics.engine.train import Trains
from dynamics.spec import ModelError, Part

Array = NDArray[np.float64]
Start = Literal["rest", "released", "steady"]

SHORTEST_STEP, LONGEST_STEP = 2.5e-4, 1e-3  # the range of the default step, unless a part or a short run asks for less
PHASE_ERROR = 0.002  # radians that the lowest vibration may fall behind before it has died away
FEWEST_STEPS = 2000


def default_step(trains: Trains, longest: float, duration: float) -> float:
    """A round step that resolves the lowest natural frequency, whatever the parts ask for, and the run itself.

    The formula loses (w h)^2 / 6 of each radian. With the damping ratio z a vibration lasts about 1 / (e z) radians.
    """
    step = LONGEST_STEP
    for mode in trains.modes[:1]:
        rate = 2 * math.pi * mode.frequency
        radians = max(1.0, min(1 / (math.e * mode.damping + 1e-9), rate * duration))
        step = min(step, max(SHORTEST_STEP, math.sqrt(6 * PHASE_ERROR / radians) / rate))
    step = min(step, longest, duration / FEWEST_STEPS) * (1 + 1e-9)
    decade = 10.0 ** math.floor(math.log10(step))
    return float(f"{max(size for size in (1, 2, 2.5, 5) if size * decade <= step) * decade:.3g}")


class Model:
    """`script` runs once all parts have joined, so that a scenario can tie its switches to their channels."""

    def __init__(
        self,
        parts: Iterable[Part],
        signals: Mapping[str, Signal] | None = None,
        *,
        inputs: Iterable[str] = (),
        duration: float = math.inf,
        step: float | None = None,
        start: Start = "rest",
        script: Callable[[Builder], None] | None = None,
    ) -> None:
        self.inputs, self.duration, self.start = tuple(inputs), duration, start
        self.built = built = Builder(signals, self.inputs)
        built.parts = {part.name: part for part in parts}
        for part in sorted(built.parts.values(), key=lambda part: part.rank):
            built.part = part.name
            try:
                part.join(built)
            except (ArithmeticError, ValueError) as error:
                cause = (
                    str(error) if isinstance(error, ModelError) else "its values do not fit together; check their sizes"
                )
                raise ModelError(cause, part.name) from error
        self._add_sums()
        if script:
            script(built)
        order = {name: i for i, name in enumerate(built.parts)}
        self.channels = dict(sorted(built.channels.items(), key=lambda item: order[item[0].partition(".")[0]]))
        self.settable = built.settable
        self.trains = Trains(list(built.bodies.values()), built.rows)
        self.step = step or default_step(self.trains, built.longest_step, duration)
        self.energy = self._accounts()
        formulas = [channel.formula for channel in self.channels.values()]
        assembly = Assembly(built, self.trains, self.step, [*formulas, *self.energy.values()])
        self.memory, self.program, self._taped = assembly.memory, assembly.program, assembly.taped
        self.fed = np.array(list(built.fed.values()), dtype=np.int64)
        self.prepared: tuple[Array, Array] | None = None  # see `start.prepare`

    def _add_sums(self) -> None:
        """The channels that only the whole model knows: what each body passes on, and each part's loss."""
        built = self.built
        for row in built.rows:
            if row.loaded_by or (row.transmits and len(row.terms) > 1):
                row.terms[0][0].delivers.append(row.force * row.terms[0][1])
        for name, body in built.bodies.items():
            if body.delivers and name in built.parts and f"{name}.{body.effort[0]}" not in built.channels:
                built.part = name
                built.channel(*body.effort, "What it passes on to links and process loads", total(body.delivers))
        for name, losses in built.energy["lost"].items():
            built.part = name
            built.channel("loss", "W", "Power lost, or taken by the process", total(losses))

    def _accounts(self) -> dict[str, Expression]:
        """Power supplied, power lost and energy stored, over the whole machine."""
        kinetic = [body.v * body.v * total([body.inertia, *body.carried]) * 0.5 for body in self.trains.bodies]
        books = {name: [term for terms in book.values() for term in terms] for name, book in self.built.energy.items()}
        books["stored"] = [*books.get("stored", ()), *kinetic]
        return {name: lift(total(books.get(name, ()))) for name in ("supplied", "lost", "stored")}

    def is_recorded(self, node: Expression) -> bool:
        return node.operation == SLOT or (node.operation != CONSTANT and node.serial in self._taped)

    def slots_for(self, formulas: Iterable[Expression]) -> NDArray[np.int64]:
        """The slots to record so that these formulas can be worked out."""
        nodes = reachable(list(formulas), self.is_recorded)
        return np.array(sorted({node.slot for node in nodes if self.is_recorded(node)}), dtype=np.int64)

    @cached_property
    def all_slots(self) -> NDArray[np.int64]:
        return self.slots_for([*(channel.formula for channel in self.channels.values()), *self.energy.values()])

    @cached_property
    def shape(self) -> str:
        """Models of one shape differ only in their numbers: they can run as an ensemble and share a saved state."""
        return hashlib.sha256(self.program.tobytes() + repr((self.memory.size, *self.channels)).encode()).hexdigest()[
            :16
        ]

    @cached_property
    def state_slots(self) -> NDArray[np.int64]:
        """What a run changes and needs again, as against the parameters."""
        built = self.built
        slots = [at.GAMMA, at.HISTORY, at.COUNT, at.TIME, at.FAILED, at.UNSETTLED, *built.fed.values()]
        slots += (body.base + field for body in built.bodies.values() for field in range(at.MASS))
        for row in built.rows:
            own = (at.WAS, at.LAST_RATE, at.LOAD) if row.section == at.FRICTIONS else (at.P, at.P_KNOWN, at.P_CHANGE)
            slots += (row.base + field for field in (at.F, at.HELD, at.MODE, *own))
        slots += (state.slot for state in built.states)
        slots += (ring.base + cell for ring in built.rings for cell in range(ring.size))
        return np.array(slots, dtype=np.int64)
