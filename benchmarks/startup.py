"""Time and memory of whole `twin` processes: the first run, which compiles, and those after it."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.timing import hardware


def measure(arguments: list[str], cache: str) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    process = subprocess.Popen([sys.executable, *arguments], env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    simulate = ["-m", "twin", "simulate", "screw-lift"]
    with tempfile.TemporaryDirectory() as cache:
        rows = {"`twin simulate screw-lift`, first run": measure(simulate, cache)}
        for title, arguments in {
            "`twin simulate screw-lift`": simulate,
            "`twin --help`": ["-m", "twin", "--help"],
            "Python importing Numba": ["-c", "import numba"],
        }.items():
            rows[title] = sorted(measure(arguments, cache) for _ in range(5))[2]
    floor = rows["Python importing Numba"][0]
    print(hardware(), "\n\n| Process | Time | Against importing Numba | Memory |\n|---|---|---|---|")
    for title, (seconds, megabytes) in rows.items():
        print(f"| {title} | {seconds:.2f} s | {seconds / floor:.1f} | {megabytes:.0f} MB |")


if __name__ == "__main__":
    main()
