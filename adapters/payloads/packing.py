"""Packed numbers: the samples of a waveform as bytes, one after the other."""

import re
from dataclasses import dataclass

import numpy as np

from adapters.payloads.records import PayloadError

CUT_SHORT = "the burst is cut short"
WRONG_ORDER = "the burst seems to have the other byte order"

_NAME = re.compile(r"(?P<kind>u?int(?=8|16|24|32)|float(?=32|64))(?P<bits>\d\d?)_?(?P<order>le|be)?")
_ORDERS = {"le": False, "little": False, "be": True, "big": True}
# Bytes in the wrong order are noise over the whole range of their type, whose standard deviation is 0.29 of that range.
# They are taken for such if they reach _NOISY of it, and if the other order is _QUIETER by this factor.
_NOISY, _QUIETER = 0.2, 0.6
_LEAST_TO_TELL = 256  # samples


@dataclass(frozen=True)
class Packing:
    kind: str  # "int", "uint" or "float"
    size: int  # bytes
    big_endian: bool

    @classmethod
    def parse(cls, name: str, order: str | None = None) -> "Packing":
        """From a name such as "int16" or "float32be". The low byte comes first unless the name or `order` says so."""
        match = _NAME.fullmatch(name.lower())
        if not match or int(match["bits"]) % 8:
            raise ValueError('write int8 to int32, uint8 to uint32, float32 or float64; add "be" for high byte first')
        if (order := match["order"] or (order or "little").lower()) not in _ORDERS:
            raise ValueError('the byte order is "little" or "big"')
        return cls(match["kind"], int(match["bits"]) // 8, _ORDERS[order])

    def unpack(self, data: bytes, axes: int = 1, axis: int = 0) -> np.ndarray:
        """The numbers of one of the axes, whose samples take turns. Raises PayloadError."""
        if len(data) % (self.size * axes):
            raise PayloadError(CUT_SHORT, f"{len(data)} bytes are no whole number of samples of {self.size * axes}")
        cells = np.frombuffer(data, np.uint8).reshape(-1, axes, self.size)[:, axis]
        numbers = self._numbers(cells, self.big_endian)
        if len(numbers) >= _LEAST_TO_TELL and self._is_swapped(cells, numbers):
            ending = "le" if self.big_endian else "be"
            raise PayloadError(WRONG_ORDER, f'try the encoding "{self.kind}{8 * self.size}{ending}"')
        return numbers

    def _numbers(self, cells: np.ndarray, big_endian: bool) -> np.ndarray:
        cells = cells[:, ::-1] if big_endian else cells
        if self.size == 3:  # NumPy has no such type, so they become the high bytes of an integer of four
            return np.pad(cells, ((0, 0), (1, 0))).view(f"<{self.kind[0]}4")[:, 0] / 256
        with np.errstate(invalid="ignore"):
            return np.ascontiguousarray(cells).view(f"<{self.kind[0]}{self.size}")[:, 0].astype(float)

    def _is_swapped(self, cells: np.ndarray, numbers: np.ndarray) -> bool:
        if self.kind == "float":  # in the wrong order, the exponents are random
            return _absurd(numbers) > 0.1 and _absurd(self._numbers(cells, not self.big_endian)) < 0.01
        spread = numbers.std()
        noisy = spread > _NOISY * 256**self.size
        return bool(noisy and self._numbers(cells, not self.big_endian).std() < _QUIETER * spread)


def _absurd(numbers: np.ndarray) -> float:
    """The share of numbers that no sensor gives in any unit."""
    sizes = np.abs(numbers)
    return float(np.mean((sizes > 1e15) | ((sizes > 0) & (sizes < 1e-20))))
