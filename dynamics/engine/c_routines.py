"""Translates the engine's routines to C from their Python source, so that an exported model has the same physics.

As in Numba, a routine is written once for each set of kinds that it is called with. A variable must keep one kind.
"""

import ast
import inspect
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from dynamics.engine.c_expressions import (
    NOTHING,
    PRELUDE,
    REAL,
    REAL_ARRAY,
    WHOLE,
    CValue,
    ExpressionWriter,
    Kind,
    c_type,
)

# Names that Python allows for a variable, and that C or the translation needs for itself.
_RESERVED = frozenset(
    """auto case char const default do double enum extern float goto inline int long register restrict short signed
    sizeof static struct switch typedef union unsigned void volatile bool true false fabs sqrt floor sin exp copysign
    fma linux unix workspace""".split()  # noqa: SIM905
)


class CFunction(NamedTuple):
    name: str
    kind: Kind
    writes: bool
    allocates: bool  # it takes the array that Python would allocate as a last argument


class Translation:
    """A file of C that grows by the routines that are asked for, and all that they call."""

    def __init__(self) -> None:
        self._functions: dict[tuple[Any, tuple[Kind, ...]], CFunction] = {}
        self._tuples: set[Kind] = {(REAL, REAL)}
        self._pieces = [PRELUDE]

    @property
    def text(self) -> str:
        return "\n".join(self._pieces)

    def add(self, routine: Any, kinds: Sequence[Kind]) -> CFunction:
        function = getattr(routine, "py_func", routine)
        if (key := (function, tuple(kinds))) not in self._functions:
            name = f"{function.__module__.rpartition('.')[2]}_{function.__name__.strip('_')}"
            while any(other.name == name for other in self._functions.values()):
                name += "_again"
            writer = _FunctionWriter(self, function, kinds)
            self._pieces.append(writer.write(name))
            self._functions[key] = CFunction(name, writer.result or NOTHING, writer.writes, writer.allocates)
        return self._functions[key]

    def declare(self, kind: Kind) -> str:
        """Its type in C."""
        if isinstance(kind, tuple) and kind not in self._tuples:
            self._tuples.add(kind)
            fields = " ".join(f"{item} item{i};" for i, item in enumerate(kind))
            self._pieces.append(f"typedef struct {{ {fields} }} {c_type(kind)};\n")
        return c_type(kind)


def _own(name: str) -> str:
    return f"{name}_" if name in _RESERVED else name


def _bare(text: str) -> str:
    """Without the brackets that enclose all of it."""
    depth = 0
    for place, letter in enumerate(text):
        depth += (letter == "(") - (letter == ")")
        if depth == 0:
            return text[1:-1] if 0 < place == len(text) - 1 else text
    return text


class _FunctionWriter(ExpressionWriter):
    def __init__(self, translation: Translation, function: Any, kinds: Sequence[Kind]) -> None:
        super().__init__(function)
        self.translation = translation
        self.parameters = dict(zip(map(_own, inspect.signature(function).parameters), kinds, strict=True))
        self.kinds = dict(self.parameters)
        self.read: set[str] = set()
        self.counting: set[str] = set()  # the variables of the loops that are open
        self.spent: set[str] = set()  # and of those that have ended, which C leaves one further than Python does
        self.result: Kind | None = None
        self.writes = self.allocates = False

    def write(self, name: str) -> str:
        tree = ast.parse(textwrap.dedent(inspect.getsource(self.function))).body[0]
        assert isinstance(tree, ast.FunctionDef)
        body = self.block(tree.body[1:] if ast.get_docstring(tree) else tree.body)
        declared = {
            own: f"{self.translation.declare(kind)} {own}".replace("* ", "*")
            for own, kind in self.kinds.items()
            if kind != NOTHING
        }
        parameters = ", ".join(text for own, text in declared.items() if own in self.parameters)
        lines = [f"    {text} = {{0}};" for own, text in declared.items() if own not in self.parameters]
        lines += [f"    (void){own};" for own in declared if own not in self.read]
        head = f"static inline {self.translation.declare(self.result or NOTHING)} {name}({parameters or 'void'}) {{"
        return "\n".join([head, *lines, *body, "}\n"])

    def variable(self, node: ast.Name) -> CValue | None:
        if (name := _own(node.id)) in self.spent:
            self.refuse(node, "is read after its loop")
        if name not in self.kinds:
            return None
        self.read.add(name)
        return CValue(name, self.kinds[name])

    def temporary(self, kind: Kind) -> str:
        name = f"T{len(self.kinds)}"
        self.kinds[name] = kind
        self.read.add(name)
        return name

    def allocate(self) -> CValue:
        if self.allocates or self.counting:
            self.refuse(ast.Name("np.empty"), "is called more than once")
        self.parameters["workspace"] = self.kinds["workspace"] = REAL_ARRAY
        self.read.add("workspace")
        self.allocates = True
        return CValue("workspace", REAL_ARRAY)

    def call_routine(self, routine: Any, arguments: list[CValue]) -> CValue:
        callee = self.translation.add(routine, [argument.kind for argument in arguments])
        if callee.allocates or any(argument.items for argument in arguments):
            self.refuse(ast.Name(routine.__name__), "allocates an array or is given a tuple")
        self.writes |= callee.writes
        passed = [argument for argument in arguments if argument.kind != NOTHING]
        return self.combine(f"{callee.name}({', '.join(['{}'] * len(passed))})", callee.kind, passed, callee.writes)

    def block(self, statements: list[ast.stmt]) -> list[str]:
        return [f"    {line}" for statement in statements for line in self.statement(statement)]

    def statement(self, node: ast.stmt) -> list[str]:
        match node:
            case ast.Assign(targets, value):
                return self.assign(targets, self.term(value))
            case ast.AugAssign(target, operator, value):
                return self.assign([target], self.term(ast.copy_location(ast.BinOp(target, operator, value), node)))
            case ast.Expr(ast.Call() as call):
                return [f"(void){self.term(call).text};"]
            case ast.If(test, body, otherwise):
                lines = [f"if ({_bare(self.condition(test).text)}) {{", *self.block(body)]
                if len(otherwise) == 1 and isinstance(otherwise[0], ast.If):
                    first, *rest = self.statement(otherwise[0])
                    return [*lines, f"}} else {first}", *rest]
                return [*lines, *(["} else {", *self.block(otherwise)] if otherwise else []), "}"]
            case ast.While(test, body, []):
                return [f"while ({_bare(self.condition(test).text)}) {{", *self.block(body), "}"]
            case ast.For(ast.Name() as target, ast.Call(callee, bounds, []), body, []) if self.outer(callee) is range:
                return self.loop(target, bounds, body)
            case ast.Return(value):
                return self.give(node, self.term(value) if value else CValue("", NOTHING))
            case ast.Break():
                return ["break;"]
            case ast.Continue():
                return ["continue;"]
        self.refuse(node)

    def loop(self, target: ast.Name, bounds: list[ast.expr], body: list[ast.stmt]) -> list[str]:
        stride = getattr(bounds[2], "value", None) if len(bounds) > 2 else 1
        if not (isinstance(stride, int) and stride > 0):
            self.refuse(bounds[2], "is no stride above 0 that is written out")
        start, stop = [CValue("0", WHOLE), *(self.term(bound, WHOLE) for bound in bounds[:2])][-2:]
        first, last, name = self.temporary(WHOLE), self.temporary(WHOLE), self.bind(target, WHOLE)
        self.read.add(name)
        self.counting.add(name)
        lines = self.block(body)
        self.counting.remove(name)
        self.spent.add(name)
        limits = f"{first} = {start.text}; {last} = {stop.text};"
        return [limits, f"for ({name} = {first}; {name} < {last}; {name} += {stride}) {{", *lines, "}"]

    def bind(self, target: ast.Name, kind: Kind) -> str:
        name = _own(target.id)
        if name in self.counting:
            self.refuse(target, "is changed within its own loop")
        if self.kinds.setdefault(name, kind) != kind:
            self.refuse(target, f"changes its kind from {self.kinds[name]} to {kind}")
        self.spent.discard(name)
        return name

    def kept(self, value: CValue, lines: list[str]) -> CValue:
        """The value in variables of its own, which no assignment changes."""
        if value.items:
            return CValue("", value.kind, items=tuple(self.kept(item, lines) for item in value.items))
        lines.append(f"{(name := self.temporary(value.kind))} = {value.text};")
        return CValue(name, value.kind)

    def assign(self, targets: list[ast.expr], value: CValue) -> list[str]:
        """As in Python, all of the value is worked out before any target."""
        lines: list[str] = []
        if len(targets) > 1 or isinstance(value.kind, tuple) or value.writes:
            value = self.kept(value, lines)
        for target in targets:
            if isinstance(target, ast.Tuple) and isinstance(value.kind, tuple) and len(target.elts) == len(value.kind):
                items = value.items or [CValue(f"{value.text}.item{i}", kind) for i, kind in enumerate(value.kind)]
                for one, item in zip(target.elts, items, strict=True):
                    lines += self.assign([one], item)
            elif isinstance(target, ast.Name) and target.id == "_":
                lines.append(f"(void){value.text};")
            elif isinstance(target, ast.Name) and value.text:
                lines.append(f"{self.bind(target, value.kind)} = {value.text};")
            elif isinstance(target, ast.Subscript) and value.kind in (REAL, WHOLE):
                self.writes = True
                lines.append(f"{self.term(target, REAL).text} = {value.text};")
            else:
                self.refuse(target, f"cannot take a value of the kind {value.kind}")
        return lines

    def give(self, node: ast.stmt, value: CValue) -> list[str]:
        if self.result not in (None, value.kind):
            self.refuse(node, f"gives {value.kind}, and an earlier one {self.result}")
        self.result = value.kind
        if not value.items:
            return [f"return {value.text};"]
        name = self.temporary(value.kind)
        return [*(f"{name}.item{i} = {item.text};" for i, item in enumerate(value.items)), f"return {name};"]
