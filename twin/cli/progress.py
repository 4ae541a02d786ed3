"""What a command says on standard error while it works."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

QUIET_SECONDS = 1.0
LINE_SECONDS = 10.0


@cache
def announce_compiling() -> None:
    """Say so, once, if a kernel has to be compiled."""
    from dynamics.engine import jit

    jit.on_compile.append(cache(lambda: print("Compiling the engine for this computer, once...", file=sys.stderr)))


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """A function to call with the fraction done. Long work gets a bar, or a line now and then if output is a file."""
    shown = time.monotonic()
    bar: Any = None

    def update(fraction: float) -> None:
        nonlocal bar, shown
        waited = time.monotonic() - shown
        if bar:
            bar.update(bar.task_ids[0], completed=fraction)
        elif fraction < 1 and waited > QUIET_SECONDS and sys.stderr.isatty():
            from rich.console import Console
            from rich.markup import escape
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True)
            bar.add_task(escape(title), total=1.0, completed=fraction)
            bar.start()
        elif fraction < 1 and waited > LINE_SECONDS:
            shown = time.monotonic()
            print(f"{title}: {fraction:.0%}", file=sys.stderr)

    try:
        yield update
    finally:
        if bar:
            bar.stop()
