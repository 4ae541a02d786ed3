"""Starts and stops the parts of the demo in order."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from adapters.mqtt import Connection
from twin.demo.broker import embedded_broker
from twin.demo.show import ADDITIONS, DUTIES, MACHINES, Show
from twin.model.machine_file import load_design
from twin.service.plant import Plant
from twin.site import site_for


@contextmanager
def running_demo(machines: Iterable[str] = MACHINES) -> Iterator[tuple[Plant, Show]]:
    """Run the whole demo except the page. Its data is kept in a temporary folder, which is deleted on exit."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="twin-demo-"))
        files = [_for_demo(name, Path(folder)) if name in DUTIES | ADDITIONS else name for name in machines]
        site = site_for(files, broker=stack.enter_context(embedded_broker()))
        site = replace(site, broker=replace(site.broker, protocol="3.1.1"))
        show = Show(site)
        plant = stack.enter_context(Plant(site, Path(folder) / "data"))
        connection = stack.enter_context(Connection(site.broker))
        stop = threading.Event()
        _wait(plant, lambda: plant.healthy)
        show.catch_up(connection)
        sender = threading.Thread(target=show.run, args=(connection, stop), name="demo-machines", daemon=True)
        sender.start()
        stack.callback(sender.join, 5)
        stack.callback(stop.set)
        _wait(plant, lambda: all((plant.snapshot(id)["time"] or 0) > time.time() - 3 for id in site.machines))
        yield plant, show


def _for_demo(name: str, folder: Path) -> str:
    """A copy of a bundled machine's file, with the demo's scenario as its first and the demo's parts at its end."""
    path = folder / f"{name}.toml"
    text = load_design(name).text.replace("[scenario.", f"{DUTIES.get(name, '')}[scenario.", 1)
    path.write_text(text + ADDITIONS.get(name, ""), encoding="utf-8")
    return str(path)


def _wait(plant: Plant, condition: Callable[[], bool]) -> None:
    """Wait for the condition, for a minute at most. After that the demo goes on, and the page says what is wrong."""
    for _ in range(1200):
        if condition() or plant.crashed.wait(0.05):
            return
