"""The derivative of any formula, by the chain rule. `expression.derivative` follows only smooth curves of time."""

from collections.abc import Sequence

from dynamics.engine import layout as at
from dynamics.engine.elementary import log
from dynamics.engine.expression import Expression, Value, choose, cos, reachable, sign, total


def slope(formula: Expression, variable: Value, given: Sequence[Value]) -> Value:
    """The derivative by one of the given values, while the others stay. It is a plain 0 if nothing follows that one.

    A jump counts as flat, and so does a root or a fractional power at 0.
    """
    slopes: dict[Value, Value] = {variable: 1.0}
    ends = {value for value in given if isinstance(value, Expression)}
    for node in (node for node in reachable([formula], ends.__contains__) if node not in ends):
        if node.operation not in (at.GREATER, at.FLOOR) and any(operand in slopes for operand in node.operands):
            inner = [slopes.get(operand, 0.0) for operand in node.operands]
            if node.operation == at.CHOOSE:
                if any(operand in slopes for operand in node.operands[1:]):
                    slopes[node] = choose(node.operands[0], inner[1], inner[2])
            elif node.operation in (at.MINIMUM, at.MAXIMUM):
                a, b = node.operands
                slopes[node] = choose(b < a if node.operation == at.MINIMUM else b > a, inner[1], inner[0])
            else:
                moving = (i for i, operand in enumerate(node.operands) if operand in slopes)
                slopes[node] = total([_partial(node, i) * inner[i] for i in moving])
    found = slopes.get(formula)
    return 0.0 if found is None else found if isinstance(found, Expression) else Expression(at.ADD, found, 0.0)


def _partial(node: Expression, index: int) -> Value:
    """The derivative of one operation by one of its operands."""
    operation, a, b = node.operation, node.operands[0], node.operands[-1]
    if operation in (at.ADD, at.SUBTRACT):
        return -1.0 if index and operation == at.SUBTRACT else 1.0
    if operation == at.MULTIPLY:
        return a if index else b
    if operation == at.DIVIDE:
        return -node / b if index else 1.0 / b
    if operation == at.SQUARE_ROOT:
        return choose(node, 0.5 / node, 0.0)
    if operation == at.POWER:
        return choose(a > 0.0, node * log(a) if index else node * b / a, 0.0)
    if operation == at.ABSOLUTE:
        return sign(a)
    if operation == at.SINE:
        return cos(a)
    assert operation == at.EXPONENTIAL
    return node
