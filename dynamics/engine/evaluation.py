"""Works out formulas on a block of samples. Every channel and every rating goes this way.

The formulas are written on a tape of their own, which the step's interpreter runs on eight samples at a time.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynamics.engine.expression import CONSTANT, SLOT, Expression, reachable
from dynamics.engine.jit import kernel
from dynamics.engine.lanes import aligned, load, pointer, shift, singly, spread, store
from dynamics.engine.layout import WIDTH
from dynamics.engine.tape import instruction, run_tape

Array = NDArray[np.float64]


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

    def __call__(self, samples: Array, memory: Array | None = None) -> Array:
        """From samples by (slot, member, time) to results by (formula, member, time).

        The members of an ensemble differ in their constants, which are then read from `memory`, by (slot, member).
        """
        constants = self._values if memory is None else np.ascontiguousarray(memory[self._sources])
        results = np.empty((len(self._program[2]), *samples.shape[1:]))
        _evaluate(*self._program, constants, np.ascontiguousarray(samples), aligned(self._size, WIDTH), results)
        return results

    def fingerprint(self) -> bytes:
        """Equal for formulas that do the same arithmetic."""
        return b"".join(array.tobytes() for array in (*self._program, self._values))


@kernel
def _evaluate(tape: Any, rows: Any, places: Any, constants: Any, samples: Any, memory: Any, results: Any) -> None:
    m, p, given, found = pointer(memory), pointer(tape), pointer(samples), pointer(results)
    raw, _ = singly(m)
    members, count = results.shape[1], results.shape[2]
    for member in range(members):
        for k in range(len(constants)):
            m[len(rows) + k] = spread(constants[k, member])
        for start in range(0, count, WIDTH):
            whole = start + WIDTH <= count
            for k in range(len(rows)):
                source = shift(given, (rows[k] * members + member) * count + start)
                if whole:
                    m[k] = load(source)
                else:  # the last sample fills the spare lanes
                    for lane in range(WIDTH):
                        raw[k * WIDTH + lane] = source[min(lane, count - start - 1)]
            run_tape(m, p, 0, len(tape))
            for k in range(len(places)):
                target = shift(found, (k * members + member) * count + start)
                if whole:
                    store(target, m[places[k]] + 0.0)  # adding 0 turns -0 into 0
                else:
                    for lane in range(count - start):
                        target[lane] = raw[places[k] * WIDTH + lane] + 0.0
