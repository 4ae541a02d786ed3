"""What every payload format is read into, before any tag is matched to a channel."""

import json
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import orjson

from adapters import limits
from adapters.text import decode

# The time as the sender wrote it, or None, and the values that share it: by tag, or as a JSON document.
Record = tuple[Any, Any]

BAD = object()  # in place of a value that the sender itself marks as bad

_STRINGS = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
# A string, or a word that C, Python or a PLC prints for a float that is no number.
_NO_NUMBER = re.compile(
    rf"({_STRINGS.pattern.decode()})|[-+]?(?:1\.#\w+|\b(?:nan|inf(?:inity)?)\b(?:\(\w*\))?)", re.I | re.S
)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class PayloadError(ValueError):
    """A message, or one sample of it, cannot be used. `reason` is one of a few fixed phrases, for counting."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason} ({detail})" if detail else reason)
        self.reason = reason
        self.channel: str | None = None  # if it is about one value


class Format:
    """Reads the messages of one source. A format that has to remember names keeps them in `state`, as plain JSON."""

    def __init__(self) -> None:
        self.state: dict[str, Any] = {}
        self.lost = False  # set when the sender has died, so that its last values no longer hold
        self.requests: list[tuple[str, bytes]] = []  # messages to send back

    def read(self, topic: str, payload: bytes) -> list[Record]:
        raise NotImplementedError


def shown(value: object) -> str:
    """A sender's value, shortened and escaped for an error message."""
    return ascii(value[:60] if isinstance(value, str | bytes) else value)[:70]


def listed(value: Any, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise PayloadError("the payload does not fit the preset", f"{what} is not a list")
    if len(value) > limits.MESSAGE_SAMPLES:
        raise PayloadError("the message is too large", f"more than {limits.MESSAGE_SAMPLES} entries")
    return value


def table(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise PayloadError("the payload does not fit the preset", f"{what} is not a JSON object")
    return value


@lru_cache(maxsize=1)  # machines that share a topic read the same message one after the other
def read_json(payload: bytes) -> Any:
    """JSON as devices write it: perhaps with a byte-order mark, a closing zero byte, NaN, or in a Windows code page."""
    brackets = payload.count(b"[") + payload.count(b"{")
    if brackets > limits.MESSAGE_BRACKETS and len(payload) > limits.MESSAGE_BYTES:
        raise PayloadError("the message is too large", f"more than {limits.MESSAGE_BRACKETS} arrays and objects")
    if brackets > limits.MESSAGE_NESTING:
        depth = 0
        for bracket in _STRINGS.sub(b"", payload).translate(None, _NOT_BRACKETS):
            depth += 1 if bracket in b"[{" else -1
            if depth > limits.MESSAGE_NESTING:
                raise PayloadError("the message is nested too deeply", f"more than {limits.MESSAGE_NESTING} levels")
    try:
        return orjson.loads(payload)
    except ValueError:
        with suppress(ValueError, RecursionError):  # this reads NaN and Infinity, and is far faster than the search
            return json.loads(payload.decode())
        try:
            return json.loads(_NO_NUMBER.sub(lambda found: found[1] or "NaN", decode(payload).rstrip("\0")))
        except (ValueError, RecursionError):
            raise PayloadError("the message is not JSON", shown(payload)) from None
