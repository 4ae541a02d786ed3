"""Lets a part stop a run, and say why, when its law has no value.

The step knows only one way to fail: a speed that is not finite. So a guard pushes its body with 0 / 0, and keeps the
number of the cause and the time in two states, from which the simulator words the error.
"""

from collections.abc import Sequence

from dynamics.engine.builder import Builder
from dynamics.engine.elements import Body, State
from dynamics.engine.evaluation import Array
from dynamics.engine.expression import Value, choose


class StopCause(State):
    """0, or the number of the first cause that was met, counted from 1."""

    __slots__ = ("causes", "since")

    def __init__(self, model: Builder, causes: Sequence[str]) -> None:
        super().__init__(model.allocate(1))
        self.causes, self.since = tuple(causes), model.state()


def stop_if(model: Builder, body: Body, cause: Value, causes: Sequence[str]) -> None:
    """Stop the run in a step in which `cause` is not 0. Each of the `causes` names the part and the remedy.

    Nothing is stopped while the machine settles, at a time below 0, since its speeds are then not those of the run.
    A cause that is met while it runs in, with the clock stopped, ends the first step.
    """
    model.states.append(guard := StopCause(model, causes))
    cause = choose(model.time < 0.0, 0.0, cause)
    guard.next, guard.since.next = choose(guard, guard, cause), choose(guard, guard.since, model.time)
    body.forces.append(0.0 / choose(guard.next * (model.time > model.step * 0.5), 0.0, 1.0))


def tripped(model: Builder, memory: Array, time: float) -> tuple[str, str] | None:
    """The part and the cause that stopped a run at this time. A guard that was met only later is a consequence."""
    guards = (state for state in model.states if isinstance(state, StopCause) and memory[state.slot] > 0)
    for guard in guards:
        if memory[guard.since.slot] < time + model.step.value / 2:
            return model.owners[guard.slot], guard.causes[int(memory[guard.slot]) - 1]
    return None
