"""A verdict as text for a terminal or a notebook."""

import math

from dynamics.ratings.context import Check, figure
from twin.analysis.verdict import Verdict, hours_of, why_not
from twin.analysis.warnings import find_warnings
from twin.model import units
from twin.model.design import Design
from twin.reporting.passages import Listing, Passage
from twin.reporting.tables import terminal_width

LONG_LIFE = 1e6  # hours; no rating formula means anything beyond it
WIDTH_FOR_LIVES, WIDTH_FOR_NOTES = 90, 120  # columns of the terminal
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


def verdict_passages(title: str, verdict: Verdict, methods: bool = False, fit: bool = True) -> list[Passage]:
    """With `fit`, the table of checks has only the columns for which the terminal has room."""
    if not verdict.checks and not verdict.unchecked:
        return [f"{title}: {NOTHING_RATED}"]
    passages: list[Passage] = [title, *rated_spans(verdict)]
    if verdict.checks:
        passages.append(_checks(verdict, (fit and terminal_width()) or math.inf))
        peaks = [
            (p.part, p.about, *in_one_unit(p.unit, p.steady, p.recurring, p.peak), f"{p.ratio:.2f}" if p.ratio else "-")
            for p in verdict.peaks
        ]
        header = ("Part", "Load", "Working", "Each cycle", "Peak", "Peak/working")
        passages.append(Listing("Highest loads", header, peaks, right=(2, 3, 4, 5)))
    return [*passages, "", *(_methods(verdict) if methods else ()), *summary(verdict)]


def run_warnings(design: Design, verdict: Verdict) -> list[str]:
    """What is doubtful in the runs. A warning that only some of several scenarios give names them."""
    scenarios: dict[str, list[str]] = {}
    for run, span in zip(verdict.runs, verdict.spans, strict=False):
        doubts = [f"The rated span is doubtful: {span.doubt}."] if span.doubt and verdict.checks else []
        for warning in (*doubts, *find_warnings(design, run)):
            scenarios.setdefault(warning, []).append(run.scenario)
    return [f"In {', '.join(names)}: " * (len(names) < len(verdict.runs)) + text for text, names in scenarios.items()]


def rated_spans(verdict: Verdict) -> list[str]:
    return [f"{span.scenario}: " * (len(verdict.spans) > 1) + span.about for span in verdict.spans]


def _checks(verdict: Verdict, width: float) -> Listing:
    """A part's life stands in its first row. A narrow terminal does without the notes, and then without the lives."""
    with_life, with_note = width >= WIDTH_FOR_LIVES, width >= WIDTH_FOR_NOTES
    lives, rows = {check.part: hours_of(check) for check in verdict.lives}, []
    several = len(verdict.spans) > 1
    for check in verdict.checks:
        used = "" if check.limit is None else f"{check.utilisation:.0%}" if check.utilisation < 100 else "> 9999%"
        life = life_text(lives.pop(check.part)) if check.part in lives else ""
        figures = [*_value_and_limit(check), used, *[life] * with_life]
        result = ["not asked" if check.ok is None else "ok" if check.ok else "FAILS", *[check.scenario] * several]
        rows.append([check.part, check.check, *figures, *result, *[check.note] * with_note])
    header = ["Part", "Check", "Value", "Limit", "Used", *["Life"] * with_life, "Result"]
    header += ["Scenario"] * several + ["Note"] * with_note
    failed = [index for index, check in enumerate(verdict.checks) if check.ok is False]
    return Listing("", header, rows, right=range(2, 5 + with_life), alarming=failed)


def by_method(verdict: Verdict) -> dict[tuple[str, str, str], list[Check]]:
    """The checks, grouped by their name, their method and what it leaves out."""
    groups: dict[tuple[str, str, str], list[Check]] = {}
    for check in verdict.checks:
        groups.setdefault((check.check, check.method, check.omits), []).append(check)
    return groups


def _methods(verdict: Verdict) -> list[str]:
    lines = []
    for (name, method, omits), checks in by_method(verdict).items():
        lines += [f"{name}: {method}. Leaves out: {omits}."]
        lines += [f"  {check.part}" + f": {check.note}" * bool(check.note) for check in checks]
    return [*lines, ""]


def summary(verdict: Verdict) -> list[str]:
    """The warnings and the findings, a sentence each."""
    every = (*verdict.checks, *verdict.unchecked)
    lines = [f"Warning: {check.part}: {check.warning}." for check in every if check.warning]
    lines += [f"Not checked: {check.part}, {check.check}: {why_not(check)}." for check in verdict.unchecked]
    if verdict.unrated:
        lines.append(f"Not checked, for want of a rating table: {', '.join(verdict.unrated)}.")
    if weakest := verdict.weakest:
        value, limit = _value_and_limit(weakest)
        against = f" against {limit}{' wanted' * (weakest.unit == 'h')}" if limit else ""
        where = f", in the scenario {weakest.scenario}" * bool(weakest.scenario)
        lines.append(f"Weakest link: {weakest.part}, {weakest.check}: {value}{against}{where}.")
    if bearing := verdict.shortest_bearing_life:
        lines.append(f"Shortest bearing life: {bearing.part}, {life_text(bearing.value)}.")
    if verdict.lives and verdict.lives[0] is not bearing and hours_of(verdict.lives[0]) < LONG_LIFE:
        lines.append(f"Shortest life: {verdict.lives[0].part}, {life_text(hours_of(verdict.lives[0]))}.")
    if verdict.lives:
        lines.append(
            "Lives are running hours on this duty. They are ratings, not countdowns: nine bearings in ten reach L10."
        )
    failed, total = len(verdict.failed), sum(check.ok is not None for check in verdict.checks)
    if unasked := len(verdict.checks) - total:
        lines.append(
            f"Not asked: {unasked} {'life' if unasked == 1 else 'lives'}. Only a life with a wanted_life is judged."
        )
    if not total:
        return [*lines, "Nothing was checked."]
    outcome = f"{failed} of {total} checks fail{'s' * (failed == 1)}" if failed else f"All {total} checks pass"
    more = len(verdict.unchecked)
    outcome += f"; {more} more {'was' if more == 1 else 'were'} not made" * bool(more)
    return [*lines, outcome + "; the rated span is doubtful" * verdict.doubtful + "."]
