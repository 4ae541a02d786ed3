"""`/metrics`: the service's state for Prometheus. Its labels are ids and names, never messages or addresses."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector
from starlette.responses import Response

from twin.live.output import SEVERITIES, STATES
from twin.service.plant import Plant

_OUTCOMES = ("processed", "duplicates", "rejected")


def metrics(plant: Plant, accept: str) -> Response:
    registry = CollectorRegistry()
    registry.register(_PlantCollector(plant))
    ProcessCollector(registry=registry)
    encode, content_type = choose_encoder(accept)
    return Response(encode(registry), headers={"Content-Type": content_type})


def _gauge(name: str, about: str, labels: str, values: dict[tuple[str, ...], float | None]) -> Metric:
    """A value that is not known is left out."""
    family = GaugeMetricFamily(f"twin_{name}", about, labels=labels.split())
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, value)
    return family


class _PlantCollector(Collector):
    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    def collect(self) -> Iterator[Metric]:
        yield from self._service()
        yield from self._machines()

    def _service(self) -> Iterator[Metric]:
        plant = self._plant
        problems = Counter((problem["kind"], problem["severity"]) for problem in plant.problems())
        backlogs = plant.backlogs()
        yield _gauge("healthy", "1 while messages can be received and stored.", "", {(): plant.healthy})
        yield _gauge("problems", "Open problems of the service itself.", "kind severity", {**problems})
        yield _gauge(
            "backlog", "Points or alerts not yet delivered.", "destination", {(to,): n for to, n in backlogs.items()}
        )
        yield _gauge("data_bytes", "The size of the data folder.", "", {(): plant.data_size})
        yield _gauge("data_cap_bytes", "The cap on that size.", "", {(): plant.site.size_cap})

    def _machines(self) -> Iterator[Metric]:
        machines = self._plant.snapshots().items()
        received = CounterMetricFamily("twin_samples_received", "Samples that have arrived.", labels=["machine"])
        settled = CounterMetricFamily("twin_samples", "Samples by what became of them.", labels=["machine", "outcome"])
        for id, now in machines:
            received.add_metric([id], now["received"])
            for outcome in _OUTCOMES:
                settled.add_metric([id, outcome], now[outcome])
        yield from (received, settled)
        for name, key, about in (
            ("samples_held", "held", "Samples in the reorder window, and bursts that wait to be analysed."),
            ("sample_age_seconds", "age", "The time since the last good sample."),
            ("utilisation_ratio", "utilisation", "The highest load of any part, as a share of its limit."),
        ):
            yield _gauge(name, about, "machine", {(id,): now[key] for id, now in machines})
        yield _gauge(
            "machine_state",
            "1 for the state that the machine is in.",
            "machine state",
            {(id, state): now["state"] == state for id, now in machines for state in STATES},
        )
        yield _gauge(
            "alerts_open",
            "Open alerts.",
            "machine severity",
            {
                (id, severity): sum(alert["severity"] == severity for alert in now["alerts"])
                for id, now in machines
                for severity in SEVERITIES
            },
        )
        yield _gauge(
            "damage_ratio",
            "The share of a part's rated life that is used.",
            "machine part",
            {(id, part): damage for id, now in machines for part, damage in now["damage"].items()},
        )
