"""`twin export`."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import (
    JsonOption,
    MachineArgument,
    ScenarioOption,
    SetOption,
    check_output,
    open_design,
    print_json,
    print_warnings,
)


def command(
    machine: MachineArgument,
    fmu: Annotated[Path, typer.Option("--fmu", metavar="F.fmu", help="The file to write.", show_default=False)],
    scenario: ScenarioOption = None,
    sets: SetOption = None,
    json: JsonOption = False,
) -> None:
    """Write a machine as an FMU, for co-simulation in a PLC tool, Simulink or FMPy.

    The scenario gives the FMU its values, its start and its step. The inputs are left to the tool that imports it.
    """
    from twin.export.fmu import export_fmu

    check_output("--fmu", fmu, ".fmu")
    exported = export_fmu(open_design(machine, sets), fmu, scenario)
    opened, channels = exported.opened, exported.opened.model.channels
    if json:
        print_json(
            {
                "file": str(fmu),
                "scenario": exported.scenario,
                "step": opened.model.step,
                "binary": exported.binary,
                "inputs": [port.name for port in opened.inputs],
                "outputs": opened.outputs,
                "warnings": exported.warnings,
            }
        )
        return
    holds = f"C sources and a binary for {exported.binary.split('/')[1]}" if exported.binary else "C sources only"
    print(f"Wrote {fmu}: FMI 2.0 co-simulation, with {holds}.")
    print(f"It starts as the scenario {exported.scenario!r} does, and takes steps of {opened.model.step:g} s.")
    print("\nInputs, in SI units:" if opened.inputs else "\nIt has no inputs.")
    for port in opened.inputs:
        how = "continuous" if port.continuous else "held until it is set again"
        start = f"starts at {port.start:g}" + (
            ", which leaves it to the machine's own wiring" if port.automatic else ""
        )
        print(f"  {port.name} [{channels[port.name].unit}]: {how}; {start}")
    if scheduled := [port.name for port in opened.inputs if port.scheduled]:
        print(
            f"\nThe FMU does not play the scenario. What that does over time to {', '.join(scheduled)} must come from "
            "the importing tool: an input that is not set keeps its start value. `twin simulate --out` writes the "
            "scenario's values as columns."
        )
    print(f"\nOutputs: the other {len(opened.outputs)} channels, which `twin show` lists.")
    if opened.controlled:
        print(f"Among them, since the machine sets them itself: {', '.join(opened.controlled)}.")
    print_warnings(exported.warnings)
