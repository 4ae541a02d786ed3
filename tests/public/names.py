"""The lines for `twin.__all__`: each name, each public attribute of a class, and each parameter."""

import ast
import inspect
import re
import sys

import twin

# A user gets each object from a function or a method, so its constructor is not public. These are, through syntax.
PROTOCOLS = ("__getitem__", "__iter__", "__len__", "__contains__", "__bool__", "__call__", "_repr_html_")


def lines():
    for name in twin.__all__:
        yield f"python twin.{name}"
        thing = getattr(twin, name)
        yield from _class(name, thing) if inspect.isclass(thing) else _parameters(name, thing)


def _class(label, kind):
    yield from (f"python {label} is a {base.__name__}" for base in kind.__mro__[1:-1] if not _ours(base))
    for owner in filter(_ours, kind.__mro__):
        for name, (member, annotation) in _members(owner).items():
            if inspect.isfunction(member):
                yield from _parameters(f"{label}.{name}", getattr(kind, name), name in PROTOCOLS)
            else:
                yield f"python {label}.{name}"
            for given in _classes_in(annotation, owner.__module__):
                if given.__name__ in twin.__all__:
                    yield f"python {label}.{name} gives {given.__name__}"
                else:  # such as a replay's alerts, whose fields are public though their class is not
                    yield from _class(f"{label}.{name}[]", given)


def _ours(kind):
    return kind.__module__.partition(".")[0] in ("twin", "dynamics", "adapters", "dashboards")


def _classes_in(annotation, module):
    known = {name: getattr(twin, name) for name in twin.__all__} | vars(sys.modules[module])
    found = map(known.get, re.findall(r"\w+", str(annotation)))
    return [kind for kind in found if inspect.isclass(kind) and _ours(kind)]


def _members(owner):
    """Each public name, with its function if it is a method, and the type that it gives."""
    found = {}
    for node in ast.walk(ast.parse(inspect.getsource(owner))):
        if isinstance(node, ast.Assign | ast.AnnAssign):
            written = ast.unparse(node.target if isinstance(node, ast.AnnAssign) else ast.Tuple(node.targets))
            kind = ast.unparse(node.annotation) if isinstance(node, ast.AnnAssign) else None
            found |= dict.fromkeys(re.findall(r"\bself\.(\w+)", written), (None, kind))
    for name, member in vars(owner).items():
        function = getattr(member, "__func__", member)  # of a class method or a static one
        getter = getattr(member, "fget", None) or getattr(member, "func", function)  # of a property, cached or not
        found[name] = function, getattr(getter, "__annotations__", {}).get("return")
    found |= {name: (None, kind) for name, kind in inspect.get_annotations(owner).items()}
    return {name: member for name, member in found.items() if not name.startswith("_") or name in PROTOCOLS}


def _parameters(name, function, unnamed=False):
    yield f"python {name}()"
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate([] if unnamed else parameters, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"python {name}() takes {each.replace(annotation=each.empty)}"
            for options in _classes_in(each.annotation, function.__module__) if each.kind is each.VAR_KEYWORD else ():
                yield from (f"python {name}() takes {key} by name, optional" for key in options.__annotations__)
        else:
            where = "by name" if each.kind is each.KEYWORD_ONLY else f"in place {place}"
            need = "required" if each.default is each.empty else f"by default {each.default!r}"
            yield f"python {name}() takes {each.name} {where}, {need}"
