"""`twin show`."""

import math
from typing import Any

from twin.cli.options import (
    JsonOption,
    MachineArgument,
    ScenarioOption,
    SetOption,
    open_design,
    print_json,
    print_warnings,
)
from twin.model import units
from twin.reporting.tables import print_table

_MOST_MODES = 12  # a long belt has one for each of its masses


def _mode_rows(modes: list[dict[str, Any]]) -> list[tuple[str, str, str]]:
    return [(f"{mode['frequency']:.4g}", mode["part"], f"{mode['share']:.0%}") for mode in modes]


def _print_modes(when: str, rows: list[tuple[str, str, str]]) -> None:
    heads = ("Hz", "Mostly in", "Its share of strain energy")
    print_table(f"Natural frequencies, {when}", heads, rows[:_MOST_MODES], (0, 2))
    if len(rows) > _MOST_MODES:
        print(f"{len(rows) - _MOST_MODES} higher ones are left out here; --json lists them all.")


def _ratio(entry: dict[str, Any]) -> str:
    ratio = entry["speed_ratio"]
    if entry.get("varies"):
        return "varies"
    if entry["unit"] == "m/rad":
        return f"{ratio * math.tau * 1000:.4g} mm a turn"
    if entry["unit"] == "rad/m":
        return f"{ratio / math.tau:.4g} turns a metre"
    return f"1 / {1 / ratio:.4g}" if abs(ratio) < 1 else f"{ratio:.4g}"


def _value(value: Any, unit: str | None) -> str:
    if isinstance(value, list):
        nested = any(isinstance(item, list | dict) for item in value)
        return f"{len(value)} given" if nested else ", ".join(_value(item, unit) for item in value)
    return "estimated" if value is None else units.show(value, unit) if unit else str(value)


def command(
    machine: MachineArgument, scenario: ScenarioOption = None, sets: SetOption = None, json: JsonOption = False
) -> None:
    """Show parts, ratios, natural frequencies, assumed values and channels."""
    from twin.analysis.warnings import find_warnings
    from twin.model.describe import describe, tangent_notes

    design = open_design(machine, sets)
    facts = describe(design, scenario)
    facts["warnings"] = find_warnings(design, scenario=scenario, ratings=False)
    if json:
        print_json(facts)
        return
    print(f"{design.title}\n{design.about}".strip())
    print_table(
        "Parts", ("Part", "Kind", "Joins"), [(p["name"], p["kind"], ", ".join(p["joins"])) for p in facts["parts"]]
    )
    totals = {entry["drive"]: entry["total"] for entry in facts["inertia"]}
    rows = [
        (r["body"], r["drive"], _ratio(r), f"{r['inertia_at_drive'] / totals[r['drive']]:.1%}") for r in facts["ratios"]
    ]
    print_table("Speed ratios", ("Body", "Against", "Speed", "Share of inertia"), rows, (2, 3))
    for entry in facts["inertia"]:
        rest = f", or {entry['without_rotor']:.4g} without the rotor" * (entry["without_rotor"] != entry["total"])
        print(f"Inertia at {entry['drive']}: {entry['total']:.4g} {entry['unit']}{rest}")
    oil = [(r["body"], r["drive"], _ratio(r), " and ".join(r["through"])) for r in facts["oil_ratios"]]
    print_table("Speed ratios on the pump's whole flow", ("Body", "Against", "Speed", "Through"), oil, (2,))
    running, held = (_mode_rows(facts[key]) for key in ("natural_frequencies", "held_frequencies"))
    _print_modes("while running", running)
    _print_modes("with the drive held", held if held != running else [])
    for note in tangent_notes(design, scenario):
        print(note)
    assumed = [(a["parameter"], _value(a["value"], a["unit"]), a["reason"]) for a in facts["assumed"]]
    print_table("Assumed values", ("Parameter", "Value", "Reason"), assumed)
    channels = [(c["name"], c["unit"], ("Input. " if c["input"] else "") + c["about"]) for c in facts["channels"]]
    print_table("Channels", ("Channel", "SI unit", "Meaning"), channels)
    scenarios = [(s["name"], f"{s['duration']:g} s", s["about"]) for s in facts["scenarios"]]
    print_table("Scenarios", ("Scenario", "Lasts", "What happens"), scenarios, (1,))
    print(f"\nTime step: {facts['step'] * 1000:g} ms")
    print_warnings(facts["warnings"])
