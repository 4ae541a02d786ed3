"""A sweep's percentiles and failed cases, for a terminal or a notebook."""

import math

from twin.analysis.sweep.summary import Summary
from twin.model import units
from twin.reporting.passages import Listing, Passage

SHOWN_FAILURES = 10


def _cells(values: list[float], unit: str) -> list[str]:
    if unit == "h":
        return [f"{float(f'{value:.3g}'):,.0f}".replace(",", " ") if value < 1e7 else "> 1e7" for value in values] + [
            "h"
        ]
    label, scale, _ = ("%", 100.0, 0.0) if unit == "1" else units.display(unit, max(values))
    places = max(0, 3 - int(math.log10(max(values) * scale))) if 1 <= max(values) * scale < math.inf else 3
    return [f"{value * scale:.{places}f}" for value in values] + [label]


def sweep_passages(summary: Summary, rest: str) -> list[Passage]:
    """`rest` says where to find the failed cases that are too many to show."""
    passages: list[Passage] = []
    for ending, title in (("peak", "Peak loads"), ("utilisation", "Utilisation"), ("life", "Rated life")):
        rows = []
        for name in summary.ranked(ending):
            strongest = [f"{path} {value:+.2f}" for path, value in summary.influence(name).items() if abs(value) > 0.1]
            cells = _cells(summary.percentiles(name), summary.units[name])
            rows.append([name.rpartition(".")[0], *cells, ", ".join(strongest[:3])])
        header = ("", "Least", "5 %", "Median", "95 %", "Most", "Unit", "Follows (-1 to +1)")
        passages.append(Listing(title, header, rows, range(1, 6)))
    failed = [(i, result.error) for i, result in enumerate(summary.results) if result.error]
    count = f"{summary.overloaded} of {len(summary.results)} cases fail a check. {len(failed)} could not be run."
    passages += ["", count]
    for i, error in failed[:SHOWN_FAILURES]:
        values = (f"{path} {units.show(v, summary.parameter_units[path])}" for path, v in summary.cases[i].items())
        passages.append(f"Case {i + 1} ({', '.join(values)}): {error}")
    return [*passages, rest] if len(failed) > SHOWN_FAILURES else passages
