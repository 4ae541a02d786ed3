"""The data behind a machine's charts, for one span of time."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dashboards.columns import columns
from dashboards.panels import DEFECT, INGEST, Board, Chart
from dashboards.scaling import axis_range, whole_range, working_range
from dashboards.summary import alert_level, alert_name, is_stale
from twin.errors import InputError
from twin.service.plant import Plant

_LEAD_IN = 15.0  # seconds fetched before the span, so that a slow series reaches its left edge
_FIRST_SPANS = (120, 900, 7200, 86400, 30 * 86400)  # seconds; those of the toolbar that a page may open with
_LEAST_MESSAGES = 10  # that the first span is to hold, so that a slow sender's charts show a line
_LEAST_BURSTS = 50  # the same, for the trends of bursts
_SAME_CLOCK = 5.0  # seconds by which the samples' clock may differ from ours and still count as the same


def first_span(snapshot: Mapping[str, Any]) -> int:
    """The seconds that a machine's charts show until the user chooses."""
    return next((span for span in _FIRST_SPANS if span >= _LEAST_MESSAGES * snapshot["interval"]), _FIRST_SPANS[-1])


def chart_data(plant: Plant, board: Board, query: Mapping[str, str]) -> dict[str, Any]:
    """The charts' data for the `span` seconds up to `end` (by default, now), in about `points` buckets.

    These are keys of `query`. Its key `only` restricts the result to one chart. Each chart has two `ranges` for its
    axis: `working` fits the working load, and `whole` every value. Until a span is chosen, the trends of bursts may
    reach further back than the other charts, and then have their own `start` and `marks` in `frames`.
    """
    snapshot = plant.snapshot(board.id)
    charts = replace(board, bearings=tuple(snapshot["vibration"])).charts()
    chosen = [chart for chart in charts if query.get("only", chart.key) == chart.key]
    data: dict[str, Any] = _data(plant, board.id, snapshot, chosen, query) | {"frames": {}}
    trends = [chart for chart in chosen if chart.of_bursts]
    span = min(_LEAST_BURSTS, snapshot["bursts"]["processed"] + 1) * snapshot["burst_interval"]
    if trends and "span" not in query and span > data["end"] - data["start"]:
        longer = _data(plant, board.id, snapshot, trends, {**query, "span": str(min(span, _FIRST_SPANS[-1]))})
        for key in ("charts", "ranges"):
            data[key] |= longer[key]
        data["frames"] = {chart.key: {key: longer[key] for key in ("start", "marks")} for chart in trends}
    _share_axes([chart for chart in trends if chart.series == DEFECT], data["ranges"])
    return data


def _share_axes(lines: list[Chart], ranges: dict[str, Any]) -> None:
    """Damage raises all of a bearing's lines with the noise. On one scale, it is plain which of them stands out."""
    for bearing in {chart.tag for chart in lines}:
        keys = [chart.key for chart in lines if chart.tag == bearing]
        shared = 0.0, max(ranges[key]["whole"][1] for key in keys)
        ranges |= {key: {"working": shared, "whole": shared} for key in keys}


def _data(
    plant: Plant, id: str, snapshot: Mapping[str, Any], chosen: list[Chart], query: Mapping[str, str]
) -> dict[str, Any]:
    newest = snapshot["time"]
    now = time.time() if newest is None else newest + (snapshot["age"] or 0.0)
    span = _number(query, "span", first_span(snapshot), 1, 4e7)
    end = _number(query, "end", now, -1e11, 1e11)
    bucket = span / _number(query, "points", 600, 10, 2000)
    start, lead = end - span, max(_LEAD_IN, 2 * bucket, min(2 * snapshot["interval"], span))
    buckets = round((span + lead) / bucket)

    history = plant.history(id, start - lead, end, buckets)
    # Ingest health is stamped with this computer's clock, so it is shifted to the clock of the samples.
    if abs(ahead := time.time() - now) > _SAME_CLOCK:
        health = plant.history(id, start - lead + ahead, end + ahead, buckets).get(INGEST, {})
        history[INGEST] = {tag: fields | {"time": fields["time"] - ahead} for tag, fields in health.items()}
    charts, ranges = {}, {}
    for chart in chosen:
        fields = history.get(chart.series, {}).get(chart.stored_as)
        charts[chart.key] = times, *values = columns(chart, fields, bucket)
        first = max(0, int(times.searchsorted(start)) - 1)  # the line comes in from the last point before the span
        shown = [column[first:] for column in values]
        whole, working = whole_range(shown), working_range(chart, shown, bucket)
        ranges[chart.key] = {"working": axis_range(chart, whole, working), "whole": axis_range(chart, whole)}
    marks = [
        {"raised": one["raised"], "cleared": one["cleared"], "label": alert_name(one), "level": alert_level(one)}
        for one in sorted(plant.alerts(id, start, end), key=lambda alert: alert["raised"])
    ]
    stale_from = newest if is_stale(snapshot) and newest is not None and newest < end else None
    frame = {"now": now, "start": start, "end": end, "stale_from": stale_from}
    return frame | {"marks": marks, "charts": charts, "ranges": ranges}


def _number(query: Mapping[str, str], name: str, default: float, least: float, most: float) -> float:
    try:
        value = float(query.get(name, default))
    except ValueError:
        value = math.nan
    if name in query and not least <= value <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}")
    return value
