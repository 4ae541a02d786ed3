"""Which channels of a machine are the inputs of its FMU, and the model that takes them from the importer."""

from dataclasses import dataclass
from typing import Any

from dynamics.engine.builder import Signal
from dynamics.engine.expression import Expression
from dynamics.engine.model import Model, join_parts
from dynamics.engine.outside import Handover
from dynamics.errors import ModelError
from twin.model.design import Design
from twin.model.scenario import Scenario, Script

AUTOMATIC = -1.0  # the start value of an input that the machine sets itself, unless it is given 0 or more
HISTORY = 10  # values that the FMU keeps of a continuous input; see sources/inputs.h


@dataclass(frozen=True)
class Port:
    """An input of the FMU."""

    name: str
    history: tuple[float, ...]  # its start value, and then those of the steps before the start
    continuous: bool  # it runs from each value to the next, where a discrete one holds its value
    automatic: bool
    shapes_start: bool  # the start state holds only for its start value
    scheduled: bool  # the scenario changes it during the run, which the FMU does not

    @property
    def start(self) -> float:
        return self.history[0]


@dataclass(frozen=True)
class OpenModel:
    """A scenario's model, with its inputs left to the importer."""

    model: Model
    handover: Handover
    inputs: list[Port]
    outputs: list[str]
    controlled: list[str]  # inputs that are outputs here, because another part or another input sets them


def _signals(script: Script, handover: Handover, names: list[str]) -> dict[str, Signal]:
    scripted = script.signals
    return {name: handover.signal(name, scripted.get(name)) for name in names}


def _input_names(design: Design, scenario: Scenario) -> list[str]:
    """What the scenario sets, and then each other input that can be set beside those."""
    built, parts = design.model(scenario.name).built, design.for_scenario(scenario.name).parts.values()
    driven = Script(scenario, str).places
    names = [name for name in driven if name in scenario.inputs or name not in built.wired]
    for name, value in built.inputs.items():
        follows = isinstance(value, Expression)
        if name in driven or name in built.wired or (follows and built.channels[name].unit != "1"):
            continue
        try:
            trial = join_parts(parts, _signals(Script(scenario, str), Handover(), [*names, name]))
        except ModelError:  # as for a servo motor, whose command and setpoint say the same
            continue
        if not follows or name in trial.idle:
            names.append(name)
    return names


def _is_continuous(design: Design, scenario: Scenario, name: str) -> bool:
    """As the first scenario that sets it writes it: a ramp or a wave is continuous, and so is an imposed position."""
    for each in (scenario, *design.scenarios.values()):
        if name in Script(each, str).places:
            written: Any = each.inputs.get(name)
            return isinstance(written, dict) or name.endswith(".position")
    return name.endswith(".position")


def _is_scheduled(script: Script, name: str) -> bool:
    """Whether a table, a ramp, a wave, a sequence or a switch sets it, and not only one value."""
    over_time = isinstance(script.scenario.inputs.get(name), list | dict)
    return over_time or any(name in entry for entry in (*script.stages, *script.switches))


def open_model(design: Design, scenario: Scenario) -> OpenModel:
    simulated, names = design.model(scenario.name), _input_names(design, scenario)
    script, handover = Script(scenario, str), Handover()
    model = Model(
        design.for_scenario(scenario.name).parts.values(),
        _signals(script, handover, names),
        duration=scenario.duration,
        step=simulated.step,
        start=scenario.settings.start,
        script=script.finish,
    )
    inputs = []
    for name in (name for name in simulated.channels if name in names):
        automatic = name not in script.places and isinstance(simulated.built.inputs[name], Expression)
        values = [AUTOMATIC] * HISTORY if automatic else handover.history(model, name, HISTORY)
        continuous = not automatic and _is_continuous(design, scenario, name)
        shapes_start = not automatic and (model.start == "steady" or name.endswith(".position"))
        scheduled = _is_scheduled(script, name)
        inputs.append(Port(name, tuple(values), continuous, automatic, shapes_start, scheduled))
    outputs = [name for name in simulated.channels if name not in names]
    return OpenModel(model, handover, inputs, outputs, [name for name in outputs if name in simulated.settable])
