"""How a controller reads other parts' channels and sets their inputs.

A controller joins before the machine does, so that what it sets is there when the other part asks for its input. What
it reads is not there yet. It writes its law on a `placeholder`, and binds that once all parts have joined.
"""

import itertools
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any, ClassVar

from dynamics.engine.builder import Builder
from dynamics.engine.elements import State
from dynamics.engine.expression import CONSTANT, Expression, Value, as_expression, choose, reachable
from dynamics.engine.train import Trains
from dynamics.errors import ModelError
from dynamics.part import Part

_earlier = itertools.count(-1, -1)  # serials before that of every formula so far


class Controller(Part):
    """A part that has no body and gives no force."""

    rank: ClassVar[float] = -1

    @property
    def targets(self) -> tuple[str, ...]:
        """The inputs that it sets."""
        return ()

    @classmethod
    def in_units(cls, table: Mapping[str, Any], unit_of: Callable[[str, str], str]) -> type["Controller"]:
        """The class that reads this table. `unit_of(key, channel)` gives the unit of the channel that a key names."""
        return cls

    @classmethod
    def unit_like(cls, table: Mapping[str, Any], quantity: str) -> str | None:
        """The other channel whose unit one of its own has, if that is how it gets its units."""
        return None

    def own_input(self, model: Builder, key: str, unit: str, about: str, default: float) -> Value:
        """An input of its own, which a controller that joins later may set."""
        name = f"{self.name}.{key}"
        if name not in model.wired and _setters(model, name):
            model.wired[name] = placeholder(model)
        return model.input(key, unit, about, default)

    def set_input(self, model: Builder, name: str, value: Value) -> None:
        if len(setters := _setters(model, name)) > 1:
            raise ModelError(f"{setters[0]!r} and {setters[1]!r} both set {name}; let one feed the other, or remove it")
        if isinstance(waiting := model.wired.setdefault(name, value), Expression) and waiting is not value:
            bind(waiting, value, name)

        def check() -> None:
            if name not in model.settable:
                raise ModelError(f"it sets {name[:80]!r}, which is no input; {nearest(name, model.settable)}")

        defer(model, check)


def _setters(model: Builder, name: str) -> list[str]:
    return [part.name for part in model.parts.values() if isinstance(part, Controller) and name in part.targets]


def nearest(name: str, known: Mapping[str, object]) -> str:
    near = get_close_matches(name[:80], list(known), n=1)
    return f"did you mean {near[0]!r}?" if near else f"there are {', '.join(list(known)[:40]) or 'none'}"


def defer(model: Builder, work: Callable[[], None]) -> None:
    model.deferred.append((model.part, work))


def trains_of(model: Builder) -> Trains:
    """Speed ratios, inertias and start positions, once all parts have joined."""
    return Trains(model)


def placeholder(model: Builder) -> Expression:
    """It is 0 until it is bound."""
    return model.time * 0.0


def depends_on(formula: Value, node: Expression) -> bool:
    return any(other is node for other in reachable([as_expression(formula)]))


def bind(waiting: Expression, formula: Value, name: str = "") -> None:
    """The tape runs in the order of the serials, so the formula and all that it is made of move to the front."""
    formula = as_expression(formula)
    if depends_on(formula, waiting):
        raise ModelError(
            f"{name} depends at once on itself, which is an algebraic loop; give the pid that reads it a filter_time "
            "or a sample_time, or break the ring of controllers"
        )
    waiting.operands = [formula, as_expression(1.0)]
    for node in reversed(reachable(waiting.operands)):
        node.serial = next(_earlier)


def has_started(model: Builder) -> State:
    """0 in the first step, and 1 after it."""
    started = model.state()
    started.next = 1.0
    return started


def extrapolated(model: Builder, last: Value) -> Value:
    """Where a straight line through its last two values puts a quantity at the end of the coming step."""
    before = model.state()
    before.next = last
    return choose(has_started(model), last * 2.0 - before, last)


def predicted(model: Builder, name: str) -> Value:
    """A channel at the end of the coming step. As it stands it is a step old, which would delay a loop by that."""
    if name not in model.channels:
        raise ModelError(f"there is no channel {name[:80]!r}; {nearest(name, model.channels)}")
    laws = [*model.inputs.values(), *(state.next for state in model.states)]
    laws += [value for body in model.bodies.values() for value in (*body.forces, *body.carried)]
    laws += [value for element in model.elements for value in element.fields.values()]
    current = {node for node in reachable([law for law in laws if isinstance(law, Expression)]) if node.operands}
    motions = {now.slot: ahead for b in model.bodies.values() for now, ahead in ((b.x, b.next_x), (b.v, b.next_v))} | {
        model.time.slot: model.time
    }
    formula, ahead = model.channels[name].formula, dict[Expression, Value]()
    for node in reachable([formula], current.__contains__):
        if node in current or node.operation == CONSTANT:
            ahead[node] = node
        elif node.operands:
            ahead[node] = Expression(node.operation, *(ahead[operand] for operand in node.operands), value=node.value)
        elif isinstance(node, State):
            ahead[node] = node.next
        elif node.slot in model.fed.values():
            ahead[node] = node
        else:
            ahead[node] = motions[node.slot] if node.slot in motions else extrapolated(model, node)
    return ahead[formula]
