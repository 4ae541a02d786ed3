"""Runs a model, or an ensemble of models of one shape, block by block."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynamics.engine import diagnostics
from dynamics.engine import layout as at
from dynamics.engine.expression import Expression
from dynamics.engine.guard import tripped
from dynamics.engine.lanes import aligned
from dynamics.engine.model import Array, Model
from dynamics.engine.start import prepare
from dynamics.engine.step import advance
from dynamics.errors import ModelError

GROUP_SIZE = at.WIDTH  # an ensemble runs in groups of this many members, so a multiple of it wastes nothing


class Diverged(ArithmeticError):
    """A run whose speeds grew without bound, or whose linkage was torn apart. A `cause` comes with its remedy."""

    def __init__(self, time: float, part: str, cause: str = "") -> None:
        unexplained = f"the run diverged at {time:.6g} s, in the part {part!r}"
        super().__init__(f"at {time:.6g} s {cause}" if cause else unexplained)
        self.time, self.part, self.cause = time, part, cause


class Block:
    """Recorded steps. `block[channel]` has an SI value for each step, and in an ensemble a column for each member.

    Only the slots that the channels need are recorded. A channel is worked out from them when it is first read.
    """

    def __init__(self, model: Model, time: Array, slots: NDArray[np.int64], record: Array, constants: Array) -> None:
        self.model, self.time, self.record = model, time, record
        self.slots, self.constants = slots, constants
        self._read: dict[str, Array] = {}

    def _columns(self, slots: list[int]) -> list[int]:
        recorded = self.slots.tolist()
        return [recorded.index(slot) for slot in slots]

    def values(self, formulas: Sequence[Expression]) -> Array:
        """Several of the model's formulas at once: by (formula, time), or in an ensemble by (formula, member, time)."""
        compiled = self.model.compile(formulas)
        record = self.record[:, :, None] if self.record.ndim == 2 else self.record
        samples = record.transpose(1, 2, 0)[self._columns(compiled.slots)]
        results = compiled(samples, self.constants.reshape(len(self.constants), -1))
        return results[:, 0] if self.record.ndim == 2 else results

    def channels(self, names: Iterable[str]) -> Array:
        """As `values`, for channels by their names."""
        return self.values([self.model.channels[name].formula for name in names])

    def __getitem__(self, channel: str) -> Array:
        if channel not in self._read:
            formula = self.model.channels[channel].formula
            if self.model.is_recorded(formula):  # adding 0 copies it, and turns -0 into 0
                self._read[channel] = self.record[:, self._columns([formula.slot])[0]] + 0.0
            else:
                self._read[channel] = self.channels([channel])[0].T
        return self._read[channel]

    def __contains__(self, channel: str) -> bool:
        return channel in self.model.channels

    def rows(self, chosen: slice) -> "Block":
        return Block(self.model, self.time[chosen], self.slots, self.record[chosen], self.constants)


class Simulator:
    """Holds the state of a run. Naming the `channels` that will be read makes it a little faster.

    One model raises `Diverged`. In an ensemble the others go on, and `failures` tells which members are lost.
    """

    def __init__(self, models: Model | Sequence[Model], channels: Iterable[str] | None = None) -> None:
        self.single = isinstance(models, Model)
        self.models = [models] if isinstance(models, Model) else list(models)
        self.model = model = self.models[0]
        self._check(self.models)
        self._slots = (
            model.all_slots if channels is None else model.slots_for(model.channels[c].formula for c in channels)
        )
        self._constants = self._gather([prepare(model)[0] for model in self.models])
        self.memory = self._constants.copy() if self.single else self._grouped(self._constants)
        self._count = 0
        self._faults: dict[int, Diverged] = {}

    def _check(self, models: list[Model]) -> None:
        if any(m is not self.model and (m.shape, m.step) != (self.model.shape, self.model.step) for m in models):
            raise ModelError("these models differ in their parts or their step, and so cannot share a run")

    def _gather(self, memories: list[Array]) -> Array:
        return memories[0] if self.single else np.stack(memories, axis=-1)

    def _grouped(self, values: Array) -> Array:
        """The members, which lie along the last axis, in groups of eight. The last member fills up the last group."""
        groups = -(-len(self.models) // at.WIDTH)
        members = np.minimum(np.arange(groups * at.WIDTH), len(self.models) - 1).reshape(groups, at.WIDTH)
        result = aligned(groups, len(values), at.WIDTH)
        result[:] = values[:, members].swapaxes(0, 1)
        return result

    @property
    def time(self) -> float:
        return self._count * self.model.step

    @property
    def width(self) -> int:
        """How many numbers a recorded row has."""
        return int(self._slots.size) * len(self.models)

    def first(self) -> Block:
        """The row of time 0."""
        return Block(self.model, np.zeros(1), self._slots, self._first_row()[None], self._constants)

    def _first_row(self) -> Array:
        return self._gather([prepare(model)[1] for model in self.models])[self._slots]

    def advance(self, steps: int, every: int = 1, inputs: Mapping[str, ArrayLike] | None = None) -> Block:
        """Take steps, and record after each `every` of them.

        Each of the model's inputs needs a number, or a value for the end of each step; in an ensemble the values may
        have a column for each member.
        """
        return self._advance(steps, every, inputs, 0)

    def begin(self, steps: int, every: int = 1) -> Block:
        """Like `advance` on a new run, with the row of time 0 in front."""
        block = self._advance(steps, every, None, 1)
        block.record[0] = self._first_row()
        return block

    def _advance(self, steps: int, every: int, inputs: Mapping[str, ArrayLike] | None, spare: int) -> Block:
        model, slots, rows = self.model, self._slots, steps // every + spare
        fed = np.empty((steps, len(model.inputs), *self._constants.shape[1:]))
        for i, name in enumerate(model.inputs):
            values = np.asarray((inputs or {})[name], dtype=float)
            fed[:, i] = values[:, None] if values.ndim == 1 and not self.single else values
        length = rows + (8 - rows) % 16  # an odd number of cache lines, so that the slots do not share cache sets
        if self.single:
            kept: Array = np.empty((slots.size, length))
            advance(
                self.memory, model.program, steps, every, model.fed, fed.ravel(), slots, kept.ravel()[spare:], length
            )
            record = kept.T[:rows]
        else:
            feeds = self._grouped(fed.reshape(-1, len(self.models)))
            kept = np.empty((len(self.memory), slots.size, at.WIDTH, length))
            for memory, feed, part in zip(self.memory, feeds, kept, strict=True):
                advance(memory, model.program, steps, every, model.fed, feed, slots, part.ravel()[spare:], length)
            kept = kept.swapaxes(0, 1).reshape(slots.size, len(kept) * at.WIDTH, length)
            record = kept.transpose(2, 0, 1)[:rows, :, : len(self.models)]
        first = self._count + (1 - spare) * every
        time = np.arange(first, first + rows * every, every, dtype=float) * model.step
        self._count += steps
        if self.single and self.memory[at.FAILED]:
            raise self._fault(self.memory)
        return Block(model, time, slots, record, self._constants)

    def _fault(self, memory: Array) -> Diverged:
        model, time = self.model, (memory[at.FAILED] - 1) * self.model.step
        if stopped := tripped(model.built, memory, time):
            return Diverged(time, *stopped)
        for mechanism in model.trains.mechanisms if self.single else ():
            if found := mechanism.failure(memory, model.step):
                return Diverged(time, found.joint, found.text)
        broken = [model.built.owners[slot] for slot in np.flatnonzero(~np.isfinite(memory))]
        forces = [body for body in model.trains.bodies if not np.isfinite(memory[body.base + at.FORCE])]
        fastest = max(model.trains.bodies, key=lambda body: abs(memory[body.base + at.V]))
        part = forces[0].name if forces else next(filter(None, broken), fastest.name)
        return Diverged(time, part.split()[0])

    def _member(self, index: int) -> Array:
        return self.memory if self.single else self.memory[index // at.WIDTH, :, index % at.WIDTH]

    @property
    def failures(self) -> dict[int, Diverged]:
        """The members that have diverged, by their place in the list."""
        for index in range(len(self.models)):
            if index not in self._faults and self._member(index)[at.FAILED]:
                self._faults[index] = self._fault(self._member(index))
        return self._faults

    def warnings(self, member: int = 0) -> list[str]:
        """What a user should know before trusting the run so far, as sentences. In an ensemble, of one member."""
        return diagnostics.warnings(self.models[member], self._member(member))

    def retune(self, models: Model | Sequence[Model]) -> None:
        """Go on from the present state with the parameters of other models of the same shape."""
        others = [models] if isinstance(models, Model) else list(models)
        self._check(others)
        state = self.model.state_slots
        for index, other in zip(range(len(self.models)), others, strict=True):
            memory = self._member(index)
            kept = memory[state]
            memory[:], memory[state] = other.memory, kept
        self._constants = self._gather([other.memory for other in others])

    def reset_part(self, part: str) -> None:
        """Put one part of a single run back to its start, as for a new batch, while the bodies stay where they are."""
        model, built = self.model, self.model.built
        slots = [state.slot for state in built.states]
        slots += [ring.base + cell for ring in built.rings for cell in range(ring.size)]
        own = [slot for slot in slots if built.owners[slot] == part]
        self.memory[own] = model.memory[own]
        for element in built.elements:
            if element.part == part and element.absolute:
                position = self.memory[element.terms[0][0].base + at.X]
                self.memory[[element.base + at.P, element.base + at.P_KNOWN]] = position

    def save(self) -> bytes:
        """The state, without the parameters."""
        states = [self._member(index)[self.model.state_slots] for index in range(len(self.models))]
        return self.model.shape.encode() + np.concatenate([[self._count], *states]).astype("<f8").tobytes()

    def restore(self, saved: bytes) -> None:
        """Go on from a saved state. The state of a single run is given to every member."""
        shape, size = self.model.shape.encode(), self.model.state_slots.size
        if not saved.startswith(shape) or len(saved) - len(shape) - 8 not in (8 * size, 8 * size * len(self.models)):
            raise ModelError("this state was saved by a different model")
        numbers = np.frombuffer(saved[len(shape) :], "<f8")
        self._count, states, self._faults = int(numbers[0]), numbers[1:].reshape(-1, size), {}
        for index in range(len(self.models)):
            self._member(index)[self.model.state_slots] = states[index % len(states)]
