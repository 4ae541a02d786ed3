"""The tables of a site file. The docstring below a key is what an editor shows for it."""

from typing import Annotated, Any, Literal

from pydantic import Field

from dynamics.spec import Spec, quantity

FORMAT = 1

Text = Annotated[str, Field(min_length=1, max_length=1000)]
Finite = Annotated[float, Field(allow_inf_nan=False, ge=-1e15, le=1e15)]


class BrokerTable(Spec):
    """The MQTT broker. Its password comes from TWIN_MQTT_PASSWORD."""

    url: Text = "mqtt://127.0.0.1:1883"
    """It starts with mqtt://, with mqtts:// for TLS, or with ws:// or wss:// for websockets."""
    username: Text | None = None
    """The user to log in as."""
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    """The version of MQTT. By default the first that works."""
    client_id: Text | None = None
    """By default one is made once for each data folder."""
    ca_file: Text | None = None
    """The certificates to trust for TLS, in place of the system's."""
    cert_file: Text | None = None
    """The certificate with which to log in over TLS."""
    key_file: Text | None = None
    """The private key of that certificate."""


class InfluxTable(Spec):
    """InfluxDB, which keeps the history. Its secret comes from TWIN_INFLUX_TOKEN or TWIN_INFLUX_PASSWORD."""

    url: Text | None = None
    """Such as "http://127.0.0.1:8086"."""
    bucket: Text = "twin"
    """The bucket, or the database on versions 1 and 3."""
    org: Text | None = None
    """The organisation, on version 2."""
    username: Text | None = None
    """The user to log in as, on version 1."""
    version: Literal[1, 2, 3] | None = None
    """By default the server is asked."""
    ca_file: Text | None = None
    """The certificates to trust for TLS, in place of the system's."""


class GrafanaTable(Spec):
    """Grafana, which shows the history."""

    url: Text | None = None
    """The address that `twin doctor` tries and `twin grafana push` installs to."""


class DataTable(Spec):
    """The data folder, which holds the twins' state, alerts and history."""

    folder: Text = "twin-data"
    """Its path, from the site file's folder."""
    retention: Annotated[float, quantity("s", ge=3600)] = 400 * 86400.0
    """How long history is kept."""
    size_cap: Annotated[float, quantity("byte", ge=1e6)] = 10e9
    """The size that the folder may reach."""


class NotifyTable(Spec):
    """A channel that alerts are sent to, such as a mailbox or a chat. Its address stays out of this file."""

    severity: Literal["warning", "critical"] = "warning"
    """The least severity that is sent."""
    machines: Annotated[list[Text], Field(min_length=1)] = Field(default_factory=lambda: ["*"])
    """The ids of the machines whose alerts are sent, or patterns with *."""
    problems: bool = True
    """Whether the service's own problems are sent too, such as a lost broker or a full disk."""
    address_file: Text | None = None
    """A file that holds the channel's address. The variable TWIN_NOTIFY_NAME comes first."""


class SourceKeys(Spec):
    """Given for a machine, these hold for each of its channels that does not give its own."""

    topic: Text | None = None
    """The MQTT topic. It may hold + and #. By default twin/ID/in."""
    preset: Text | None = None
    """The payload's format. By default "json"."""
    samples: Text | None = None
    """The path to the sample, or to the array of samples, where that is not the whole payload."""
    time: Text | None = None
    """The path to the time in a sample, or "arrival" to stamp each message as it comes."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of a time that is a number. A Unix time shows it by itself, and an uptime does not."""
    zone: Text | None = None
    """The zone of times that are written without one, as in "Europe/Vienna"."""
    metadata: Text | None = None
    """The topic on which Siemens Industrial Edge names its tags."""
    on_change: bool | None = None
    """Whether a value is sent only when it changes, and so holds until the next."""


class ChannelTable(SourceKeys):
    """Where one channel comes from, and how it is scaled. A source key that is left out is the machine's."""

    tag: Text | None = None
    """The sender's name for the value, or its path. By default the channel's name."""
    unit: Text | None = None
    """The unit of the value after scaling. It may have a factor, as in "0.1 rpm"."""
    scale: Finite | None = None
    """The value is the raw number times the scale, plus the offset."""
    offset: Finite | None = None
    """What is added after scaling."""
    signal: Annotated[list[Finite], Field(min_length=2, max_length=2)] | None = None
    """The two ends of an analogue signal, such as [4, 20]."""
    range: Annotated[list[Finite], Field(min_length=2, max_length=2)] | None = None
    """What the two ends of the signal stand for."""
    hex: Text | None = None
    """The type of a field in a string of hex digits, such as "int16". Add "le" if the low byte comes first."""
    bit_offset: Annotated[int, Field(ge=0, le=2000)] = 0
    """Where that field starts, counted from the right-hand end."""
    states: dict[str, Finite] = Field(default_factory=dict)
    """Words or codes, and the numbers that they stand for."""
    quality: Text | None = None
    """The path to a flag that says whether the value is good."""
    good: list[Any] = Field(default_factory=list)
    """The good values of that flag. By default true, 1, "good", "ok" and 192."""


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
    """One machine. Its source keys hold for each of its channels that does not give its own."""

    file: Text
    """A machine file, from the site file's folder, or a bundled machine's name."""
    title: Text | None = None
    """What the pages call it."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Values that differ from the machine file's, as with --set: "platform.payload" = "500 kg"."""
    reorder_window: Annotated[float, quantity("s", ge=0, le=600)] = 0.25
    """How long samples wait for earlier ones. Alerts come that much later."""
    channels: dict[str, Any] = Field(default_factory=dict)
    """For each channel, its tag or a table. Without any, the channels come by their own names and in SI."""
    bursts: dict[str, Any] = Field(default_factory=dict)
    """For each bearing, by its name, where the bursts of its accelerometer come from."""
    alerts: dict[str, Any] = Field(default_factory=dict)
    """Settings that are laid over the machine file's [twin.alerts]."""


class SiteTable(Spec):
    """A site for `twin serve`: its broker, its database, its machines and whom to tell of their alerts."""

    format: int
    """The version of the file format."""
    broker: dict[str, Any] = Field(default_factory=dict)
    influx: dict[str, Any] = Field(default_factory=dict)
    grafana: dict[str, Any] = Field(default_factory=dict)
    data: dict[str, Any] = Field(default_factory=dict)
    notify: dict[str, Any] = Field(default_factory=dict)
    """Those who are told of alerts, each a [notify.NAME] table."""
    machine: dict[str, Any] = Field(default_factory=dict)
    """The machines, each a [machine.ID] table."""
