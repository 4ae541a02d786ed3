"""The schema of a site file."""

from adapters.payloads.source import PRESETS
from twin.schema import values
from twin.schema.machine import alerts_table, only_format
from twin.schema.tables import DIALECT, by_channel, named, table
from twin.schema.values import Schema
from twin.site import schema as site


def site_schema() -> Schema:
    preset = values.loose_choice(list(PRESETS))
    channel = table(site.ChannelTable, preset=preset) | {"type": ["object", "string"]}  # a text alone is its tag
    burst = table(site.BurstTable, preset=preset)
    # Bursts go by a bearing's name or by its channel's, which without quotes is a table within the bearing's.
    burst = burst | {"type": ["object", "string"], "additionalProperties": burst}
    machine = table(
        site.MachineTable, preset=preset, channels=by_channel(channel), bursts=named(burst), alerts=alerts_table()
    )
    patterns = {"type": ["array", "string"], "items": {"type": "string"}, "minItems": 1}
    whole = table(
        site.SiteTable,
        broker=table(site.BrokerTable),
        influx=table(site.InfluxTable),
        grafana=table(site.GrafanaTable),
        data=table(site.DataTable),
        notify=named(table(site.NotifyTable, machines=patterns)),
        machine=named(machine),
    )
    whole["properties"]["format"] |= only_format(site.FORMAT)
    return {"$schema": DIALECT, "title": "drivetwin site file", **whole}
