"""A verdict as text for a terminal."""

import math

from rich.console import Console
from rich.table import Table
from rich.text import Text

from dynamics.ratings.context import Check, figure
from twin.analysis.checks import Verdict
from twin.model import units

LONG_LIFE = 1e6  # hours; no rating formula means anything beyond it
NOTHING_RATED = "no part has a rating, so nothing was checked; add a table such as [bearing.NAME] or [KIND.NAME.rating]"


def life_text(hours: float) -> str:
    return "unlimited" if math.isinf(hours) else "> 1e6 h" if hours > LONG_LIFE else f"{figure(hours)} h"


def in_one_unit(unit: str, *values: float) -> list[str]:
    """Values that are to be compared, written in the same unit unless they are far apart."""
    if unit == "h":
        return [life_text(value) for value in values]
    label, scale, offset = ("MPa m/s", 1e-6, 0.0) if unit == "Pa m/s" else units.display(unit, max(values))
    cleaned = [value if value > max(values) * 1e-6 else 0.0 for value in values]
    if unit == "N" and min(values) < 1e3:
        return [units.show(value, unit, 3) for value in cleaned]
    return [f"{figure(value * scale + offset)} {label}".strip() for value in cleaned]


def _value_and_limit(check: Check) -> list[str]:
    return (
        [*in_one_unit(check.unit, check.value), ""]
        if check.limit is None
        else in_one_unit(check.unit, check.value, check.limit)
    )


def _table(title: str, *columns: str) -> Table:
    """A column whose name starts with ">" holds numbers."""
    table = Table(title=Text(title, "bold"), title_justify="left", box=None, pad_edge=False)
    for name in columns:
        numbers = name.startswith(">")
        table.add_column(
            name.lstrip(">"), justify="right" if numbers else "left", no_wrap=numbers or name == "Part", overflow="fold"
        )
    return table


def print_verdict(title: str, verdict: Verdict, methods: bool = False) -> None:
    if not verdict.checks:
        print(f"{title}: {NOTHING_RATED}")
        return
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 400  # a row a line, for grep
    roomy, wide = console.width >= 90, console.width >= 120
    lives = {check.part: check.value for check in verdict.lives}
    table = _table(title, "Part", "Check", ">Value", ">Limit", ">Used", *[">Life"] * roomy, "", *["Note"] * wide)
    shown = set()
    for check in verdict.checks:
        used = "" if check.limit is None else f"{check.utilisation:.0%}" if check.utilisation < 100 else "> 9999%"
        life = life_text(lives[check.part]) if check.part in lives and check.part not in shown else ""
        shown.add(check.part)
        cells = [
            check.part,
            check.check,
            *_value_and_limit(check),
            used,
            *[life] * roomy,
            "ok" if check.ok else "FAILS",
        ]
        table.add_row(*cells, *[check.note] * wide, style=None if check.ok else "bold red")
    _print(console, table)

    peaks = _table("Transient peaks against steady loads", "Part", "Load", ">Steady", ">Peak", ">Peak/steady")
    for peak in verdict.peaks:
        ratio = f"{peak.ratio:.2f}" if peak.ratio else "-"
        peaks.add_row(peak.part, peak.about, *in_one_unit(peak.unit, peak.steady, peak.peak), ratio)
    console.print()
    _print(console, peaks)
    console.print()
    for line in (*(_methods(verdict) if methods else ()), *summary(verdict)):
        console.print(line, soft_wrap=True)


def _print(console: Console, table: Table) -> None:
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def _methods(verdict: Verdict) -> list[str]:
    parts: dict[tuple[str, str, str], list[Check]] = {}
    for check in verdict.checks:
        parts.setdefault((check.check, check.method, check.omits), []).append(check)
    lines = []
    for (name, method, omits), checks in parts.items():
        lines += [f"{name}: {method}. Leaves out: {omits}."]
        lines += [f"  {check.part}" + f": {check.note}" * bool(check.note) for check in checks]
    return [*lines, ""]


def summary(verdict: Verdict) -> list[str]:
    """The warnings and the findings, a sentence each."""
    lines = [f"Warning: {check.part}: {check.warning}." for check in verdict.checks if check.warning]
    if verdict.unrated:
        lines.append(f"Not checked, for want of a rating table: {', '.join(verdict.unrated)}.")
    if weakest := verdict.weakest:
        value, limit = _value_and_limit(weakest)
        against = f" against {limit}{' wanted' * (weakest.unit == 'h')}" if limit else ""
        lines.append(f"Weakest link: {weakest.part}, {weakest.check}: {value}{against}.")
    if bearing := verdict.shortest_bearing_life:
        lines.append(f"Shortest bearing life: {bearing.part}, {life_text(bearing.value)}.")
    if verdict.lives and verdict.lives[0] is not bearing and verdict.lives[0].value < LONG_LIFE:
        lines.append(f"Shortest life: {verdict.lives[0].part}, {life_text(verdict.lives[0].value)}.")
    if verdict.lives:
        lines.append(
            "Lives are running hours on this duty. They are ratings, not countdowns: nine bearings in ten reach L10."
        )
    failed, total = sum(not check.ok for check in verdict.checks), len(verdict.checks)
    return [*lines, f"{failed} of {total} checks fail{'s' * (failed == 1)}." if failed else f"All {total} checks pass."]
