"""The lines for the commands with their arguments and flags, and for the HTTP routes."""

from unittest.mock import MagicMock

import typer

from twin.cli.app import make_app


def commands(command=None, name="twin"):
    """Each command by its full name, such as "twin grafana push"."""
    command = command or typer.main.get_command(make_app())
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def lines():
    for name, command in commands():
        yield f"command {name}"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            if each in arguments:
                words, repeats = [f"argument {arguments.index(each) + 1}"], each.nargs == -1
            else:
                words = [flag if each.is_flag else f"{flag} VALUE" for flag in (*each.opts, *each.secondary_opts)]
                repeats = each.multiple
            for word in words:
                yield f"command {name}: {word}, {'required' if each.required else 'optional'}"
                if repeats:
                    yield f"command {name}: {word}, may be repeated"


def routes():
    """With those of the demo. No route is called, so stand-ins do for the plant and the demo."""
    from twin.web.app import make_app

    for route in make_app(MagicMock(), demo=MagicMock())._app.routes:
        for method in getattr(route, "methods", {"GET"}) - {"HEAD"}:
            yield f"route {method} {route.path}"
