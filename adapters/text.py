"""Decodes every file that a person may have saved. This is the only module that knows about encodings.

A byte-order mark decides the encoding. Without one, and unless an encoding is given, UTF-16 is recognised by its zero
bytes. Everything else is read as UTF-8, and any byte that is not valid UTF-8 is read as Windows-1252, whose degree,
micro and square signs most Windows code pages share.
"""

import codecs
import io
from typing import IO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 4096  # bytes at the start of a file from which its encoding is detected
_WINDOWS = "drivetwin-windows-1252"  # the name under which `_as_windows` is registered as an error handler
_END_OF_FILE = "\x1a"  # which DOS tools append


class TextError(ValueError):
    """The encoding that was asked for is not known."""


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS, _as_windows)


def _codec(head: bytes, stated: str | None) -> tuple[str, str]:
    """The codec and error handler for a file that starts with `head`."""
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig", _WINDOWS
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name, "replace"
    if stated:
        try:
            b"test".decode(stated, "replace")
        except (LookupError, ValueError):
            raise TextError(
                f"the encoding {stated!r} is not known; use a name like utf-8, cp1250 or shift_jis"
            ) from None
        return {"utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(codecs.lookup(stated).name, stated), "replace"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return ("utf-16-le" if odd > even else "utf-16-be"), "replace"
    return "utf-8", _WINDOWS


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a whole file, with no byte-order mark and with every line ending in a plain newline."""
    text = data.decode(*_codec(data[:_HEAD], encoding))
    return text.lstrip("\ufeff").rstrip(_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")


def is_guessed(data: bytes) -> bool:
    """Whether `decode` has to take some bytes as Windows-1252, which is wrong for other alphabets."""
    name, errors = _codec(data[:_HEAD], None)
    return errors == _WINDOWS and data.decode(name, "ignore") != data.decode(name, errors)


def open_text(file: io.BufferedReader, encoding: str | None = None) -> IO[str]:
    """Decode a file that is too large to hold in memory, as a stream of lines. The encoding is found as in `decode`."""
    name, errors = _codec(file.peek(_HEAD)[:_HEAD], encoding)
    return io.TextIOWrapper(file, encoding=name, errors=errors)
