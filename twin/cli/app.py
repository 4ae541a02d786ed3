"""The `twin` command: gathers the commands and turns our errors into one message and an exit status."""

import atexit
import gc
import importlib
import io
import sys
from typing import Annotated

import typer

from twin.cli.completion import refuse_install_in_powershell
from twin.errors import InputError, RunError

# Each is a module of this package whose `command` is a function or a Typer group.
COMMANDS = (
    "demo", "machines", "new", "show", "simulate", "check", "bearing", "vibration", "sweep", "export", "schema",
    "calibrate", "replay", "serve", "emulate", "doctor", "grafana", "notify", "backup", "restore",
)  # fmt: skip
# Between two runs of the garbage collector. At Python's 700, a log's rows and the imports would keep setting it off.
_NEW_OBJECTS = 20_000


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"drivetwin {version('drivetwin')}")
        raise typer.Exit


def _own_flags(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def make_app() -> typer.Typer:
    app = typer.Typer(
        help="Simulator and digital twin for machine drives.",
        callback=_own_flags,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in COMMANDS:
        command = importlib.import_module(f"twin.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a title may hold letters that the terminal's code page lacks
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)  # or the collections at exit would walk all of Numba's objects
    try:
        if "--install-completion" in sys.argv:
            refuse_install_in_powershell()
        make_app()(prog_name="twin")
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
