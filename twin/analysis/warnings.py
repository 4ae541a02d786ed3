"""What a user should know before trusting a result. A warning names the place, the cause and the remedy."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from dynamics.engine.model import Model
from dynamics.facts import Extent, Extents
from twin.analysis.simulation import Run
from twin.analysis.unused_keys import enabling_choices, unused_keys
from twin.model.design import Design
from twin.model.scenario import flatten
from twin.model.twin_mistakes import twin_mistakes
from twin.model.unit_words import ambiguities
from twin.model.validation import locate

_STANDING = 1e-4  # rad/s or m/s
_PROSE = ("about", "assumed")  # keys whose text holds no quantity


def find_warnings(
    design: Design, run: Run | None = None, scenario: str | None = None, ratings: bool = True
) -> list[str]:
    """The warnings about a machine and its run. Without a run, those that the file alone shows for this scenario.

    With `ratings`, the keys that only the checks read are looked at too.
    """
    scenario = run.scenario if run else scenario
    model = design.model(scenario)
    extents = {name: Extent(*run.peaks[name], run.last(name)) for name in watched_channels(model)} if run else {}
    found = [
        *part_warnings(design, model, extents),
        *(_never_started(design, run) if run else ()),
        *(run.engine_warnings if run else ()),
        *_ambiguous_units(design),
        *_unused(design, ratings),
        *(f"{_sentence(mistake)} Only the live twin reads this table." for mistake in twin_mistakes(design)),
    ]
    return list(dict.fromkeys(found))


def explained(design: Design, run: Run) -> Run:
    """The run, with all of these as its `warnings`. They are looked for when they are first read."""
    run._design, run._explain = design, partial(find_warnings, ratings=False)
    return run


def part_warnings(design: Design, model: Model, extents: Extents) -> list[str]:
    """What the parts find wrong with themselves, and with how they moved."""
    return [
        _sentence(f"{design.where(name)}: {text}")
        for name, part in model.built.parts.items()
        for text in part.warnings(model.built, extents)
    ]


def watched_channels(model: Model) -> list[str]:
    """Those whose extents `part_warnings` needs."""
    names = (f"{name}.{quantity}" for name, part in model.built.parts.items() for quantity in part.watched)
    return [name for name in names if name in model.channels]


def remedy_for_unused(design: Design, path: str, otherwise: str) -> str:
    choices = " or ".join(f'{key} = "{choice}"' for key, choice in enabling_choices(design, path))
    return f"it acts only with {choices}, so set that or leave it out" if choices else otherwise


def _sentence(text: str) -> str:
    return text if text.endswith("?") else f"{text}."


def _where(design: Design, path: str) -> str:
    """The place at which a parameter got its value."""
    name, _, key = path.partition(".")
    if path in design.values:
        return f"{design.source}, changed value {path}"
    kind, table = design.tables[name]
    if key.startswith("rating."):
        name, table, key = f"{name}.rating", table.get("rating", {}), key.removeprefix("rating.")
    setting = [scenario.name for scenario in design.scenarios.values() if path in scenario.values]
    place, key = (f"scenario.{setting[0]}", path) if setting and key not in table else (f"{kind}.{name}", key)
    return locate(design.source, design.text, place, key)


def _never_started(design: Design, run: Run) -> Iterator[str]:
    """A scenario may leave a drive off on purpose, but hardly all of them do."""
    tables = (
        table
        for scenario in design.scenarios.values()
        for table in (scenario.values, scenario.inputs, *scenario.settings.sequence, *scenario.settings.switches)
    )
    named = {name for table in tables for name in flatten(table)}
    named.update(design.model(run.scenario).built.wired)  # a controller may well hold its drive still
    for drive in design.drives:
        standing = max(map(abs, run.peaks[f"{drive.body}.speed"])) < _STANDING
        if drive.needs_input and standing and named.isdisjoint(drive.inputs):
            yield f'{design.where(drive.name)}: it never starts, since no scenario sets "{drive.inputs[0]}"; add that.'


def _unused(design: Design, ratings: bool) -> Iterator[str]:
    for path in unused_keys(design, ratings):
        general = "it needs another key or is overruled by one, so look it up in docs/parts.md or leave it out"
        yield f"{_where(design, path)}: this key has no effect; {remedy_for_unused(design, path, general)}."
    for name, scenario in design.scenarios.items():
        if scenario.settings.repeat > 1 and not scenario.settings.sequence:
            where = locate(design.source, design.text, f"scenario.{name}", "repeat")
            yield f"{where}: this key has no effect, since only a sequence repeats; add one, or remove the key."


def _texts(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Every string in a table, however deep, with the key under which it stands."""
    for key, value in table.items():
        pending = [] if key in _PROSE else [value]
        while pending:
            if isinstance(item := pending.pop(), str):
                yield prefix + key, item
            elif isinstance(item, dict) and key == "rating":
                yield from _texts(item, f"{prefix}rating.")
            elif isinstance(item, dict | list | tuple):
                pending.extend(item.values() if isinstance(item, dict) else item)


def _ambiguous_units(design: Design) -> Iterator[str]:
    for name, (_, table) in design.tables.items():
        for path, text in _texts(table, f"{name}."):
            yield from (f"{_where(design, path)}: {reading}." for reading in ambiguities(text))
    others = {f"scenario.{n}": s.values | s.inputs | s.settings.model_dump() for n, s in design.scenarios.items()}
    for place, table in (others | design.sections).items():
        for key, text in _texts(table):
            yield from (f"{locate(design.source, design.text, place, key)}: {r}." for r in ambiguities(text))
