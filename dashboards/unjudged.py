"""What the twin could not judge, as pages, reports and the command line put it.

An entry has `what`, `why`, `share` (of the running time) and `active` (whether it cannot be judged now).
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

Entries = Iterable[Mapping[str, Any]]

# These need sensors that most machines lack, so they are listed but do not qualify "No alerts". All else does.
SECONDARY = ("slip", "backlash", "jam", "life")
MATERIAL_SHARE = 0.25  # of the running time; starts and stops alone take less on an ordinary duty


class Reason(NamedTuple):
    """One cause, and all that it keeps from being judged."""

    whats: list[str]
    why: str
    share: float
    active: bool


def reasons(entries: Entries) -> list[Reason]:
    """Entries that differ only in `what` become one. Those that hold now come first, and then the largest."""
    found: dict[tuple[str, str, bool], Reason] = {}
    for entry in entries:
        why, share, active = entry["why"], entry["share"], bool(entry["active"])
        found.setdefault((why, _percent(share), active), Reason([], why, share, active)).whats.append(entry["what"])
    return sorted(found.values(), key=lambda reason: (not reason.active, -reason.share))


def blind_now(entries: Entries) -> list[str]:
    """What matters and cannot be judged at present."""
    return list(dict.fromkeys(one["what"] for one in entries if one["active"] and one["what"] not in SECONDARY))


def blind_in_all(entries: Entries) -> list[str]:
    """What matters and could not be judged at the end of a log, or for much of it."""
    shares: dict[str, float] = {}
    for entry in entries:
        if entry["what"] not in SECONDARY:
            shares[entry["what"]] = shares.get(entry["what"], 0.0) + (1.0 if entry["active"] else entry["share"])
    return [what for what, share in shares.items() if share >= MATERIAL_SHARE]


def listing(whats: Sequence[str]) -> str:
    """Such as "load, wear and slip"."""
    return " and ".join(filter(None, (", ".join(whats[:-1]), *whats[-1:])))


def extent(reason: Reason, now: str) -> str:
    """When a reason held, such as "now, and for 40% of the running time". `now` is the word for the present."""
    if not reason.share:
        return now if reason.active else "at rest only"
    return f"{f'{now}, and ' if reason.active else ''}for {_percent(reason.share)} of the running time"


def _percent(share: float) -> str:
    return "< 1%" if 0 < share < 0.01 else f"{100 * share:.0f}%"


def conclusion(alerts: int, entries: Entries) -> str:
    """The sentence that sums up a replay."""
    found = f"{alerts or 'No'} alert{'s' * (alerts != 1)}"
    if blind := blind_in_all(entries):
        return f"{found}, {'and' if alerts else 'but'} {listing(blind)} could not be fully judged."
    return f"{found}."
