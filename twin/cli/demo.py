"""`twin demo`: everything running, with no set-up."""

import os
import sys
from typing import Annotated

import typer

from twin.errors import InputError

USUAL_PORT = 8080


def command(
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="The page's port. By default 8080, if it is free.")
    ] = None,
) -> None:
    """Watch three emulated machines, with faults on the way. Needs nothing else, and keeps nothing."""
    import signal

    # Until the page's server takes these signals over, they end the start in good order.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: sys.exit(0))
    print("Starting a broker, three emulated machines and their twins...", flush=True)

    from twin.cli.progress import announce_compiling
    from twin.demo.run import running_demo
    from twin.web.server import PageServer

    announce_compiling()
    try:
        server = PageServer("127.0.0.1", USUAL_PORT if port is None else port)
    except InputError:
        if port is not None:
            raise
        server = PageServer("127.0.0.1", 0)
    with running_demo() as (plant, show):
        print(f"Open {server.url}   (Ctrl-C stops)", flush=True)
        _open_browser(server.url)
        server.run(plant, show)
    print("Stopped.")


def _open_browser(url: str) -> None:
    """Only for a person at a desktop: elsewhere a text browser would take over the terminal."""
    import threading
    import webbrowser

    desktop = sys.platform in ("darwin", "win32") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if desktop and sys.stdout.isatty():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
