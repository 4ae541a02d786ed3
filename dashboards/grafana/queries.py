"""InfluxQL for the panels and the rules."""

from decimal import Decimal
from typing import Any

from dashboards.panels import Chart, Sum, merge_rule

DATASOURCE = {"type": "influxdb", "uid": "drivetwin"}
FRESH = "time > now() - 2m"  # a figure older than this is not shown as the present one
KNOWN = "time > now() - 70h"  # InfluxDB 3 Core reads about 72 hours in one query


def target(query: str, ref: str = "A", table: bool = False, alias: str = "$col") -> dict[str, Any]:
    shape = {"resultFormat": "table"} if table else {"resultFormat": "time_series", "alias": alias}
    return {"refId": ref, "datasource": DATASOURCE, "rawQuery": True, "query": query, **shape}


def tag_is(key: str, value: str) -> str:
    escaped = value.replace("\\", "\\\\").replace("'", "\\'").replace("\n", "\\n")
    return f"\"{key}\" = '{escaped}'"


def chart_columns(chart: Chart) -> list[tuple[str, Sum]]:
    columns = []
    for trace in chart.traces:
        ends = [f"{trace.label} low", f"{trace.label} high"] if trace.envelope else []
        columns += list(zip([*ends, trace.label], trace.sums, strict=False))
    return columns


def chart_query(chart: Chart, machine: str) -> str:
    """Values in the chart's unit. An empty interval is null, so a gap in the data is a gap in the line."""
    selected = ", ".join(f'{_expression(one, chart)} AS "{name}"' for name, one in chart_columns(chart))
    where = " AND ".join([tag_is("machine", machine), *(tag_is(*tag) for tag in chart.tags), "$timeFilter"])
    return f'SELECT {selected} FROM "{chart.series}" WHERE {where} GROUP BY time($__interval) fill(null)'


def _expression(one: Sum, chart: Chart) -> str:
    # InfluxQL cannot select a bare constant, so a limit is written as a field times zero, plus the constant.
    weights = one.weights or dict.fromkeys(chart.traces[-1].sums[-1].weights, 0.0)
    terms = []
    for stored, weight in weights.items():
        merged = f'non_negative_derivative(max("{stored}"), 1s)' if chart.rate else f'{merge_rule(stored)}("{stored}")'
        factor = weight * chart.unit.scale
        terms.append(merged if factor == 1 else f"{merged} * {literal(factor)}")
    if constant := one.constant * chart.unit.scale + chart.unit.offset:
        terms.append(literal(constant))
    return " + ".join(terms)


def literal(number: float) -> str:
    """InfluxQL reads no exponents."""
    text = f"{Decimal(f'{number:.10g}'):f}"
    return text if "." in text else f"{text}.0"
