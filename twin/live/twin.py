"""The live twin of one machine: samples in; predictions, estimates, damage and alerts out."""

from collections.abc import Mapping
from typing import Any

from twin.live.output import Array, Layout, Output


class LiveTwin:
    """Runs on the samples' own time, so the result never depends on how they were grouped. Not thread-safe.

    `overrides` is a site's table of alert settings, laid over the machine file's `[twin.alerts]`. With `rows`, each
    `Output` also carries a row for each input sample.
    """

    inputs: dict[str, str]  # channel -> SI unit
    sensors: dict[str, str]
    layout: Layout

    def __init__(self, design: Any, overrides: Mapping[str, Any] | None = None, *, rows: bool = False) -> None:
        raise NotImplementedError

    def process(self, times: Array, columns: Mapping[str, Array]) -> Output:
        """Take samples with strictly rising times. A column may be absent, or NaN where its sensor gave nothing."""
        raise NotImplementedError

    def finish(self) -> Output:
        """Hand out what is still held back, at the end of a log. A service that will resume calls `save` instead."""
        raise NotImplementedError

    def silence(self, seconds: float) -> Output:
        """Note that nothing has arrived for so long. Raises `stale` just as a replay of the same gap would."""
        raise NotImplementedError

    def acknowledge(self, alert: int) -> Output:
        """Mark an open alert as seen. Raises InputError if there is no such alert."""
        raise NotImplementedError

    def replace_part(self, part: str) -> Output:
        """Record a new part: its damage and its baseline start afresh. Raises InputError for an unknown part."""
        raise NotImplementedError

    def save(self) -> bytes:
        raise NotImplementedError

    def restore(self, data: bytes) -> None:
        """Resume from `save`. If the machine file was edited since, damage and alerts are kept."""
        raise NotImplementedError

    def snapshot(self) -> dict[str, Any]:
        """The present state, ready for JSON. An unknown number is None.

        time, state (one of STATES), utilisation (the worst), life_hours (the shortest),
        signals {channel: {measured, predicted}}, estimates {name: value}, loads {part: {load, limit, utilisation}},
        lives {part: {damage, hours_design, hours_recent}}, damage {part: fraction}, alerts [open, as documents],
        replaced [{part, time, damage}], unseen [sentences on what the present sensors cannot show].
        """
        raise NotImplementedError
