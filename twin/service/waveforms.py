"""Which of a machine's analysed bursts are kept as waveforms: the newest, and a few from before and after an alert."""

from collections.abc import Iterable, Sequence
from typing import Any

from adapters.store import bursts
from adapters.store.bursts import StoredBurst
from adapters.store.folder import Folder
from twin.live.vibration.bursts import AFTER, BEFORE, FIRST

# All for each channel, which so keeps at most 1 + 2 * _FEW + _ALERTS * (2 * _FEW + 1) = 20.
_FEW = 2
_ALERTS = 3


def worth_keeping(analysed: Iterable[StoredBurst]) -> dict[int, str]:
    """Of bursts in the order of their arrival, the numbers of those to keep, each with the reason in words."""
    channels: dict[str, list[StoredBurst]] = {}
    for burst in analysed:
        channels.setdefault(burst.channel, []).append(burst)
    return {number: why for own in channels.values() for number, why in _of_one_channel(own).items()}


def _of_one_channel(own: Sequence[StoredBurst]) -> dict[int, str]:
    sound = [burst for burst in own if burst.role in (FIRST, BEFORE)]
    kept = {burst.number: "recent" for burst in own[-_FEW:]}
    kept |= {burst.number: "recent, sound" for burst in sound[-_FEW:]}
    for raising in [burst for burst in own if burst.role == AFTER][-_ALERTS:]:
        before = [burst for burst in sound if burst.number < raising.number][-_FEW:]
        later = [burst for burst in own if burst.number > raising.number and burst.alert == raising.alert]
        kept |= {burst.number: f"sound, before alert {raising.alert}" for burst in before}
        kept |= {burst.number: f"after alert {raising.alert}" for burst in (*later[: _FEW - 1], *later[-1:])}
        kept[raising.number] = f"raised alert {raising.alert}"
    return kept | {burst.number: "the first sound one" for burst in [b for b in sound if b.role == FIRST][-1:]}


def vibration(folder: Folder, machine: str) -> list[dict[str, Any]]:
    """For each channel that has had a burst: the `report` of its newest, and its `waveforms`, the newest first."""
    with folder.reading() as db:
        analysed, speeds = bursts.analysed(db, machine), bursts.speeds_of_kept(db, machine)
        newest = {burst.channel: burst.number for burst in analysed}
        reports = {channel: bursts.about(db, machine, number) for channel, number in sorted(newest.items())}
    why = worth_keeping(analysed)
    kept: dict[str, list[dict[str, Any]]] = {channel: [] for channel in reports}
    for number, channel, start, rate, length, *_ in reversed(analysed):
        if number in speeds:
            entry = {"number": number, "time": start, "rate": rate, "samples": length, "speed": speeds[number]}
            kept[channel].append(entry | {"why": why.get(number, "")})
    return [{"channel": channel, "report": report, "waveforms": kept[channel]} for channel, report in reports.items()]
