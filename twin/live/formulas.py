"""Works out a model's channels in one compiled loop: on a short window, NumPy spends its time on the calls."""

import math
from typing import Any

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine.expression import CONSTANT, Expression, reachable
from dynamics.engine.jit import kernel
from dynamics.engine.model import Model

RECORDED, FIXED = -1, -2


def compile_formulas(model: Model, slots: Any, formulas: list[Expression]) -> tuple[Any, Any]:
    """Instructions for `evaluate`, and the line that holds each formula's result."""
    columns = {slot: column for column, slot in enumerate(slots.tolist())}
    lines: dict[int, int] = {}
    code: list[list[int]] = []
    for node in reachable(formulas, model.is_recorded):
        lines[node.serial] = len(code)
        if node.operation == CONSTANT:
            code.append([FIXED, node.slot, np.size(node.value), 0])
        elif model.is_recorded(node):
            code.append([RECORDED, columns[node.slot], 0, 0])
        else:
            code.append([node.operation, *(lines[operand.serial] for operand in node.operands), 0, 0][:4])
    return np.array(code, np.int64).reshape(-1, 4), np.array([lines[f.serial] for f in formulas], np.int64)


@kernel
def evaluate(code: Any, results: Any, record: Any, memory: Any, first: int, out: Any) -> None:
    """Work out channels. `record` is (slot, lane, step), and `out` is (channel, lane from `first` on, step)."""
    steps = record.shape[2]
    work = np.empty((len(code), steps))
    for member in range(out.shape[1]):
        lane = first + member
        for line in range(len(code)):
            op, y = code[line, 0], work[line]
            if op == RECORDED:
                for i in range(steps):
                    y[i] = record[code[line, 1], lane, i]
                continue
            if op == FIXED:
                y[:] = memory[code[line, 1], lane]
                continue
            a, b, c = work[code[line, 1]], work[code[line, 2]], work[code[line, 3]]
            if op == at.INTERPOLATE or op == at.HOLD:
                start, size, k = code[code[line, 2], 1], code[code[line, 2], 2] // 2, 0
                for i in range(steps):
                    while k > 0 and a[i] < memory[start + k, lane]:
                        k -= 1
                    while k < size - 1 and a[i] >= memory[start + k + 1, lane]:
                        k += 1
                    x, y[i] = memory[start + k, lane], memory[start + size + k, lane]
                    if op == at.INTERPOLATE and k < size - 1 and a[i] > x:
                        rise = memory[start + size + k + 1, lane] - y[i]
                        y[i] += rise * (a[i] - x) / (memory[start + k + 1, lane] - x)
                continue
            for i in range(steps):
                if op == at.MULTIPLY:
                    y[i] = a[i] * b[i]
                elif op == at.ADD:
                    y[i] = a[i] + b[i]
                elif op == at.SUBTRACT:
                    y[i] = a[i] - b[i]
                elif op == at.DIVIDE:
                    y[i] = a[i] / b[i]
                elif op == at.MULTIPLY_ADD:
                    y[i] = a[i] * b[i] + c[i]
                elif op == at.LEAST:
                    y[i] = min(a[i], b[i])
                elif op == at.MOST:
                    y[i] = max(a[i], b[i])
                elif op == at.ABOVE:
                    y[i] = 1.0 if a[i] > b[i] else 0.0
                elif op == at.CHOOSE:
                    y[i] = b[i] if a[i] != 0 else c[i]
                elif op == at.MAGNITUDE:
                    y[i] = abs(a[i])
                elif op == at.ROOT:
                    y[i] = math.sqrt(a[i])
                elif op == at.FLOOR:
                    y[i] = np.floor(a[i])
                elif op == at.SINE:
                    y[i] = math.sin(a[i])
                elif op == at.EXPONENTIAL:
                    y[i] = math.exp(a[i])
                else:
                    y[i] = a[i] ** b[i]
        for channel in range(len(results)):
            for i in range(steps):
                out[channel, member, i] = work[results[channel], i] + 0.0
