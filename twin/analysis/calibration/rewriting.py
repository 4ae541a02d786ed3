"""Puts fitted values into a machine file's text, in the units that it uses, and keeps its comments."""

import re
from typing import Any

import tomlkit

from dynamics.spec import SI
from twin.model import units
from twin.model.catalogues import catalogues_of
from twin.model.design import Design
from twin.model.machine_file import read_design
from twin.model.writing import changed_value, inner_table, put

_UNIT = re.compile(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*(.*)")


def as_written(design: Design, path: str, value: float) -> str | float:
    """A value in the unit that the file, or else an engineer, would use for it."""
    name, _, key = path.partition(".")
    table, si_unit = design.tables[name][1], design.unit(path) or "1"
    if si_unit == "1":
        return float(f"{value:.5g}")
    old = table.get(key, table.get(key.removesuffix("_back")))
    match = _UNIT.fullmatch(old) if isinstance(old, str) else None
    unit = match[1].strip() if match and match[1] else "rpm" if si_unit == "rad/s" else si_unit
    scale, offset = units.conversion(unit, si_unit)
    return f"{float(f'{(value - offset) / scale:.6g}'):.10g} {unit}"


def rewrite(design: Design, values: dict[str, float], sensors: list[str] | None, load: str | None) -> str:
    """Values that were set from outside are written too, except the load of the log: the file's is the rated one."""
    document: Any = tomlkit.parse(design.text)
    written = {path: _set_value(design, path, value) for path, value in design.values.items() if path != load}
    written |= {path: as_written(design, path, value) for path, value in values.items()}
    for path, value in written.items():
        name, *keys, key = path.split(".")
        table = document[design.tables[name][0]][name]
        for inner in keys:
            table = inner_table(table, inner)
        put(table, key, value)
    if sensors is not None:
        document.setdefault("twin", tomlkit.table())["calibrated"] = sensors
    text = tomlkit.dumps(document)
    for path in values:
        text = _without_assumption(text, design, path)
    read_design(text, f"the calibrated {design.source}", design.name, catalogues_of(design))
    return text


def with_baselines(text: str, design: Design, baselines: dict[str, dict[str, Any]]) -> str:
    """Stores these baselines, and keeps those of other sensors."""
    document: Any = tomlkit.parse(text)
    twin = document.setdefault("twin", tomlkit.table(True))
    inline = isinstance(twin, tomlkit.items.InlineTable)
    stored = twin.pop("baselines", None)
    tables = tomlkit.inline_table() if inline else tomlkit.table(True)
    for name, entries in ((stored.unwrap() if stored else {}) | baselines).items():
        tables[name] = entries
        if not inline:
            tables[name]["covariance"].multiline(True)
    twin["baselines"] = tables
    text = tomlkit.dumps(document)
    read_design(text, f"the calibrated {design.source}", design.name, catalogues_of(design))
    return text


def _set_value(design: Design, path: str, value: Any) -> Any:
    if isinstance(value, SI) or (design.unit(path) == "1" and isinstance(design.value(path), float)):
        return as_written(design, path, design.value(path))
    return design.value(path) if isinstance(design.value(path), int) else changed_value(design, path)


def _without_assumption(text: str, design: Design, path: str) -> str:
    """A value that has been measured is no longer assumed."""
    name, _, key = path.partition(".")
    header = re.escape(f"[{design.tables[name][0]}.{name}]")
    return re.sub(rf'(?m)^({header}.*\n(?:(?!\[).*\n)*?)assumed\.{key} *= *"[^"\n]*" *\n', r"\1", text, count=1)
