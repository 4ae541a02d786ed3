"""Messages are the same in Python as on the command line. Where one names a flag, this says how Python writes it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from twin.errors import InputError, RunError

_IN_PYTHON = {
    "--map": 'map={"CHANNEL": "COLUMN [unit]"}',
    "--time-format": 'time_format="..."',
    "--zone": 'zone="..."',
    "--decimal": 'decimal="..."',
    "--encoding": 'encoding="..."',
    "--sheet": 'sheet="..."',
    "--rate": 'rate="..."',
    "--fit": 'fit=["part.parameter"]',
    "--vary": "the first argument of sweep",
    "--cases": "cases=...",
    "--scenario": 'scenario="..."',
    "--scheduler": 'scheduler="..."',
    "--all": "all_scenarios=True",
    "--set": "with_values",
}
_FLAG = re.compile(r'(?<![\w-])(--[a-z-]+)(?: "([\w.-]+)=([^"]+)")?')


def in_python(messages: Iterable[str]) -> list[str]:
    """A sentence on the flags that these messages name, if they name any."""
    found = {}
    for match in _FLAG.finditer("\n".join(messages)):
        flag, channel, column = match.groups()
        if flag == "--map" and channel:
            found[flag] = f'map={{"{channel}": "{column}"}}'
        elif flag in _IN_PYTHON:
            found.setdefault(flag, _IN_PYTHON[flag])
    return [f"In Python, {' and '.join(f'{flag} is {text}' for flag, text in found.items())}."] if found else []


@contextmanager
def explaining_flags() -> Iterator[None]:
    """Adds that sentence to an error as a note, which a traceback shows and the command line does not."""
    try:
        yield
    except (InputError, RunError) as error:
        for sentence in in_python([str(error)]):
            error.add_note(sentence)
        raise
