"""Paths into a JSON document, such as `drive.torque`, `axes[0].load`, `values[id=M1.Torque].v` or `data."a.b"`."""

import re
from collections.abc import Callable, Iterator
from typing import Any

_STEP = re.compile(r'\.?(?:"([^"]*)"|([^.\[\]"]+))|\[(\d{1,9})\]|\[([^=\[\]]+)=(?:"([^"]*)"|([^\]]*))\]')

Step = str | int | tuple[str, str]


def finder(path: str) -> Callable[[Any], Any]:
    """A function that gives the value at `path`, or None. A top-level key equal to the whole path takes precedence."""
    steps = _steps(path)

    def find(document: Any) -> Any:
        if type(document) is dict and path in document:
            return document[path]
        for step in steps:
            if isinstance(step, str):
                document = document.get(step) if isinstance(document, dict) else None
            elif not isinstance(document, list):
                return None
            elif isinstance(step, int):
                document = document[step] if step < len(document) else None
            else:
                items = (item for item in document if isinstance(item, dict) and str(item.get(step[0])) == step[1])
                document = next(items, None)
        return document

    return find


def first_key(path: str) -> str:
    """The top-level key under which the path lies."""
    return str(_steps(path)[0])


def _steps(path: str) -> list[Step]:
    steps: list[Step] = []
    at = 0
    while match := _STEP.match(path, at):
        quoted, key, index, field, quoted_value, value = match.groups()
        if index:
            steps.append(int(index))
        else:
            steps.append((field.strip(), quoted_value or (value or "").strip()) if field else quoted or key or "")
        at = match.end()
    return steps if steps and at == len(path) else [path]


def leaves(document: Any, path: str = "") -> Iterator[str]:
    """The path of every value, to show a user what a message holds."""
    if isinstance(document, dict):
        for key, value in document.items():
            step = f'"{key}"' if re.search(r"[.\[\]]", key) and (path or isinstance(value, dict | list)) else key
            yield from leaves(value, f"{path}.{step}" if path else step)
    elif isinstance(document, list):
        for index, value in enumerate(document):
            yield from leaves(value, f"{path}[{index}]")
    elif path:
        yield path
