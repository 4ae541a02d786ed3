"""What the benchmarks share: fair timing, and the hardware's name."""

import os
import platform
import re
import time
from collections.abc import Callable, Mapping
from pathlib import Path

TURN = 0.05  # seconds that each gets at least in a round, so that a short run is as likely to meet a quiet spell


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{name[1] if name else platform.processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def fastest(runs: Mapping[str, Callable[[], object]], rounds: int = 15) -> dict[str, float]:
    """The least time of each in seconds. They take turns, so that a busy spell of the machine hits all alike."""
    times = dict.fromkeys(runs, float("inf"))
    for _ in range(rounds):
        for name, run in runs.items():
            until, count = time.perf_counter() + TURN, 0
            while (start := time.perf_counter()) < until or count < 2:  # the first warms the caches
                run()
                times[name], count = min(times[name], time.perf_counter() - start), count + 1
    return times
