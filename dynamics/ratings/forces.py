"""The forces that a transmission puts on the shaft that carries it."""

from dynamics.ratings.bench import Bench
from dynamics.ratings.signals import Value


def part_forces(name: str, body: str, bench: Bench) -> tuple[Value, Value, Value, float]:
    raise NotImplementedError
