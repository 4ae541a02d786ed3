"""Rewrites formulas so that they take less work: constant folding, and common subexpression elimination.

Each formula is brought to the form `constant + sum of weight * term`, in which no term is itself a sum or a multiple.
Constant factors are moved out of products, quotients, powers and absolute values. Two formulas that differ only by a
factor, such as the damage rates of two bearings under one force, then come to the same term and are worked out once.

A model's own formulas are not simplified, because the members of an ensemble must keep the same operations whatever
their constants are.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine.expression import CONSTANT, SLOT, Expression, Value, on_numbers, reachable


class _Sum(NamedTuple):
    weights: dict[Expression, float]  # by term
    constant: float = 0.0

    def times(self, factor: float) -> "_Sum":
        return _Sum({term: weight * factor for term, weight in self.weights.items() if factor}, self.constant * factor)

    def plus(self, other: "_Sum") -> "_Sum":
        weights = self.weights | {term: self.weights.get(term, 0.0) + w for term, w in other.weights.items()}
        return _Sum({term: weight for term, weight in weights.items() if weight}, self.constant + other.constant)


class Simplifier:
    """All the formulas that pass through one simplifier share their terms."""

    def __init__(self) -> None:
        self._sums: dict[Expression, _Sum] = {}
        self._nodes: dict[Any, Expression] = {}

    def simplify(self, value: Value) -> Value:
        """An equal formula, or a plain number if it depends on no slot."""
        total = self._sum_of(value)
        return self._build(total) if total.weights else total.constant

    def factorise(self, value: Value) -> tuple[Expression, float]:
        """A formula and a positive factor, whose product is the value."""
        return self._factors(self._sum_of(value))

    def _sum_of(self, value: Value) -> _Sum:
        if not isinstance(value, Expression):
            return _Sum({}, float(value))
        for node in reachable([value], self._sums.__contains__):
            if node not in self._sums:
                self._sums[node] = self._rewrite(node)
        return self._sums[value]

    def _rewrite(self, node: Expression) -> _Sum:
        operation, operands = node.operation, [self._sums[operand] for operand in node.operands]
        if operation == CONSTANT:
            return _Sum({}, node.value)
        if operation == SLOT:
            return _Sum({self._nodes.setdefault((SLOT, node.slot), node): 1.0})
        first, last = operands[0], operands[-1]
        if operation in (at.ADD, at.SUBTRACT):
            return first.plus(last if operation == at.ADD else last.times(-1.0))
        if operation == at.MULTIPLY and not (first.weights and last.weights):
            return first.times(last.constant) if first.weights else last.times(first.constant)
        if operation == at.DIVIDE and not last.weights:
            return first.times(1 / last.constant)
        if operation == at.DIVIDE and not (first.weights or first.constant):
            return first
        if operation == at.CHOOSE and not first.weights:
            return operands[1] if first.constant else last
        if not any(operand.weights for operand in operands):
            return _Sum({}, on_numbers(operation, *(operand.constant for operand in operands)))
        term, factor = self._term(operation, operands)
        return _Sum({term: 1.0}).times(factor)

    def _term(self, operation: int, operands: list[_Sum]) -> tuple[Expression, float]:
        """An operation that is not linear, with what can be moved out of it as a factor."""
        first, last = operands[0], operands[-1]
        if operation in (at.MULTIPLY, at.DIVIDE):
            (x, a), (y, b) = self._factors(first), self._factors(last)
            return self._node(operation, x, y), a * b if operation == at.MULTIPLY else a / b
        if operation == at.ABSOLUTE:
            leading = first.weights[min(first.weights, key=lambda term: term.serial)]
            x, a = self._factors(first.times(math.copysign(1.0, leading)))  # |-x| is |x|
            return x if x.operation in (at.ABSOLUTE, at.SQUARE_ROOT, at.POWER) else self._node(operation, x), a
        if operation == at.SQUARE_ROOT or (operation == at.POWER and not last.weights):
            (x, a), exponent = self._factors(first), last.constant if operation == at.POWER else 0.5
            if exponent == 0.5:
                return self._node(at.SQUARE_ROOT, x), math.sqrt(a)
            return self._node(at.POWER, x, self._constant(exponent)), a**exponent
        return self._node(operation, *map(self._build, operands)), 1.0

    def _factors(self, total: _Sum) -> tuple[Expression, float]:
        if len(total.weights) != 1 or total.constant:
            return self._build(total), 1.0
        ((term, weight),) = total.weights.items()
        return term if weight > 0 else self._build(_Sum({term: -1.0})), abs(weight)

    def _build(self, total: _Sum) -> Expression:
        if not total.weights:
            return self._constant(total.constant)
        result = self._constant(total.constant) if total.constant else None
        for term, weight in sorted(total.weights.items(), key=lambda item: item[0].serial):
            if result is not None:
                result = self._node(at.MULTIPLY_ADD, term, self._constant(weight), result)
            else:
                result = term if weight == 1 else self._node(at.MULTIPLY, term, self._constant(weight))
        assert result is not None
        self._sums.setdefault(result, total)  # so that a simplified formula can be built upon
        return result

    def _constant(self, value: Any) -> Expression:
        key = CONSTANT, value.tobytes() if type(value) is np.ndarray else value
        if key not in self._nodes:
            self._nodes[key] = Expression(CONSTANT, value=value)
        return self._nodes[key]

    def _node(self, operation: int, *operands: Expression) -> Expression:
        key = (operation, *(operand.serial for operand in operands))
        if key not in self._nodes:
            self._nodes[key] = Expression(operation, *operands)
        return self._nodes[key]
