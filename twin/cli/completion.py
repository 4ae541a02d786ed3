"""What the shell offers for a value when Tab is pressed. It runs at each press, so it loads no model.

Where nothing is offered, the shell completes file names by itself, and quotes them in its own way.
"""

import os
import tomllib
from contextlib import suppress

import typer

from twin.errors import InputError
from twin.model.bundled import bundled_names, bundled_path

_MOST_BYTES = 2_000_000  # no machine file is larger


def refuse_install_in_powershell() -> None:
    """Typer's `--install-completion` would set the user's execution policy to Unrestricted there, without asking."""
    import shellingham

    with suppress(shellingham.ShellDetectionFailure):
        if shellingham.detect_shell()[0] in ("powershell", "pwsh"):
            raise InputError(
                "--install-completion would loosen PowerShell's execution policy; run this instead: "
                "twin --show-completion | Add-Content $PROFILE"
            )


def complete_machine(incomplete: str) -> list[str]:
    """The bundled machines. They would hide the shell's own offer, so the folder's files and folders go with them."""
    names = [name for name in bundled_names() if name.startswith(incomplete)]
    with suppress(OSError):
        for entry in sorted(os.scandir(), key=lambda entry: entry.name) if names else ():
            if entry.name.startswith(incomplete) and entry.name.isprintable() and not entry.name.startswith("."):
                names += [f"{entry.name}/"] if entry.is_dir() else [entry.name] * entry.name.lower().endswith(".toml")
    return names


def complete_scenario(context: typer.Context, incomplete: str) -> list[str]:
    """Those of the machine that the command line names."""
    # While `--scenario` still lacks its value, the arguments before it are left over and not yet parameters.
    for word in filter(None, (context.params.get("machine"), *context.args)):
        file = os.path.expanduser(word)
        if not os.path.isfile(file) and word not in bundled_names():
            continue
        with suppress(OSError, ValueError, RecursionError):
            with open(file if os.path.isfile(file) else bundled_path(word), "rb") as stream:
                scenarios = tomllib.loads(stream.read(_MOST_BYTES).decode("utf-8-sig", "replace")).get("scenario")
            names = scenarios if isinstance(scenarios, dict) else ()
            return [name for name in names if name.startswith(incomplete) and name.isprintable()]
    return []
