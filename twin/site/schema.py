"""The tables of a site file. docs/sensors.md describes each key."""

from typing import Annotated, Any, Literal

from pydantic import Field

from dynamics.spec import Spec, quantity

FORMAT = 1

Text = Annotated[str, Field(min_length=1, max_length=1000)]
Finite = Annotated[float, Field(allow_inf_nan=False, ge=-1e15, le=1e15)]


class BrokerTable(Spec):
    url: Text = "mqtt://127.0.0.1:1883"
    username: Text | None = None
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    client_id: Text | None = None
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None


class InfluxTable(Spec):
    url: Text | None = None
    bucket: Text = "twin"
    org: Text | None = None
    username: Text | None = None
    version: Literal[1, 2, 3] | None = None
    ca_file: Text | None = None


class GrafanaTable(Spec):
    url: Text | None = None


class DataTable(Spec):
    folder: Text = "twin-data"
    retention: Annotated[float, quantity("s", ge=3600)] = 400 * 86400.0
    size_cap: Annotated[float, quantity("byte", ge=1e6)] = 10e9


class NotifyTable(Spec):
    """A channel that alerts are sent to. docs/notifications.md describes each key."""

    severity: Literal["warning", "critical"] = "warning"
    machines: Annotated[list[Text], Field(min_length=1)] = Field(default_factory=lambda: ["*"])
    problems: bool = True
    address_file: Text | None = None


class SourceKeys(Spec):
    """Given for a machine, these hold for each of its channels that does not give its own."""

    topic: Text | None = None
    preset: Text | None = None
    samples: Text | None = None
    time: Text | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    zone: Text | None = None
    metadata: Text | None = None
    on_change: bool | None = None


class ChannelTable(SourceKeys):
    tag: Text | None = None
    unit: Text | None = None
    scale: Finite | None = None
    offset: Finite | None = None
    signal: Annotated[list[Finite], Field(min_length=2, max_length=2)] | None = None
    range: Annotated[list[Finite], Field(min_length=2, max_length=2)] | None = None
    hex: Text | None = None
    bit_offset: Annotated[int, Field(ge=0, le=2000)] = 0
    states: dict[str, Finite] = Field(default_factory=dict)
    quality: Text | None = None
    good: list[Any] = Field(default_factory=list)


class BurstTable(Spec):
    """Where the bursts of one bearing's accelerometer come from. A source key that is left out is the machine's."""

    topic: Text | None = None
    """The MQTT topic. It may hold + and #."""
    preset: Text | None = None
    """The payload's format. With "binary", the whole payload is packed numbers."""
    samples: Text | None = None
    """The path to the object, or the array of objects, that holds the burst with its time and its rate."""
    time: Text | None = None
    """The path to the time of the burst's first sample, or "arrival"."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of a time that is a number."""
    zone: Text | None = None
    """The zone of times that are written without one, as in "Europe/Vienna"."""
    tag: Text | None = None
    """The path to the array or the base64 text. By default the channel's name."""
    rate: Annotated[float, quantity("Hz", ge=100, le=2e6)] | None = None
    """Samples a second of each axis, as in "25.6 kHz". By default the message gives it."""
    rate_tag: Text | None = None
    """The path to the rate in Hz, where that is not "rate" or "sample_rate"."""
    encoding: Text | None = None
    """The type of packed numbers, such as "int16" or "float32". The low byte comes first, unless "be" is added."""
    unit: Text | None = None
    """The unit of the numbers after scaling, such as "g". By default the message gives its own scale and unit."""
    scale: Finite | None = None
    """What the numbers are multiplied by."""
    scale_tag: Text | None = None
    """The path to a scale that the message gives."""
    axes: Annotated[int, Field(ge=1, le=64)] = 1
    """How many axes or sensors take turns in the numbers."""
    axis: Annotated[int, Field(ge=1, le=64)] | None = None
    """Which of them this is, counted from 1. Choose a radial one."""
    header: Annotated[int, Field(ge=0, le=100_000)] = 0
    """Bytes to pass over before the packed numbers."""
    count: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """Samples of each axis in a whole burst. A burst with another number is rejected."""


class MachineTable(SourceKeys):
    file: Text
    title: Text | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    reorder_window: Annotated[float, quantity("s", ge=0, le=600)] = 0.25
    channels: dict[str, Any] = Field(default_factory=dict)
    bursts: dict[str, Any] = Field(default_factory=dict)
    """For each bearing, by its name, where the bursts of its accelerometer come from."""
    alerts: dict[str, Any] = Field(default_factory=dict)


class SiteTable(Spec):
    format: int
    broker: dict[str, Any] = Field(default_factory=dict)
    influx: dict[str, Any] = Field(default_factory=dict)
    grafana: dict[str, Any] = Field(default_factory=dict)
    data: dict[str, Any] = Field(default_factory=dict)
    notify: dict[str, Any] = Field(default_factory=dict)
    machine: dict[str, Any] = Field(default_factory=dict)
