"""How a sender groups its samples into messages, and how often it sends them."""

from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median_low

from adapters.payloads.source import Sample

_LONGEST_BATCH = 300.0  # seconds; the cap on the estimate `batch`
_KEPT_TIMES = 4  # messages from whose times `interval` is found: three gaps, so that one outage does not count


@dataclass
class SenderPace:
    batch: float = 0.0  # estimated seconds of samples that the sender collects into one message
    latest: list[float] = field(default_factory=list)  # the newest sample's time in each of the last messages

    def note(self, samples: list[Sample], window: float) -> None:
        """Take a message's samples. One that ends within `window` of the last is part of the same reading."""
        times, span = [sample[0] for sample in samples], 0.0
        if len(times) > 1:  # a step of the clock is no part of the batch
            times.sort()
            span = sum(step for earlier, later in pairwise(times) if (step := later - earlier) <= _LONGEST_BATCH)
        self.batch = max(min(span, _LONGEST_BATCH), 0.9 * self.batch)
        if not self.latest or abs(times[-1] - self.latest[-1]) > window:
            self.latest = [*self.latest[1 - _KEPT_TIMES :], times[-1]]

    @property
    def interval(self) -> float:
        """The usual seconds between messages, by the samples' own clock, or 0 before there are two."""
        gaps = [abs(later - earlier) for earlier, later in pairwise(self.latest)]
        return median_low(gaps) if gaps else 0.0
