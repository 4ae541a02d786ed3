"""Recognises bursts in messages that no site file describes yet, and proposes the keys that read them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from adapters.payloads.bursts import LEAST_SAMPLES, RATE_KEYS, SAMPLES_KEYS

_BASE64 = re.compile(r"[\w+/=\r\n-]+", re.ASCII)
_LEAST_TEXT = 16 * LEAST_SAMPLES  # characters; a shorter text is more likely a token or a hash
_RATE_KEY = re.compile(r"(?i)(?:.*(?:_|sampl\w*))?(?:rate|freq(?:uency)?|odr|fs|sps)(?:_?hz)?")
_DESCRIBING = {"encoding", "dtype", "format", "byte_order", "scale", "unit", "channel", "sample_count"}


class HeardBurst(NamedTuple):
    source: Mapping[str, str]  # the source keys of a site file that reach it
    keys: Mapping[str, str]  # its own
    lacking: Mapping[str, str]  # the keys that the user has to give, each with an example


def split_off(document: Any, source: Mapping[str, str]) -> tuple[Any, list[HeardBurst]]:
    """The document without its bursts and what describes them, and those bursts."""
    found: list[HeardBurst] = []

    def rest(part: Any, path: tuple[str, ...], around: tuple[dict[str, Any], ...]) -> Any:
        if not isinstance(part, dict):
            return part
        before = len(found)
        found.extend(_described(source, (*path, key), (*around, part)) for key in part if _is_burst(part[key]))
        kept = {key: rest(it, (*path, key), (*around, part)) for key, it in part.items() if not _is_burst(it)}
        if len(found) == before:
            return kept
        return {key: it for key, it in kept.items() if key not in _DESCRIBING and not _is_rate(key)}

    return rest(document, (), ()), found


def _is_burst(value: Any) -> bool:
    if isinstance(value, str):
        return len(value) >= _LEAST_TEXT and bool(_BASE64.fullmatch(value))
    return isinstance(value, list) and len(value) >= 4 * LEAST_SAMPLES and type(value[0]) in (int, float)


def _is_rate(key: str) -> bool:
    return key in RATE_KEYS or bool(_RATE_KEY.fullmatch(key))


def _path(steps: tuple[str, ...]) -> str:
    return ".".join(f'"{step}"' if "." in step and len(steps) > 1 else step for step in steps)


def _described(source: Mapping[str, str], steps: tuple[str, ...], around: tuple[dict[str, Any], ...]) -> HeardBurst:
    """`around` are the objects that hold it, the outermost first."""
    packed, own_object = isinstance(around[-1][steps[-1]], str), len(steps) > 1 and steps[-1] in SAMPLES_KEYS
    given = {*around[0], *(around[-1] if own_object else ())}
    keys, lacking = {"tag": _path(steps[:-1] if own_object else steps)}, {}
    if given.isdisjoint(RATE_KEYS):
        if rate := next(_rates(steps, around), None):
            keys["rate_tag"] = rate
        else:
            lacking["rate"] = "RATE kHz"
    if packed and given.isdisjoint(("encoding", "dtype", "format")):
        lacking["encoding"] = "int16"
    if "unit" not in given and not steps[0].endswith((".waveform", ".vibration", ".acceleration")):
        lacking["unit"] = "UNIT"
    return HeardBurst(source, keys, lacking)


def _rates(steps: tuple[str, ...], around: tuple[dict[str, Any], ...]) -> Iterator[str]:
    for depth in reversed(range(len(around))):
        yield from (_path((*steps[:depth], key)) for key in around[depth] if _is_rate(key))


def bearing_of(burst: HeardBurst, bearings: list[str]) -> str | None:
    """The bearing that its tag or its topic names, or the only one."""
    name = re.sub(r"\W+", "_", f"_{burst.source['topic']}_{burst.keys.get('tag', '')}_").lower()
    named = [bearing for bearing in bearings if f"_{bearing.lower()}_" in name]
    return max(named, key=len, default=bearings[0] if len(bearings) == 1 else None)
