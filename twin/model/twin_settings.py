"""The `[twin]` table of a machine file. Every key has a default that follows from the machine's parts."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat

from dynamics.spec import Delay, Duration, Fraction, Positive, Spec, quantity
from twin.errors import InputError
from twin.model import units
from twin.model.design import Design
from twin.model.scenario import flatten
from twin.model.validation import locate, read_table, suggest

Kind = Literal["overload", "wear", "life", "slip", "jam", "sensor", "stale", "mismatch"]

# The SI units that a context channel can have, the commonest first.
_CONTEXT_UNITS = (
    *("1", "K", "rad/s", "W", "N", "N m", "m/s", "m", "rad", "Pa", "kg", "kg/s", "A", "V", "Hz"),
    *("m/s^2", "m^3", "m^3/s", "s", "W/m^2", "kg/m^3", "m^2/s", "Pa s"),
)
_MOST_CONTEXT = 12  # the terms of a baseline grow with the square of their number


class AlertSettings(Spec):
    """`[twin.alerts]`. A site file can lay its own values over these."""

    load_limit: str | float | None = None
    """The estimated load from which the machine is overloaded, with its unit."""
    utilisation: Positive | None = None
    """A part's load over its rating from which it is overloaded."""
    clear: Annotated[float, quantity("1", gt=0, le=1)] = 0.95
    """An overload clears below this share of its limit."""
    overload_dwell: Delay = 1.0
    """How long an overload must last to raise its alert."""
    jam_dwell: Delay = 1.0
    """How long a jam must last to raise its alert."""
    slip: Annotated[float, quantity("1", gt=0, lt=1)] = 0.1
    """The share of its speed that the driven side may lose."""
    slip_dwell: Delay = 2.0
    """How long slip must last to raise its alert."""
    friction_rise: Positive = 0.15
    """Over the healthy friction."""
    backlash_rise: Positive = 0.5
    """Over the healthy play."""
    vibration_rise: Annotated[float, quantity("1", gt=1)] = 1.5
    """A factor on the learned level of any sensor without a model, other than a temperature."""
    temperature_rise: Annotated[float, quantity("K rise", gt=0, lt=200)] = 15.0
    """Over the learned temperature. Unless it is set, a smaller rise that lasts also counts."""
    limits: dict[str, Any] = {}
    """By sensor without a model: the value that raises a warning, or a list of it and the critical one."""
    learn: Duration | None = None
    """Running time in which such a level is learned."""
    life_used: Fraction = 0.9
    """The share of a part's rated life from which an alert is raised."""
    life_left: Delay = 200 * 3600.0
    """The running time left to a part, at the recent rate, below which an alert is raised."""
    stale: Annotated[float, quantity("s", ge=1)] | None = None
    """Silence after which the data are stale."""
    off: list[Kind] = []
    """Kinds that are never raised."""


class StoredBaseline(Spec):
    """`[twin.baselines."part.quantity"]`, as `twin calibrate` writes it. Numbers are SI; a level is its logarithm."""

    lag: Delay = 0.0
    """The time constant with which a temperature follows the conditions."""
    readings: Annotated[int, Field(gt=0)]
    """How many healthy readings it was learned from."""
    highest: FiniteFloat
    """The highest healthy reading."""
    spikes: Annotated[list[FiniteFloat], Field(min_length=3, max_length=3)]
    """The heights that two, three and six healthy readings in a row reach only by chance."""
    terms: list[str]
    """What explains the sensor's level."""
    mean: list[FiniteFloat]
    """Of each term, and last of the sensor."""
    covariance: list[list[FiniteFloat]]
    """Of the same, as the rows of its lower triangle."""


class TwinSettings(Spec):
    inputs: list[str] | None = None
    """The channels that drive the model."""
    sensors: list[str] | None = None
    """The channels that may be measured."""
    load: str | None = None
    """The parameter that changes from job to job and is estimated, or "none"."""
    friction: list[str] | None = None
    """The parameters that grow together with wear. An alert names the first one's part."""
    same_load_back: bool = True
    """Whether a payload usually comes down as it went up."""
    settle: Duration | None = None
    """How long after a start nothing is judged."""
    calibrated: list[str] = []
    """The sensors that `twin calibrate` has fitted this file to."""
    context: dict[str, Any] = {}
    """Logged channels that only explain other sensors, each with its unit."""
    baselines: dict[str, StoredBaseline] = {}
    """Written by `twin calibrate`."""
    alerts: AlertSettings = AlertSettings()


def read_settings(design: Design) -> TwinSettings:
    table = design.sections.get("twin", {})
    read_table(AlertSettings, table.get("alerts", {}), design.source, "twin.alerts", design.text)
    return read_table(TwinSettings, table, design.source, "twin", design.text)


def read_alerts(design: Design, overrides: Mapping[str, Any] | None) -> AlertSettings:
    own = design.sections.get("twin", {}).get("alerts", {})
    laid = own | flatten({key: value for key, value in (overrides or {}).items() if key != "limits"})
    if (limits := (overrides or {}).get("limits")) is not None:
        laid["limits"] = flatten(own.get("limits", {})) | flatten(limits) if isinstance(limits, dict) else limits
    return read_table(AlertSettings, laid, f"the alert settings of {design.name}", "")


def read_context(design: Design, sensors: Mapping[str, str]) -> dict[str, str]:
    """The SI unit of each channel of `[twin.context]`. `sensors` are those without a model."""
    found: dict[str, str] = {}
    for name, unit in flatten(read_settings(design).context).items():
        where = locate(design.source, design.text, "twin.context", name)
        if not re.fullmatch(r"[\w-]+\.[\w-]+", name) or not isinstance(unit, str):
            raise InputError(f'{where}: give a channel and its unit, such as "ambient.temperature" = "degC"')
        if name in sensors:
            raise InputError(
                f"{where}: this is a sensor of the twin, and explains its neighbours anyway; remove it here"
            )
        if len(found) == _MOST_CONTEXT:
            raise InputError(f"{where}: there can be {_MOST_CONTEXT} context channels; keep those that matter most")
        found[name] = _si_unit(unit, where)
    return found


def _si_unit(unit: str, where: str) -> str:
    for si_unit in _CONTEXT_UNITS:
        with suppress(InputError):
            units.conversion(unit, si_unit)
            return si_unit
    raise InputError(f'{where}: the unit {unit[:60]!r} is not known; write one like "degC", "rpm" or "kW", or "1"')


def read_limits(design: Design, settings: AlertSettings, sensors: Mapping[str, str]) -> dict[str, list[float]]:
    """For each sensor that has absolute limits, the warning's and perhaps the critical one, in SI."""
    found = {}
    for name, given in flatten(settings.limits).items():
        where = f"{design.source}, alert setting limits, {name[:80]}"
        if name not in sensors:
            raise InputError(f"{where}: this is no sensor without a model; {suggest(name, sensors, 'ones here')}")
        try:
            limits = [units.parse(str(each), sensors[name]) for each in (given if isinstance(given, list) else [given])]
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if len(limits) not in (1, 2) or limits != sorted(limits):
            raise InputError(f"{where}: give one limit, or a list of the warning's and a higher, critical one")
        found[name] = limits
    return found


def read_baselines(design: Design, sensors: Mapping[str, str]) -> dict[str, StoredBaseline]:
    """The stored baselines of these sensors."""
    found = {name: stored for name, stored in read_settings(design).baselines.items() if name in sensors}
    for name, stored in found.items():
        size = len(stored.terms) + 1
        whole = len(stored.mean) == size and [len(row) for row in stored.covariance] == list(range(1, size + 1))
        if not whole or len(set(stored.terms)) < size - 1 or min(row[-1] for row in stored.covariance) < 0:
            where = locate(design.source, design.text, f"twin.baselines.{name}")
            raise InputError(f"{where}: its terms, mean and covariance do not match; remove it and calibrate again")
    return found
