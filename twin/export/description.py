"""The FMU's modelDescription.xml, for FMI 2.0. The value references count the inputs, the outputs and the time."""

import re
from importlib.metadata import version
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from twin.export.inputs import AUTOMATIC, OpenModel
from twin.model.design import Design
from twin.model.scenario import Scenario

MAIN_SOURCE = "fmu.c"  # it includes the others
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_BASE_UNITS = ("kg", "m", "s", "A", "K", "rad")
_DERIVED_UNITS = {
    "1": {},
    "N": {"kg": 1, "m": 1, "s": -2},
    "J": {"kg": 1, "m": 2, "s": -2},
    "W": {"kg": 1, "m": 2, "s": -3},
    "Pa": {"kg": 1, "m": -1, "s": -2},
    "V": {"kg": 1, "m": 2, "s": -3, "A": -1},
    "Hz": {"s": -1},
}
_FACTOR = re.compile(r"(/?)\s*([^\s/^]+)(?:\^(-?\d+))?")


def _exponents(unit: str) -> dict[str, int] | None:
    """Of the base units in an SI unit such as "N m s/rad", or None if one of its factors is not known."""
    found = dict.fromkeys(_BASE_UNITS, 0)
    for divides, symbol, power in _FACTOR.findall(unit):
        if symbol not in (*_BASE_UNITS, *_DERIVED_UNITS):
            return None
        for base, exponent in _DERIVED_UNITS.get(symbol, {symbol: 1}).items():
            found[base] += exponent * int(power or 1) * (-1 if divides else 1)
    return {base: exponent for base, exponent in found.items() if exponent}


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {key: _NOT_IN_XML.sub("\ufffd", str(value)) for key, value in attributes.items()})


def _add_variables(root: Element, opened: OpenModel) -> None:
    variables, channels = _add(root, "ModelVariables"), opened.model.channels
    ports = {port.name: port for port in opened.inputs}
    for reference, name in enumerate([*ports, *opened.outputs]):
        port, about = ports.get(name), channels[name].about
        if port and port.automatic:
            about += f"; {AUTOMATIC:g} leaves it to the machine's own wiring"
        if port and port.scheduled:
            about += "; the scenario changes it over time, but here it keeps its start value until it is set"
        variable = _add(
            variables,
            "ScalarVariable",
            name=name,
            valueReference=reference,
            description=about,
            causality="input" if port else "output",
            variability="discrete" if port and not port.continuous else "continuous",
        )
        _add(variable, "Real", unit=channels[name].unit, **({"start": port.start} if port else {}))
    clock = _add(variables, "ScalarVariable", name="time", valueReference=len(variables), causality="independent")
    _add(clock, "Real", unit="s")
    structure = _add(root, "ModelStructure")
    for tag in ("Outputs", "InitialUnknowns") if opened.outputs else ():
        unknowns = _add(structure, tag)
        for index in range(len(opened.outputs)):  # no output changes until a step is taken
            _add(unknowns, "Unknown", index=len(ports) + index + 1, dependencies="")


def model_description(design: Design, scenario: Scenario, opened: OpenModel, identifier: str, guid: str) -> bytes:
    changes = "".join(f", {path} = {value}" for path, value in design.values.items())
    root = _add(
        Element(""),
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=design.name,
        guid=guid,
        description=f"{design.title or design.name} (scenario {scenario.name}{changes})",
        generationTool=f"drivetwin {version('drivetwin')}",
        variableNamingConvention="flat",
        numberOfEventIndicators=0,
    )
    abilities = (
        "canHandleVariableCommunicationStepSize",
        "canInterpolateInputs",
        "canNotUseMemoryManagementFunctions",
        "canGetAndSetFMUstate",
        "canSerializeFMUstate",
    )
    simulation = _add(root, "CoSimulation", modelIdentifier=identifier, **dict.fromkeys(abilities, "true"))
    _add(_add(simulation, "SourceFiles"), "File", name=MAIN_SOURCE)
    definitions = _add(root, "UnitDefinitions")
    for unit in sorted({"s", *(channel.unit for channel in opened.model.channels.values())}):
        definition = _add(definitions, "Unit", name=unit)
        if (exponents := _exponents(unit)) is not None:
            _add(definition, "BaseUnit", **exponents)
    categories = _add(root, "LogCategories")
    _add(categories, "Category", name="logStatusWarning", description="What to know before trusting the results")
    _add(categories, "Category", name="logStatusError", description="Why a call has failed")
    _add(root, "DefaultExperiment", startTime=0.0, stopTime=scenario.duration, stepSize=opened.model.step)
    _add_variables(root, opened)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)
