"""Turns what the parts built into the engine's memory and program."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynamics.engine import elimination
from dynamics.engine import layout as at
from dynamics.engine.builder import Builder
from dynamics.engine.elements import Row
from dynamics.engine.expression import CONSTANT, NUMPY, SLOT, Expression, Value, evaluate, lift, reachable, total
from dynamics.engine.train import Trains

GRIP = 1e6  # a stuck row resists a change of speed this many times harder than its train's inertia does
_MATRIX_FIELDS = (at.J0, at.J1, at.J2, at.STIFFNESS, at.DAMPING)


def _is_fixed(node: Expression) -> bool:
    return node.operation in NUMPY and all(operand.operation == CONSTANT for operand in node.operands)


class Assembly:
    """Works on the builder's slots. The results are `memory`, `program` and `taped`."""

    def __init__(self, built: Builder, trains: Trains, step: float, outputs: list[Expression]) -> None:
        self.built, self.values = built, built.values
        self.sections: dict[int, list[int]] = {section: [] for section in range(at.SECTIONS)}
        self.writes: list[tuple[int, Expression]] = []
        built.step.value, built.part = step, ""
        self.values[at.STEP] = self.values[at.GAMMA] = step
        self.values[at.TICK] = 1.0
        self._place_bodies(trains)
        for row in sorted(built.rows, key=lambda row: row.loaded_by is not None):
            self._place_row(row, GRIP * trains.row_inertia(row) / step)
        self.taped = self._write_tape(outputs)  # the formulas whose value stands in a slot after each step
        self._plan_solver()
        for row in built.rows:
            self._close(row)
        self.memory = np.array(self.values)
        starts = np.cumsum([at.SECTIONS + 1, *(len(self.sections[s]) for s in range(at.SECTIONS))])
        self.program: NDArray[np.int64] = np.concatenate([starts, *self.sections.values()]).astype(np.int64)

    def _set(self, number: int, value: Value, in_matrix: bool = False) -> None:
        if not isinstance(value, Expression):
            self.values[number] = value
            return
        self.writes.append((number, value))
        if in_matrix:
            self.sections[at.WATCHED] += (number, self.built.allocate(1))

    def _place_bodies(self, trains: Trains) -> None:
        positions, speeds = trains.start_values("position"), trains.start_values("speed")
        for body in trains.bodies:
            self.sections[at.BODIES].append(body.base)
            self.values[body.base + at.X] = self.values[body.base + at.X_KNOWN] = positions[body]
            self.values[body.base + at.V] = self.values[body.base + at.V_KNOWN] = speeds[body]
            self._set(body.base + at.MASS, total([trains.mass(body), *body.carried]), in_matrix=True)
            self._set(body.base + at.FORCE, total(body.forces))

    def _place_row(self, row: Row, grip: float) -> None:
        unknowns = [body.base + at.UNKNOWN for body, _ in row.terms]
        unknowns += [self.built.ground.base + at.UNKNOWN, 0][len(unknowns) - 1 :]
        self.sections[row.section] += (row.base, *unknowns)
        for field, value in ({at.J0 + i: ratio for i, (_, ratio) in enumerate(row.terms)} | row.fields).items():
            self._set(row.base + field, value, field in _MATRIX_FIELDS[: 5 if row.section == at.SPRINGS else 3])
        if row.section == at.FRICTIONS:
            self.sections[at.FRICTIONS].append(row.loaded_by.base if row.loaded_by else 0)
            self.values[row.base + at.GRIP] = grip
            rate = sum(self.values[b.base + at.V] * j for (b, _), j in zip(row.terms, row.ratios, strict=True))
            self.values[row.base + at.MODE] = self.values[row.base + at.WAS] = (
                0.0 if row.rigid else float(np.sign(rate))
            )
        elif row.closure is None:
            if row.absolute:
                places = (self.values[b.base + at.X] * j for (b, _), j in zip(row.terms, row.ratios, strict=True))
                self.values[row.base + at.P] += sum(places)
            self.values[row.base + at.P_KNOWN] = self.values[row.base + at.P]

    def _close(self, row: Row) -> None:
        """Put the follower of a cam or a crank where its driver holds it."""
        if row.closure is None:
            return

        def at_rest(node: Expression) -> Any:
            if node.operation == SLOT:
                return 0.0 if node.slot == at.GAMMA else self.values[node.slot]
            return node.value if node.operation == CONSTANT else None

        follower = row.terms[-1][0]
        rate = sum(self.values[body.base + at.V] * evaluate(lift(ratio), at_rest) for body, ratio in row.terms)
        for given, change, fields in (
            (follower.position, evaluate(row.closure, at_rest), (at.X, at.X_KNOWN)),
            (follower.speed, rate, (at.V, at.V_KNOWN)),
        ):
            for field in fields if given is None else ():
                self.values[follower.base + field] += float(change)

    def _place_constants(self, nodes: list[Expression]) -> None:
        for node in nodes:
            if node.operands and node.operands[0].operation == CONSTANT and _is_fixed(node):
                node.value = float(NUMPY[node.operation](*(operand.value for operand in node.operands)))
                node.operation, node.operands = CONSTANT, []
        for node in nodes:
            if node.operation == CONSTANT and type(node.value) is np.ndarray:
                node.slot = self.built.allocate(1 + node.value.size) + 1
                self.values[node.slot :] = node.value.tolist()
            elif node.operation == CONSTANT:
                node.slot = self.built.allocate(1, node.value)

    def _write_tape(self, outputs: list[Expression]) -> set[int]:
        built, tape = self.built, self.sections[at.TAPE]
        updates = [(state.slot, lift(state.next)) for state in built.states if state.next is not state]
        roots = [value for _, value in (*self.writes, *updates)] + [d for ring in built.rings for d in ring.deposits]
        self._place_constants(reachable([*roots, *outputs]))
        # A formula that only the scenario's switches need is a step old on the tape: its channel is worked out anew.
        observers = {node.serial for node in built.observers}
        taped = {node.serial for node in reachable(roots, lambda node: node.serial in observers)}
        for number, value in self.writes:
            if value.slot < 0 and number not in (
                row.base + at.P_KNOWN for row in built.rows if row.closure is not None
            ):
                value.slot = number
        for node in reachable(roots):
            if node.operation >= 0:
                tape += self._instruction(node)
        tape += (
            n for number, value in self.writes if value.slot != number for n in (at.COPY, number, value.slot, 0, 0)
        )
        kept = {state.slot for state in built.states}
        sources = [built.allocate(1) if value.slot in kept else value.slot for _, value in updates]
        for source, (_, value) in zip(sources, updates, strict=True):  # so that one state may take another's old value
            tape += (at.COPY, source, value.slot, 0, 0) if source != value.slot else ()
        for source, (number, _) in zip(sources, updates, strict=True):
            tape += (at.KEEP, number, source, 0, 0)
        return taped

    def _instruction(self, node: Expression) -> list[int]:
        operands = [operand.slot for operand in node.operands]
        if node.operation == at.DEPOSIT:
            return [at.DEPOSIT, operands[1], operands[0], node.value.base, node.value.size]
        if node.operation == at.PEEK:
            operands += (node.value.base, node.value.size)
        elif node.operation in (at.INTERPOLATE, at.HOLD):
            operands.append(node.operands[1].value.size // 2)
        if node.slot < 0:
            node.slot = self.built.allocate(1)
        return [node.operation, node.slot, *operands, 0, 0][:5]

    def _plan_solver(self) -> None:
        products = []
        for row in self.built.rows:
            for other, factor in ((row, at.SLOPE), *([(row.loaded_by, at.COUPLING)] if row.loaded_by else [])):
                products += [
                    (a.base, b.base, row.base + at.J0 + i, other.base + at.J0 + j, row.base + factor)
                    for i, (a, _) in enumerate(row.terms)
                    for j, (b, _) in enumerate(other.terms)
                ]
        self.sections |= elimination.plan(self.sections[at.BODIES], products, lambda: self.built.allocate(1))
