"""A machine as its file describes it: validated parts and scenarios, from which models are made."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from dynamics.engine.builder import Builder
from dynamics.engine.model import LONGEST_STEP, Model, Start, join_parts
from dynamics.engine.train import Trains
from dynamics.errors import ModelError
from dynamics.part import Drive, Part
from dynamics.parts import KINDS, part_class
from dynamics.parts.control.wiring import Controller
from dynamics.ratings.context import Rating
from dynamics.ratings.rated_part import RatedPart
from dynamics.spec import Spec
from twin.errors import InputError
from twin.model import units
from twin.model.scenario import Scenario, Script, Settings
from twin.model.validation import locate, read_table, suggest

MOST_STEPS = 1e9  # in one run; that many take ten minutes or more
AXES = ("x", "y")  # of a place in a linkage's drawing


def spec_of(kind: str) -> type[Part]:
    if kind in KINDS:
        return part_class(kind)
    from dynamics.ratings.catalog import RATED_PARTS

    return RATED_PARTS[kind]


def typed(value: Any) -> Any:
    """A value from the command line, where a list or a truth value arrives as text."""
    if isinstance(value, str) and (value[:1] in ("[", '"') or value in ("true", "false")):
        try:
            return tomllib.loads(f"value = {value}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            return value
    return value.item() if hasattr(value, "item") else value


@dataclass(frozen=True, eq=False)
class Design:
    """Never changed: `with_values` and `for_scenario` give a new one."""

    name: str
    title: str
    about: str
    source: str  # the file's name, for messages
    text: str
    tables: dict[str, tuple[str, dict[str, Any]]]  # part -> its kind and its table as written, with changes laid over
    step: float | None = None
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    sections: dict[str, Any] = field(default_factory=dict)
    parts: dict[str, Part] = field(default_factory=dict)  # those with dynamics
    rated: dict[str, RatedPart] = field(default_factory=dict)  # those without
    ratings: dict[str, Rating] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)  # what the user has changed; a scenario leaves these alone

    def where(self, part: str, key: str = "") -> str:
        place = f"{self.tables[part][0]}.{part}" if part in self.tables else ""
        return locate(self.source, self.text, place, key)

    def slides(self, part: str) -> bool:
        """Whether the part is, or acts on, a body that slides."""
        kind, table = self.tables[part]
        for name in (part, *(table.get(key) for key in spec_of(kind).joint_keys)):
            found = self.tables.get(name) if isinstance(name, str) else None
            if found and found[0] in KINDS and (slides := part_class(found[0]).slides) is not None:
                return slides
        return False

    @property
    def drives(self) -> list[Drive]:
        """In the order of the file."""
        return [part for part in self.parts.values() if isinstance(part, Drive)]

    def _check_joints(self, name: str) -> None:
        bodies = [n for n, (kind, _) in self.tables.items() if kind in KINDS and part_class(kind).slides is not None]
        for key in part_class(self.tables[name][0]).joint_keys:
            target = self.tables[name][1].get(key)
            if isinstance(target, str) and target not in bodies and (target != "ground" or key == "on"):
                what = f"{target!r} is a {self.tables[target][0]}, not" if target in self.tables else "there is no"
                cause = f"{what} a shaft or mass" if target in self.tables else f"{what} shaft or mass {target[:60]!r}"
                raise InputError(f"{self.where(name, key)}: {cause}; {suggest(target, bodies, 'bodies')}")

    def validated(self, names: Iterable[str], origin: str = "") -> Design:
        """With these parts read anew from their tables. `origin` stands for the file in messages."""
        parts, rated, ratings = dict(self.parts), dict(self.rated), dict(self.ratings)
        source, text = (origin, "") if origin else (self.source, self.text)
        for name in sorted(names, key=self._controls):  # a controller takes its units from the others
            kind, table = self.tables[name]
            own = {key: value for key, value in table.items() if key != "rating" or kind not in KINDS}
            if kind in KINDS:
                self._check_joints(name)
            if issubclass(spec := spec_of(kind), Controller):
                spec = spec.in_units(table, partial(self._channel_unit, parts, name))
            try:
                spec = spec.for_table(own, units.measure, parts.get(name))
            except ModelError as error:
                raise InputError(f"{locate(source, text, f'{kind}.{name}', error.key)}: {error}") from None
            part = read_table(spec, own | {"name": name}, source, f"{kind}.{name}", text, self.slides(name))
            for key in part.assumed:
                if key not in type(part).model_fields:
                    remedy = suggest(key, type(part).model_fields, "keys here")
                    raise InputError(f"{self.where(name, f'assumed.{key}')}: there is no such key to assume; {remedy}")
            if isinstance(part, RatedPart):
                rated[name] = part
                continue
            parts[name] = part
            if "rating" in table:
                if not part.rated_by:
                    raise InputError(f"{self.where(name)}: a {kind} has no rating; remove [{kind}.{name}.rating]")
                place = f"{kind}.{name}.rating"
                ratings[name] = read_table(part.rated_by, table["rating"], source, place, text, self.slides(name))
        parts = {name: parts[name] for name in self.tables if name in parts}
        return replace(self, parts=parts, rated=rated, ratings=ratings)

    def _controls(self, name: str) -> tuple[bool, float]:
        spec = spec_of(self.tables[name][0])
        return (True, spec.rank) if issubclass(spec, Controller) else (False, 0)

    def _channel_unit(self, parts: Mapping[str, Part], name: str, key: str, channel: str) -> str:
        """Of the channel that a controller's key names. It may be another controller's, and have its unit in turn."""
        for _ in self.tables:
            owner, _, quantity = channel.partition(".")
            kind, table = self.tables.get(owner, ("", {}))
            if not (
                kind and issubclass(spec := spec_of(kind), Controller) and (like := spec.unit_like(table, quantity))
            ):
                break
            channel = like
        with self._building():
            known = (part for part in parts.values() if part.rank != Controller.rank)  # those with units of their own
            channels = join_parts(part.unwired() for part in known).channels
        if channel not in channels:
            remedy = suggest(channel, channels, "channels")
            raise InputError(f"{self.where(name, key)}: there is no channel {channel[:80]!r}; {remedy}")
        return channels[channel].unit

    def _changed(self, values: Mapping[str, Any], origin: str) -> Design:
        tables, touched = dict(self.tables), {}
        for path, value in values.items():
            name, _, key = str(path).partition(".")
            if name not in tables or not key:
                remedy = suggest(name, tables, "parts") if key else "write it as part.parameter"
                raise InputError(f"{origin}: {str(path)[:80]!r} names no part's parameter; {remedy}")
            kind, table = tables[name]
            if key.startswith("rating."):
                tables[name] = kind, table | {"rating": table.get("rating", {}) | {key[7:]: typed(value)}}
            else:
                tables[name] = kind, table | {key: typed(value)}
            touched[name] = True
        return replace(self, tables=tables).validated(touched, origin)

    def with_values(self, values: Mapping[str, Any]) -> Design:
        """Values are text with units, plain numbers where there is no unit, or `SI` numbers."""
        if not values:
            return self
        values = self._whole_places(values)
        changed = self._changed(values, f"{self.source}, changed value")
        return replace(changed, values=self.values | values)

    def _place(self, path: str) -> tuple[str, int | None]:
        """For one coordinate of a place, such as "pivot.at.x": the place's path and the axis. Else the path itself."""
        whole, _, axis = str(path).rpartition(".")
        name, _, key = whole.partition(".")
        part = self.parts.get(name)
        if axis not in AXES or key not in getattr(part, "place_keys", ()) or not hasattr(part, key):
            return path, None
        if key not in self.tables[name][1]:
            raise InputError(f"{self.where(name)}: {path!r} changes a place that is not given; add {key} = [x, y]")
        return whole, AXES.index(axis)

    def _whole_places(self, values: Mapping[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for (path, axis), value in zip(map(self._place, values), values.values(), strict=True):
            if axis is not None:
                name, _, key = path.partition(".")
                place = list(typed(found.get(path, self.tables[name][1][key])))
                value = [*place[:axis], typed(value), *place[axis + 1 :]]
            found[path] = value
        return found

    def with_step(self, step: float) -> Design:
        """With this step in every scenario."""
        scenarios = {
            name: replace(scenario, settings=scenario.settings.model_copy(update={"step": None}))
            for name, scenario in self.scenarios.items()
        }
        return replace(self, step=step, scenarios=scenarios)

    def scenario(self, name: str | None = None) -> Scenario:
        if name is None or (name == "default" and not self.scenarios):
            return next(iter(self.scenarios.values()), None) or Scenario("default", Settings(duration=1.0))
        if name not in self.scenarios:
            remedy = suggest(name, self.scenarios, "scenarios")
            raise InputError(f"{self.source}: there is no scenario {name[:60]!r}; {remedy}")
        return self.scenarios[name]

    def for_scenario(self, name: str | None = None) -> Design:
        """With the parameters that the scenario changes."""
        scenario = self.scenario(name)
        values = {path: value for path, value in scenario.values.items() if path not in self.values}
        return self._changed(values, locate(self.source, self.text, f"scenario.{scenario.name}")) if values else self

    def _holder(self, path: str) -> tuple[Spec, str]:
        name, _, key = path.partition(".")
        holder: Spec | None = self.parts.get(name) or self.rated.get(name)
        if key.startswith("rating."):
            holder, key = self.ratings.get(name), key[7:]
        if holder is None or key not in type(holder).model_fields:
            known = [f"{name}.{k}" for k in type(holder).model_fields if holder.unit_of(k)] if holder else self.tables
            remedy = suggest(path if holder else name, known, "parameters" if holder else "parts")
            raise InputError(f"{self.source}: there is no parameter {path[:80]!r}; {remedy}")
        return holder, key

    def value(self, path: str) -> Any:
        """A parameter in SI, or None if it is left to be worked out."""
        whole, axis = self._place(path)
        value = getattr(*self._holder(whole))
        return value if axis is None else value[axis]

    def unit(self, path: str) -> str | None:
        """A parameter's SI unit, or None if it is not a quantity."""
        holder, key = self._holder(self._place(path)[0])
        return holder.unit_of(key, self.slides(path.partition(".")[0]))

    def assumed(self) -> list[tuple[str, Any, str | None, str]]:
        """Path, SI value, unit and reason of each value that is marked as assumed or left to a typical default."""
        found = []
        holders: list[tuple[str, Part | Rating]] = [*self.parts.items(), *self.rated.items()]
        holders += [(f"{name}.rating", rating) for name, rating in self.ratings.items()]
        for prefix, holder in holders:
            defaults = [key for key in holder.typical if key not in holder.model_fields_set]
            for key, reason in (dict.fromkeys(defaults, "not given; a typical value") | holder.assumed).items():
                path = f"{prefix}.{key}"
                if path not in self.values:
                    known = key in type(holder).model_fields
                    found.append(
                        (path, self.value(path) if known else None, self.unit(path) if known else None, reason)
                    )
        return found

    @contextmanager
    def _building(self) -> Iterator[None]:
        """Gives an error of the engine the place in the file that it is about."""
        try:
            yield
        except ModelError as error:
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from None
            first = error.__cause__ if isinstance(error.__cause__, ModelError) else error
            raise InputError(f"{self.where(error.part, first.key)}: {error}") from None

    def _script(self, scenario: Scenario) -> Script:
        return Script(scenario, lambda key: locate(self.source, self.text, f"scenario.{scenario.name}", key))

    def check_scenarios(self) -> None:
        """Raises InputError for a mistake in any scenario, or in how the parts fit together, without making a model.

        The parts are joined once for each set of changed values, and each scenario is tried on their channels.
        """
        joined: dict[str, Builder] = {}
        for scenario in self.scenarios.values() or [self.scenario()]:
            if (values := repr(scenario.values)) not in joined:
                with self._building():
                    joined[values] = built = join_parts(self.for_scenario(scenario.name).parts.values())
                    Trains(built)  # refuses a train with no inertia
            script = self._script(scenario)
            script.try_on(joined[values])
            _check_length(script, scenario.settings.step or self.step or LONGEST_STEP)

    @cached_property
    def _models(self) -> dict[tuple[str, float | None], Model]:
        return {}

    def model(self, scenario: str | None = None, step: float | None = None) -> Model:
        """The model that runs a scenario, by default the first. It is made when it is first asked for."""
        chosen = self.scenario(scenario)
        if (chosen.name, step) not in self._models:
            script, parts = self._script(chosen), self.for_scenario(scenario).parts.values()
            with self._building():
                model = Model(
                    parts,
                    script.signals,
                    duration=chosen.duration,
                    step=step or chosen.settings.step or self.step,
                    start=chosen.settings.start,
                    script=script.finish,
                )
            _check_length(script, model.step)
            self._models[chosen.name, step] = model
        return self._models[chosen.name, step]

    def live_model(self, inputs: Iterable[str] = (), step: float | None = None, start: Start = "rest") -> Model:
        """A model with no scenario, whose `inputs` get a value from outside at each step."""
        with self._building():
            model = Model(self.parts.values(), inputs=inputs, step=step or self.step, start=start)
        for name in model.inputs:
            if name not in model.settable:
                raise InputError(f"{self.source}: {name[:80]!r} is no input; {suggest(name, model.settable, 'inputs')}")
        return model


def _check_length(script: Script, step: float) -> None:
    if (steps := script.scenario.duration / step) > MOST_STEPS:
        count = f"{steps:.2g} steps of {step:g} s"
        raise InputError(f"{script.where('duration')}: that is {count}, and the limit is {MOST_STEPS:.0e}; shorten it")
