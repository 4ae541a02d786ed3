"""Works out formulas on a block of samples. Every channel and every rating goes this way.

The formulas are written on a tape of their own, which the step's interpreter runs on many samples at a time.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynamics.engine.expression import CONSTANT, SLOT, Expression, reachable
from dynamics.engine.jit import kernel
from dynamics.engine.lanes import as_vectors, pointer, shift, singly
from dynamics.engine.layout import WIDTH
from dynamics.engine.tape import instruction, run_tape

Array = NDArray[np.float64]

# Each operation works on up to DEEPEST vectors of samples in a row, which hides the latency of a power or a division.
# It takes fewer where the tape's memory would otherwise exceed MOST_VECTORS (128 kB) and leave the processor's cache.
DEEPEST, MOST_VECTORS = 16, 2048


class Formulas:
    """Formulas that are ready to be worked out. `is_input` says which nodes are given as samples.

    The samples have a row for each of the `slots`, which by default are just those that the formulas need.
    """

    def __init__(
        self,
        formulas: Sequence[Expression],
        is_input: Callable[[Expression], bool] = lambda node: node.operation == SLOT,
        slots: Sequence[int] | None = None,
    ) -> None:
        nodes = reachable(formulas, is_input)
        inputs = [node for node in nodes if is_input(node)]
        needed = sorted({node.slot for node in inputs})
        self.slots = needed if slots is None else list(slots)
        # The tape's own memory holds the inputs, then the constants, and then the result of each operation.
        place = {node: needed.index(node.slot) for node in inputs}
        values: list[float] = []
        sources: list[int] = []
        for node in nodes:
            if node.operation == CONSTANT:
                is_table = type(node.value) is np.ndarray  # the slot before a table remembers its last look-up
                place[node] = len(needed) + len(values) + is_table
                values += [0.0, *node.value.tolist()] if is_table else [node.value]
                sources += range(node.slot - 1, node.slot + node.value.size) if is_table else [node.slot]
        tape: list[int] = []
        self._size = len(needed) + len(values)
        for node in nodes:
            if node not in place:
                place[node], self._size = self._size, self._size + 1
                tape += instruction(node, place[node], [place[operand] for operand in node.operands])
        rows, results = [self.slots.index(slot) for slot in needed], [place[formula] for formula in formulas]
        self._program = tuple(np.array(numbers, np.int64) for numbers in (tape, rows, results))
        self._values, self._sources = np.array(values, float).reshape(-1, 1), np.array(sources, np.int64)
        self._own_sources = np.arange(len(values), dtype=np.int64)
        self._deepest = min(DEEPEST, MOST_VECTORS // (self._size + 1))

    def __call__(self, samples: Array, memory: Array | None = None, member: int | None = None) -> Array:
        """From samples by (slot, member, time) to results by (formula, member, time), for all members or for one.

        The members of an ensemble differ in their constants, which are then read from `memory`, by (slot, member).
        """
        _, members, count = samples.shape
        depth = max(1, min(self._deepest, -(-count // WIDTH)))
        results = np.empty((len(self._program[2]), members if member is None else 1, count))
        constants = (self._own_sources, self._values) if memory is None else (self._sources, memory)
        space = np.empty((self._size * depth + 1) * WIDTH)
        _evaluate(*self._program, *constants, np.ascontiguousarray(samples), member or 0, space, depth, results)
        return results

    def on_memory(self) -> tuple[list[int], list[int], list[int], int]:
        """For one sample that is read from a model's memory: the tape, the model's slots with which the tape's own
        memory begins, the places of the results there, and its size."""
        tape, rows, places = (numbers.tolist() for numbers in self._program)
        return tape, [self.slots[row] for row in rows] + self._sources.tolist(), places, self._size

    def fingerprint(self) -> bytes:
        """Equal for formulas that do the same arithmetic."""
        return b"".join(array.tobytes() for array in (*self._program, self._values))


@kernel
def _evaluate(
    tape: Any, rows: Any, places: Any, sources: Any, constants: Any,
    samples: Any, first: int, space: Any, depth: int, results: Any,
) -> None:  # fmt: skip
    """Work out the members from `first` on. `space` is for the tape's memory, with `depth` vectors in each slot."""
    m, p, given, found = as_vectors(pointer(space)), pointer(tape), pointer(samples), pointer(results)
    raw, _ = singly(m)
    members, count, width = results.shape[1], results.shape[2], depth * WIDTH
    for member in range(members):
        for k in range(len(sources)):
            value, target = constants[sources[k], first + member], shift(raw, (len(rows) + k) * width)
            for lane in range(width):
                target[lane] = value
        for start in range(0, count, width):
            used = min(width, count - start)
            for k in range(len(rows)):
                source = shift(given, (rows[k] * samples.shape[1] + first + member) * count + start)
                target = shift(raw, k * width)
                for lane in range(used):
                    target[lane] = source[lane]
                for lane in range(used, width):  # the last sample fills the spare lanes
                    target[lane] = source[used - 1]
            run_tape(m, p, 0, len(tape), depth)
            for k in range(len(places)):
                source, target = shift(raw, places[k] * width), shift(found, (k * members + member) * count + start)
                for lane in range(used):
                    target[lane] = source[lane] + 0.0  # adding 0 turns -0 into 0
