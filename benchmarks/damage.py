"""What counting damage adds to a run of each bundled machine, and what a live twin pays for a small block.

    python -m benchmarks.damage [MACHINE ...] [--repeats N]

`plain` is a whole run of the design duty. `damage` is the same run with every damage sum at every step, and `checks`
also keeps every peak and steady load of `twin check`. Both include working out the channels that they read. The three
take turns, and the best time of each counts. The target is that damage adds at most a third.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

from dynamics.engine.simulator import Block, Simulator
from twin.analysis.checks import Assessment
from twin.analysis.simulation import blocks, count_steps
from twin.model.bundled import bundled_names
from twin.model.design import Design
from twin.model.machine_file import load_design

LIVE_SAMPLES = 10


def run(design: Design, watch: Callable[[Block], object]) -> float:
    simulator, start = Simulator(design.model()), time.process_time()
    for block in blocks(simulator):
        watch(block)
    return time.process_time() - start


def live_call(design: Design, calls: int = 2000) -> float:
    assessment, block = Assessment(design), Simulator(design.model()).advance(LIVE_SAMPLES)
    assessment.feed(block)
    start = time.process_time()
    for _ in range(calls):
        assessment.feed(block)
    return (time.process_time() - start) / calls


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("machines", nargs="*", default=bundled_names())
    parser.add_argument("--repeats", type=int, default=15)
    options = parser.parse_args()
    print(f"{'machine':<17}{'lives':>6}{'plain, ns/step':>16}{'damage':>9}{'checks':>9}{'live block, us':>16}")
    for name in options.machines:
        design = load_design(name)
        model, fresh = design.model(), partial(Assessment, design.for_scenario())
        lives = len(fresh().lives)
        if not (lives and design.parts):
            continue  # nothing wears, or there is no run to compare with
        turns = [
            [run(design, watch) for watch in (id, fresh().count, fresh(duration=model.duration).count)]
            for _ in range(options.repeats + 1)
        ]
        plain, damage, checks = map(min, zip(*turns, strict=True))
        added = f"{damage / plain - 1:>+9.0%}{checks / plain - 1:>+9.0%}"
        print(f"{name:<17}{lives:>6}{plain / count_steps(model) * 1e9:>16.0f}{added}{live_call(design) * 1e6:>16.1f}")


if __name__ == "__main__":
    main()
