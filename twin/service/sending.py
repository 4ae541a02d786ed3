"""Publish samples in the default format, as a machine would."""

import base64
import time
from collections.abc import Iterable, Mapping

import numpy as np
import orjson

from adapters.mqtt import Connection, MqttError
from twin.live.vibration.bursts import Burst

Chunk = tuple[np.ndarray, Mapping[str, np.ndarray]]

# Seconds of real time that one message covers, unless sending is slower than real time or unpaced.
MESSAGE_SECONDS = 0.1
MOST_IN_A_MESSAGE = 500  # samples
CONFIRM_TIMEOUT = 120.0  # seconds to wait for the broker's confirmation before giving up
_UNCONFIRMED, _UNCONFIRMED_BURSTS = 200, 10  # messages that may be unconfirmed before sending pauses


def encode_samples(times: np.ndarray, columns: Mapping[str, np.ndarray]) -> bytes:
    """A JSON array with an object for each sample. NaN is left out, and so is a sample that has nothing else."""
    names = ["time", *columns]
    rows = np.column_stack([times, *columns.values()]).tolist()
    samples = ({name: value for name, value in zip(names, row, strict=True) if value == value} for row in rows)
    return orjson.dumps([sample for sample in samples if len(sample) > 1])


def encode_burst(channel: str, start: float, rate: float, samples: np.ndarray) -> bytes:
    """A burst in the default format, packed as float32."""
    packed = base64.b64encode(np.asarray(samples, "<f4").tobytes()).decode()
    return orjson.dumps({"time": float(start), "rate": float(rate), "encoding": "float32", channel: packed})


def publish_samples(connection: Connection, topic: str, chunks: Iterable[Chunk | Burst], speed: float) -> Iterable[int]:
    """Send each sample and burst when its time has come, at `speed` times real time, or at once if that is 0.

    Yields the number of samples in each message, or 0 for a burst, and returns when the broker has confirmed them all.
    """
    origin: list[float] = []  # this computer's clock and the samples', at the first of them

    def wait(first: float, last: float) -> None:
        origin[:] = origin or (time.monotonic(), first)
        if speed:
            time.sleep(max(0.0, origin[0] + (last - origin[1]) / speed - time.monotonic()))

    span = MESSAGE_SECONDS * max(1.0, speed) if speed else np.inf
    for chunk in chunks:
        if isinstance(chunk, Burst):
            wait(chunk.start, chunk.end)
            connection.publish(topic, encode_burst(chunk.channel, chunk.start, chunk.rate, chunk.samples))
            _confirm(connection, _UNCONFIRMED_BURSTS)
            yield 0
            continue
        (times, columns), start = chunk, 0
        while start < len(times):
            end = int(np.searchsorted(times, times[start] + span * (1 - 1e-3)))
            end = min(max(end, start + 1), start + MOST_IN_A_MESSAGE)
            wait(times[start], times[end - 1])
            part = {name: column[start:end] for name, column in columns.items()}
            connection.publish(topic, encode_samples(times[start:end], part))
            _confirm(connection, _UNCONFIRMED)
            yield end - start
            start = end
    _confirm(connection, 0)


def _confirm(connection: Connection, leave: int) -> None:
    if not connection.flush(CONFIRM_TIMEOUT, leave):
        raise connection.problem or MqttError(f"the broker at {connection.broker.url} has stopped confirming messages.")
    if refusal := connection.refusal():
        raise refusal
