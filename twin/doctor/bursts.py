"""What was heard of a machine's bursts, and whether a bearing can be judged from them."""

from collections import Counter
from collections.abc import Iterator

from adapters.payloads.bursts import SentBurst
from twin.doctor.finding import MEND, NOTE, OK
from twin.live.twin import LiveTwin
from twin.live.vibration.bursts import Burst
from twin.site import SiteMachine

# m/s^2 rms. A running bearing lies well within these; a converter's counts that are read as m/s^2 lie above.
USUAL_RMS = (0.01, 200.0)
_OVERLAP = 0.5  # the share of a burst by which the next may start too early, as with coarse time stamps


class HeardBursts:
    def __init__(self, machine: SiteMachine) -> None:
        self._machine = machine
        self._counts: Counter[str] = Counter()
        self._first: dict[str, float] = {}  # each channel's first start
        self.last: dict[str, SentBurst] = {}

    def take(self, burst: SentBurst) -> None:
        self._counts[burst.channel] += 1
        self._first.setdefault(burst.channel, burst.start)
        self.last[burst.channel] = burst

    def findings(self, twin: LiveTwin) -> Iterator[tuple[str, str]]:
        for source in self._machine.sources:
            for tag in source.bursts if not any(tag.optional for tag in source.bursts) else ():
                if tag.channel not in self.last:
                    remedy = "They may be minutes apart: listen for longer with --listen."
                    yield NOTE, f"{tag.channel}: no good burst came on {source.topic!r}. {remedy}"
        for channel, burst in self.last.items():
            for level, text in self._of_one(burst, twin):
                yield level, f"{channel}: {text}"

    def _of_one(self, burst: SentBurst, twin: LiveTwin) -> Iterator[tuple[str, str]]:
        from twin.live.vibration.analysis import analyse

        count, seconds, rms = self._counts[burst.channel], len(burst.samples) / burst.rate, float(burst.samples.std())
        every = (burst.start - self._first[burst.channel]) / (count - 1) if count > 1 else None
        often = f"{count} bursts, one in {every:.3g} s. The last has" if every is not None else "1 burst, with"
        yield (
            OK,
            f"{often} {len(burst.samples)} samples at {burst.rate:g} Hz ({seconds:.3g} s), and {rms:.3g} m/s^2 rms.",
        )
        if every is not None and every < (1 - _OVERLAP) * seconds:
            yield MEND, "the bursts last longer than the time between them. Check the rate, the axes and the times."
        if not USUAL_RMS[0] < rms < USUAL_RMS[1]:
            level = MEND if rms > USUAL_RMS[0] else NOTE
            yield level, "that level is not that of a running bearing. Check the unit and the scale."
        job = twin.prepare(Burst(*burst[:4]))
        if not isinstance(job.speeds[job.suspects[0].part], str):  # else only a running twin knows its speed
            report = analyse(job).report
            yield (MEND, f"it cannot be judged. {report.unjudged}") if report.unjudged else (OK, "it can be judged.")
