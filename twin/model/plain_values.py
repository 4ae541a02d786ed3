"""Values from a script, such as NumPy's numbers, tuples and pint's quantities, as a machine file would hold them."""

import datetime
import numbers
import os
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.model.validation import locate

_DEEPEST = 12  # levels of tables and lists; a machine file needs about six, and one that holds itself has no end


def plain_value(value: Any, source: str, path: tuple[str, ...] = ()) -> Any:
    """Text, a number, a truth value, or a list or a table of those. `source` and `path` name its place in an error."""
    if len(path) > _DEEPEST:
        raise _refusal(source, path[:3], "this is nested too deeply; see that it does not contain itself")
    if hasattr(type(value), "magnitude") and hasattr(type(value), "units"):
        return _with_unit(plain_value(value.magnitude, source, path), format(value.units, "~C"))
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return f"{float(np.timedelta64(value) / np.timedelta64(1, 's'))!r} s"
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, np.floating):
        return float(str(value))  # 0.1 in single precision is meant as 0.1
    if isinstance(value, numbers.Real | Decimal):
        return value if isinstance(value, float) else float(value)
    if isinstance(value, str | os.PathLike):
        return "".join(os.fspath(value))  # of the type str itself
    if isinstance(value, Mapping):
        for key in (key for key in value if not isinstance(key, str)):
            raise _refusal(source, path, f"the key {str(key)[:60]} is not text; put it in quotes")
        return {"".join(key): plain_value(item, source, (*path, key)) for key, item in value.items()}
    if hasattr(value, "__array__") and not (value := np.asarray(value)).ndim:
        return plain_value(value[()], source, path) if value.dtype.kind in "biufU" else _refuse(value, source, path)
    if isinstance(value, Sequence | np.ndarray) and not isinstance(value, bytes):
        return [plain_value(item, source, (*path, str(number))) for number, item in enumerate(value, 1)]
    return _refuse(value, source, path)


def _with_unit(magnitude: Any, unit: str) -> Any:
    if isinstance(magnitude, list):
        return [_with_unit(item, unit) for item in magnitude]
    return f"{magnitude!r} {unit}" if unit else magnitude


def _refuse(value: Any, source: str, path: tuple[str, ...]) -> None:
    if value is None:
        raise _refusal(source, path, "None is no value; give one, or leave the key out")
    remedy = 'give text such as "12 kg", a number, a list or a dictionary'
    raise _refusal(source, path, f"a value cannot be of the type {type(value).__name__}; {remedy}")


def _refusal(source: str, path: tuple[str, ...], cause: str) -> InputError:
    table = min(2, max(0, len(path) - 1))
    return InputError(f"{locate(source, '', '.'.join(path[:table]), '.'.join(path[table:]))}: {cause}")
