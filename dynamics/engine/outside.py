"""Hands a scenario's inputs over to another program, once the scenario has prepared the start.

Each input is a choice between the scenario's formula and slots that the other program fills before each step. The model
is built and settled on the first, and so starts just as a simulation does. `c_model.py` then switches to the second.
"""

import math
from dataclasses import dataclass

from dynamics.engine import layout as at
from dynamics.engine.builder import Builder, Signal
from dynamics.engine.expression import (
    Expression,
    Value,
    as_expression,
    choose,
    derivative,
    maximum,
    reachable,
    slot,
    value_at,
)
from dynamics.engine.model import Model
from dynamics.engine.start import prepare

# What an input is given for each step: its value at the step's end, its value before a jump that falls on that end,
# and its first two derivatives.
VALUE, BEFORE_JUMP, SLOPE, CURVATURE, FEED = range(5)


@dataclass(frozen=True)
class _Tap:
    base: int  # its first slot
    scripted: Expression


class Handover:
    """For one model."""

    def __init__(self) -> None:
        self.switch = 0  # the slot that is 1 once the inputs come from outside; 0 while there are none
        self._taps: dict[str, _Tap] = {}

    def signal(self, name: str, scenario: Signal | None) -> Signal:
        """An input that the machine sets itself, as a motor releases its brake, does so while it is given less than 0.

        Otherwise the parts treat a given value as they treat the scenario's: they centre a jump only if that is a table
        over time, and use the derivatives unless it is a ramp.
        """

        def tapped(model: Builder, unit: str, default: float) -> Value:
            self.switch = self.switch or model.allocate(1)
            own = model.idle.get(name, default)
            scripted = as_expression(scenario(model, unit, default) if scenario else own)
            base = model.allocate(FEED)
            self._taps[name] = _Tap(base, scripted)
            given: Value = slot(base + VALUE)
            centred: Value = (given + slot(base + BEFORE_JUMP)) * 0.5
            is_table = model.centred(scripted) is not scripted
            if scenario is None and isinstance(own, Expression):
                given = centred = choose(given < 0.0, own, given)
            elif not any(node.operation in (at.INTERPOLATE, at.HOLD) for node in reachable([scripted])):
                since = model.time - maximum(model.time, model.time)  # 0, but `derivative` finds it to be rising
                given = given + since * (slot(base + SLOPE) + since * slot(base + CURVATURE) * 0.5)
            value = choose(slot(self.switch), given, scripted)
            if is_table or scenario is None:
                model.centred_inputs[as_expression(value)] = choose(slot(self.switch), centred, model.centred(scripted))
            return value

        return tapped

    def slots(self, names: list[str]) -> list[int]:
        return [self._taps[name].base + field for name in names for field in range(FEED)]

    def history(self, model: Model, name: str, count: int) -> list[float]:
        """An input at time 0, and then at the steps before, had the scenario's ramp or wave begun earlier."""
        memory, formula = prepare(model)[0].copy(), self._taps[name].scripted

        def at_time(value: Value, time: float) -> float:
            memory[at.TIME] = time
            return value_at(as_expression(value), memory.item)

        terms = [at_time(formula, 0.0)]  # of its Taylor series, in steps
        if any(node.operation == at.INTERPOLATE for node in reachable([formula])):
            terms.append(at_time(formula, model.step) - terms[0])
        else:
            rate: Value = formula
            for order in range(1, count):
                rate = derivative(rate, model.built.time)
                terms.append(at_time(rate, 0.0) * model.step**order / math.factorial(order))
        return [math.fsum(term * (-back) ** order for order, term in enumerate(terms)) for back in range(count)]
