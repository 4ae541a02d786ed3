"""Converts one value of a message to a number in SI units."""

import math
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from adapters import limits
from adapters.payloads.records import BAD, PayloadError, shown

_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_HEX_TYPE = re.compile(r"(u?int)([1-9]\d?)(le)?|(float)(32|64)(le)?")
_DECIMAL_COMMA = re.compile(r"[-+]?(?:\d+,(?:\d{1,2}|\d{4,})|0,\d+)")  # 1,234 could be a thousand


@dataclass(frozen=True)
class HexField:
    """A number inside a string of hex digits. `offset` counts bits from the right-hand end, as an IODD does."""

    kind: str
    bits: int
    little_endian: bool
    offset: int

    @classmethod
    def parse(cls, name: str, offset: int = 0) -> "HexField":
        match = _HEX_TYPE.fullmatch(name.lower())
        kind, bits, order = (match.groups()[:3] if match[1] else match.groups()[3:]) if match else ("", "99", None)
        if int(bits) > 64 or (order and int(bits) % 8):
            raise ValueError('write the type like "int16", "uint12" or "float32", or "int16le" for low byte first')
        return cls(kind, int(bits), bool(order), offset)

    def read(self, text: Any) -> float:
        digits = text.replace(" ", "").lower().removeprefix("0x") if isinstance(text, str) else ""
        if not re.fullmatch(r"[0-9a-f]{1,512}", digits) or 4 * len(digits) < self.offset + self.bits:
            raise PayloadError("a value is not the hex field that was described", shown(text))
        raw = (int(digits, 16) >> self.offset) & ((1 << self.bits) - 1)
        if self.little_endian:
            raw = int.from_bytes(raw.to_bytes(self.bits // 8, "big"), "little")
        if self.kind == "float":
            return float(struct.unpack(">f" if self.bits == 32 else ">d", raw.to_bytes(self.bits // 8, "big"))[0])
        return float(raw - (1 << self.bits) if self.kind == "int" and raw >> (self.bits - 1) else raw)


@dataclass(frozen=True)
class Tag:
    """Where a channel's value is in a message, and how it becomes SI: `raw * scale + offset`."""

    channel: str
    path: str
    scale: float = 1.0
    offset: float = 0.0
    valid: tuple[float, float] = (-limits.LARGEST_VALUE, limits.LARGEST_VALUE)  # of the raw number
    hex: HexField | None = None
    states: Mapping[str, float] = field(default_factory=dict)  # words, in lower case, and the numbers they stand for
    quality: str | None = None  # the path of a flag
    good: tuple[str, ...] = ()  # the flag's good values, in lower case
    on_change: bool = False

    def number(self, raw: Any) -> float:
        """The SI value. Raises PayloadError."""
        if raw is BAD:
            raise PayloadError("the sender marks the value as bad", self.channel)
        value = self.hex.read(raw) if self.hex else self._plain(raw)
        if not abs(value) <= limits.LARGEST_VALUE:
            raise PayloadError("a value is not a number", f"{shown(raw)} for {self.channel}")
        if not self.valid[0] <= value <= self.valid[1]:
            raise PayloadError("a signal is out of range, as with a broken wire", f"{value:g} for {self.channel}")
        return value * self.scale + self.offset

    def _plain(self, raw: Any) -> float:
        try:
            if isinstance(raw, str) or self.states:
                text = str(raw).strip().lower()
                known = self.states.get(text, _SWITCH.get(text))
                return (
                    float(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)
                    if known is None
                    else known
                )
            return float(raw)
        except (ValueError, TypeError, OverflowError):
            return math.nan
