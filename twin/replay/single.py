"""The live twin, fed from a log."""

import contextlib
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dashboards.unjudged import MATERIAL_SHARE
from twin.errors import InputError
from twin.live.output import Alert, Output
from twin.live.twin import LiveTwin
from twin.model.design import Design
from twin.replay.holding import held
from twin.replay.logs import Log, LogOptions, LogSource, LogWriter, read_log, source_of
from twin.replay.record import ReplayRecord
from twin.replay.waveforms import WaveformFeed, waveform_channels

if TYPE_CHECKING:
    from twin.replay.wav import WavLog


class _Errors:
    """The size of measured minus predicted for each compared channel, summed up as the rows go by."""

    def __init__(self, units: Mapping[str, str]) -> None:
        self._units = units
        self._sums = {channel: np.zeros(3) for channel in units}

    def add(self, rows: Mapping[str, np.ndarray]) -> None:
        for channel, sums in self._sums.items():
            measured = rows[f"{channel}.measured"]
            error = measured - rows[f"{channel}.predicted"]
            both = np.isfinite(error)
            sums += both.sum(), np.sum(error[both] ** 2), np.sum(measured[both] ** 2)

    def document(self) -> dict[str, dict[str, Any]]:
        return {
            channel: {
                "rms_error": float(np.sqrt(errors / count)),
                "rms_measured": float(np.sqrt(sizes / count)),
                "unit": self._units[channel],
            }
            for channel, (count, errors, sizes) in self._sums.items()
            if count
        }


def _lost_channels(shares: Mapping[str, float]) -> list[dict[str, Any]]:
    """Entries of `unjudged` for the channels of which the log's reader left out much."""
    why = "Many values of {} are unreadable, impossible or marked as bad. Check the sensor and its unit."
    return [
        {"what": name, "why": why.format(name), "share": share, "active": False}
        for name, share in shares.items()
        if share >= MATERIAL_SHARE
    ]


def _open(path: LogSource, twin: LiveTwin, options: LogOptions, design: Design) -> "Log | WavLog":
    if isinstance(source := source_of(path), Path) and source.suffix.lower() == ".wav":
        from twin.replay import wav  # it imports SciPy, which most replays do not need

        return wav.WavLog(source, twin.burst_channels, options, design)
    return read_log(path, twin.inputs | twin.sensors | waveform_channels(twin), options, twin.lacking, design)


def replay(
    design: Design,
    path: LogSource,
    options: LogOptions | None = None,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Run the twin over a log, in constant memory, and return the document of `twin replay --json`."""
    return replay_and_record(design, path, options, out, overrides, progress, recorded=False)[0]


def replay_and_record(
    design: Design,
    path: LogSource,
    options: LogOptions | None = None,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
    on_change: Collection[str] = (),
    recorded: bool = True,
    title: str = "",
    keep_rows: bool = False,
) -> tuple[dict[str, Any], ReplayRecord | None]:
    """The document and, if `recorded`, what a report draws. The channels in `on_change` hold their last value.

    With `keep_rows` the record also has all the rows of `out`, and memory grows with the log.
    """
    twin = LiveTwin(design, overrides or None, rows=True, points=False, title=title)
    open_log = partial(_open, path, twin, options or LogOptions(), design)
    log, feed = open_log(), WaveformFeed(twin, design, open_log)
    if out and Path(out).exists() and log.path.exists() and Path(out).samefile(log.path):
        raise InputError(f"--out {out}: this is the log itself; choose another name")
    absent = {f"{name}.{end}" for name in twin.sensors if name not in log.channels for end in ("measured", "predicted")}
    columns = {name: unit for name, unit in twin.layout.columns.items() if name not in {"time", *absent}}
    record = ReplayRecord.empty(twin.layout, columns if keep_rows else None) if recorded else None
    errors = _Errors({trace.name: trace.unit for trace in twin.layout.signals if trace.name in log.channels})
    alerts: dict[int, Alert] = {}
    first = last = None
    with LogWriter(out, columns) if out else contextlib.nullcontext() as writer:

        def keep(made: Output) -> None:
            alerts.update((alert.id, alert) for alert in made.alerts)
            if record:
                for report in made.bursts:
                    record.add_burst(report)
            if made.rows:
                errors.add(made.rows)
                if record:
                    record.add(made.rows)
                if writer:
                    writer.write(made.rows["time"], made.rows)

        for times, values in held(log, on_change):
            first, last = float(times[0]) if first is None else first, float(times[-1])
            for made in feed.process(times, values):
                keep(made)
            if progress:
                progress(log.fraction)
        for made in feed.finish():
            keep(made)
    state = twin.snapshot()
    if record:
        record.strokes = state["strokes"]
    document = {
        "processed": log.rows,
        "rejected": log.rejected,
        "start": first,
        "end": last,
        "dated": log.dated,
        "alerts": [alert.document() for alert in alerts.values()],
        "compared": errors.document(),
        "estimates": {
            trace.name: {
                "value": state["estimates"].get(trace.name),
                "std": state["deviations"].get(trace.name),
                "unit": trace.unit,
            }
            for trace in twin.layout.estimates
        },
        "damage": state["damage"],
        "lives": state["lives"],
        "unjudged": [*state["unjudged"], *feed.unjudged(log.channels), *_lost_channels(log.lost)],
        "notes": [*log.notes, *feed.notes, *state["unseen"]],
    }
    return document, record
