"""Factorises and solves the step's matrix, following the lists that `elimination` made for its pattern."""

from typing import Any

from dynamics.engine import layout as at
from dynamics.engine.jit import routine
from dynamics.engine.lanes import fused


@routine
def factorise(m: Any, p: Any) -> None:
    for i in range(p[at.ENTRIES], p[at.ENTRIES + 1]):
        m[p[i]] = m[at.ZERO]
    per_gamma = 1.0 / m[at.GAMMA]
    for i in range(p[at.DIAGONAL], p[at.DIAGONAL + 1], 2):
        m[p[i]] = m[p[i + 1] + at.MASS] * per_gamma
    for i in range(p[at.PRODUCTS], p[at.PRODUCTS + 1], 4):
        m[p[i]] = fused(m[p[i + 1]] * m[p[i + 2]], m[p[i + 3]], m[p[i]])
    for i in range(p[at.FACTOR], p[at.FACTOR + 1], 4):
        operation, result, a, b = p[i], p[i + 1], m[p[i + 2]], m[p[i + 3]]
        if operation == at.DEDUCT:
            m[result] = fused(-a, b, m[result])
        elif operation == at.TIMES:
            m[result] = a * b
        else:
            m[result] = 1.0 / a


@routine
def _substitute(m: Any, p: Any, section: int) -> None:
    for i in range(p[section], p[section + 1], 3):
        m[p[i]] = fused(-m[p[i + 1]], m[p[i + 2]], m[p[i]])


@routine
def solve(m: Any, p: Any) -> None:
    _substitute(m, p, at.FORWARD)
    for i in range(p[at.SCALE], p[at.SCALE + 1], 2):
        m[p[i]] = m[p[i]] * m[p[i + 1]]
    _substitute(m, p, at.BACKWARD)
