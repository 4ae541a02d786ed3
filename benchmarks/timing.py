"""What the benchmarks share: fair timing, and the hardware's name."""

import os
import platform
import re
import time
from collections.abc import Callable, Mapping
from pathlib import Path


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{name[1] if name else platform.processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def fastest(runs: Mapping[str, Callable[[], object]], rounds: int = 15) -> dict[str, float]:
    """The least time of each in seconds. They take turns, so that a busy spell of the machine hits all alike."""
    times = dict.fromkeys(runs, float("inf"))
    for _ in range(rounds):
        for name, run in runs.items():
            for _ in range(2):  # the first warms the caches
                start = time.perf_counter()
                run()
                times[name] = min(times[name], time.perf_counter() - start)
    return times
