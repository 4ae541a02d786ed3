"""What the definition of a table says about its keys. The schemas and the manual are both made from it."""

import ast
import inspect
import sys
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, get_args

from dynamics.spec import Spec


@cache
def _notes_in(module: str) -> dict[str, dict[str, str]]:
    """For each class of a module, the docstring below each field."""
    nodes = ast.walk(ast.parse(inspect.getsource(sys.modules[module])))
    return {
        node.name: {
            field.target.id: " ".join(str(note.value.value).split())
            for field, note in pairwise(node.body)
            if isinstance(field, ast.AnnAssign) and isinstance(field.target, ast.Name)
            if isinstance(note, ast.Expr) and isinstance(note.value, ast.Constant)
        }
        for node in nodes
        if isinstance(node, ast.ClassDef)
    }


def key_notes(spec: type[Spec]) -> dict[str, str]:
    """The meaning of each key that has one written, the inherited ones too."""
    bases = (base for base in reversed(spec.__mro__) if issubclass(base, Spec))
    return {key: note for base in bases for key, note in _notes_in(base.__module__).get(base.__name__, {}).items()}


def key_units(spec: type[Spec], key: str) -> list[str]:
    """The SI unit of a quantity. There are two, for a shaft and for a sliding mass, if the part may be on either."""
    slides = getattr(spec, "slides", None)
    ways = (False, True) if slides is None else (slides,)
    return list(dict.fromkeys(unit for way in ways if (unit := spec.unit_of(key, way))))


def within(annotation: Any) -> Iterator[Any]:
    """A type, and all the types and marks that it is made of."""
    yield annotation
    for inner in get_args(annotation):
        yield from within(inner)
