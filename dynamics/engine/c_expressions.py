"""Writes the expressions of the engine's routines in C, for one member. `c_routines.py` writes their statements.

The C must give the bits that Numba gives. So every operation has its own brackets, `/` always divides real numbers,
`//` and `%` round down, and operands are worked out from left to right wherever one of them writes to memory.
Whatever is not known here raises `Untranslatable`.
"""

import ast
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from dynamics.engine import lanes, power

# The kinds of value, by their types in C. A tuple of kinds is a kind too.
TRUTH, WHOLE, REAL, NOTHING = "int", "Whole", "double", "void"
REALS, WHOLES, REAL_ARRAY, WHOLE_ARRAY = "double *", "const Whole *", "RealArray", "WholeArray"
Kind = str | tuple[str, ...]
_NUMBERS = (TRUTH, WHOLE, REAL)  # each can hold those before it
_ITEM, _POINTER = {REALS: REAL, WHOLES: WHOLE}, {REAL_ARRAY: REALS, WHOLE_ARRAY: WHOLES}

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*"}
_ON_WHOLES = {ast.FloorDiv: "floor_divide({}, {})", ast.Mod: "floor_remainder({}, {})", ast.RShift: "({} >> {})"}
_ON_TRUTHS = {ast.BitAnd: "&&", ast.BitOr: "||"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
# What Numba or an intrinsic supplies: the kinds that it takes, its C, and the kind that it gives.
_PRIMITIVES: dict[Any, tuple[tuple[str, ...], str, Kind]] = {
    lanes.fused: ((REAL, REAL, REAL), "FUSED({}, {}, {})", REAL),
    lanes.where: ((TRUTH, REAL, REAL), "({} ? {} : {})", REAL),
    lanes.never: ((TRUTH,), "(!{})", TRUTH),
    lanes.some: ((TRUTH,), "{}", TRUTH),
    lanes.magnitude: ((REAL,), "fabs({})", REAL),
    lanes.root: ((REAL,), "sqrt({})", REAL),
    lanes.floor: ((REAL,), "floor({})", REAL),
    power._split: ((REAL,), "split_bits({})", (REAL, REAL)),
    power._two_to: ((REAL,), "two_to({})", REAL),
    math.sqrt: ((REAL,), "sqrt({})", REAL),
    math.sin: ((REAL,), "sin({})", REAL),
    math.exp: ((REAL,), "exp({})", REAL),
    math.copysign: ((REAL, REAL), "copysign({}, {})", REAL),
    math.floor: ((REAL,), "((Whole)floor({}))", WHOLE),
    abs: ((REAL,), "fabs({})", REAL),
}

PRELUDE = f"""\
typedef long long Whole;
typedef struct {{ double *data; Whole size; }} RealArray;
typedef struct {{ const Whole *data; Whole size; }} WholeArray;
typedef struct {{ double item0; double item1; }} Tuple_double_double;

/* Python rounds a quotient down, and C towards 0. */
#define floor_remainder(a, b) (((a) % (b) + (b)) % (b))
#define floor_divide(a, b) (((a) - floor_remainder(a, b)) / (b))
#define least_of(a, b) choose_real(a, b, 0)
#define most_of(a, b) choose_real(a, b, 1)

static inline double choose_real(double a, double b, int most) {{ return (most ? b > a : b < a) ? b : a; }}
static inline uint64_t bits_of(double x) {{ uint64_t bits; memcpy(&bits, &x, sizeof x); return bits; }}
static inline double from_bits(uint64_t bits) {{ double x; memcpy(&x, &bits, sizeof x); return x; }}

static inline Tuple_double_double split_bits(double x) {{
    uint64_t shifted = bits_of(x) + {power._ONE - power._ROOT_HALF:#x}u;
    Tuple_double_double parts;
    parts.item0 = from_bits((shifted & {2**power._FRACTION_BITS - 1:#x}u) + {power._ROOT_HALF:#x}u);
    parts.item1 = from_bits((shifted >> {power._FRACTION_BITS}) | bits_of({2.0**power._FRACTION_BITS!r}));
    return parts;
}}

static inline double two_to(double rounded) {{
    return from_bits((bits_of(rounded) + {power._EXPONENT_BIAS}) << {power._FRACTION_BITS});
}}
"""


class Untranslatable(TypeError):
    """The engine uses a construct of Python that has no translation yet."""


class CValue(NamedTuple):
    """An expression in C. A tuple that is written out has `items` in place of a text."""

    text: str
    kind: Kind
    writes: bool = False  # whether working it out changes the memory
    items: tuple["CValue", ...] = ()


def literal(value: float) -> str:
    """A real number with all its bits."""
    if math.isnan(value):
        return "NAN"
    return repr(float(value)).replace("inf", "HUGE_VAL")


def c_type(kind: Kind) -> str:
    return kind if isinstance(kind, str) else "Tuple_" + "_".join(kind)


class ExpressionWriter:
    """For one function. A subclass knows its variables and the other routines."""

    def __init__(self, function: Any) -> None:
        self.function = function

    def variable(self, node: ast.Name) -> CValue | None:
        """None if the name is not the function's own."""
        raise NotImplementedError

    def temporary(self, kind: Kind) -> str:
        raise NotImplementedError

    def call_routine(self, routine: Any, arguments: list[CValue]) -> CValue:
        raise NotImplementedError

    def allocate(self) -> CValue:
        raise NotImplementedError

    def refuse(self, node: ast.AST, reason: str = "is not known") -> NoReturn:
        line = self.function.__code__.co_firstlineno + getattr(node, "lineno", 1) - 1
        place = f"{self.function.__module__}.{self.function.__name__}, line {line}"
        raise Untranslatable(f"{place}: cannot be written in C, since `{ast.unparse(node).splitlines()[0]}` {reason}")

    def outer(self, node: ast.expr) -> Any:
        """What a name of the module stands for, such as `at.STEP`, or None if it is no such name."""
        if isinstance(node, ast.Attribute):
            return getattr(self.outer(node.value), node.attr, None)
        if isinstance(node, ast.Name) and node.id not in self.function.__code__.co_varnames:
            return self.function.__globals__.get(node.id, self.function.__builtins__.get(node.id))
        return None

    def term(self, node: ast.expr, *kinds: Kind) -> CValue:
        """If `kinds` are given, it must be of one of them."""
        found: CValue = getattr(self, f"_{type(node).__name__.lower()}", self.refuse)(node)
        if kinds and found.kind not in kinds:
            self.refuse(node, f"is of the kind {found.kind}, where {' or '.join(map(str, kinds))} is needed")
        return found

    def condition(self, node: ast.expr) -> CValue:
        """Here any number may stand for its truth."""
        if isinstance(node, ast.BoolOp):
            return self._join(node, [self.condition(value) for value in node.values])
        found = self.term(node, *_NUMBERS)
        return found if found.kind == TRUTH else CValue(f"({found.text} != 0)", TRUTH, found.writes)

    def combine(self, form: str, kind: Kind, operands: Sequence[CValue], writes: bool = False) -> CValue:
        """C leaves the order of operands open, so they go through variables if the order can matter."""
        if len(operands) < 2 or not any(operand.writes for operand in operands):
            text = form.format(*(operand.text for operand in operands))
            return CValue(text, kind, writes or any(operand.writes for operand in operands))
        names = [self.temporary(operand.kind) for operand in operands]
        steps = "".join(f"{name} = {operand.text}, " for name, operand in zip(names, operands, strict=True))
        return CValue(f"({steps}{form.format(*names)})", kind, True)

    def _number(self, node: ast.expr, value: Any) -> CValue:
        if value is None and isinstance(node, ast.Constant):
            return CValue("", NOTHING)
        if not isinstance(value, int | float):
            self.refuse(node)
        kind = TRUTH if isinstance(value, bool) else WHOLE if isinstance(value, int) else REAL
        text = literal(value) if kind == REAL else str(int(value))
        text = f"({text})" if text.startswith("-") else text
        return CValue(text if isinstance(node, ast.Constant) else f"{text} /* {ast.unparse(node)} */", kind)

    def _constant(self, node: ast.Constant) -> CValue:
        return self._number(node, node.value)

    def _name(self, node: ast.Name) -> CValue:
        return self.variable(node) or self._number(node, self.outer(node))

    def _attribute(self, node: ast.Attribute) -> CValue:
        if self.outer(node) is None and node.attr == "size":
            return self.combine("{}.size", WHOLE, [self.term(node.value, *_POINTER)])
        return self._number(node, self.outer(node))

    def _tuple(self, node: ast.Tuple) -> CValue:
        items = tuple(self.term(item) for item in node.elts)
        return CValue("", tuple(c_type(item.kind) for item in items), any(item.writes for item in items), items)

    def _subscript(self, node: ast.Subscript) -> CValue:
        whole = self.term(node.value)
        if isinstance(whole.kind, str) and whole.kind in _POINTER:
            whole = self.combine("{}.data", _POINTER[whole.kind], [whole])
        if isinstance(whole.kind, tuple) and whole.text and isinstance(node.slice, ast.Constant):
            if (index := node.slice.value) in range(len(whole.kind)) and isinstance(index, int):
                return self.combine(f"{{}}.item{index}", whole.kind[index], [whole])
        elif isinstance(whole.kind, str) and whole.kind in _ITEM:
            return self.combine("{}[{}]", _ITEM[whole.kind], [whole, self.term(node.slice, WHOLE)])
        self.refuse(node)

    def _unaryop(self, node: ast.UnaryOp) -> CValue:
        if isinstance(node.op, ast.Not):
            return self.combine("(!{})", TRUTH, [self.condition(node.operand)])
        if not isinstance(node.op, ast.USub):
            self.refuse(node)
        operand = self.term(node.operand, WHOLE, REAL)
        return self.combine("(-{})", operand.kind, [operand])

    def _binop(self, node: ast.BinOp) -> CValue:
        operator: Any = type(node.op)
        if operator is ast.Pow:  # only of constants, for which Python's own result is taken
            base, exponent = (getattr(side, "value", None) or self.outer(side) for side in (node.left, node.right))
            if isinstance(base, float) and isinstance(exponent, int | float):
                return self._number(node, base**exponent)
        pair = [self.term(side, *_NUMBERS) for side in (node.left, node.right)]
        kinds = {side.kind for side in pair}
        if operator in _ARITHMETIC:
            return self.combine(f"({{}} {_ARITHMETIC[operator]} {{}})", REAL if REAL in kinds else WHOLE, pair)
        if operator is ast.Div:
            return self.combine("({} / {})" if REAL in kinds else "((double){} / {})", REAL, pair)
        if operator in _ON_WHOLES and kinds == {WHOLE}:
            return self.combine(_ON_WHOLES[operator], WHOLE, pair)
        if operator in _ON_TRUTHS and kinds == {TRUTH}:
            return self.combine(f"({{}} {_ON_TRUTHS[operator]} {{}})", TRUTH, pair)
        self.refuse(node)

    def _join(self, node: ast.BoolOp, parts: list[CValue]) -> CValue:
        word = " && " if isinstance(node.op, ast.And) else " || "
        return CValue(f"({word.join(part.text for part in parts)})", TRUTH, any(part.writes for part in parts))

    def _boolop(self, node: ast.BoolOp) -> CValue:
        return self._join(node, [self.term(value, TRUTH) for value in node.values])

    def _compare(self, node: ast.Compare) -> CValue:
        if len(node.ops) > 1 or type(node.ops[0]) not in _COMPARISONS:
            self.refuse(node)
        pair = [self.term(side, *_NUMBERS) for side in (node.left, node.comparators[0])]
        return self.combine(f"({{}} {_COMPARISONS[type(node.ops[0])]} {{}})", TRUTH, pair)

    def _ifexp(self, node: ast.IfExp) -> CValue:
        match node.test:
            case ast.Compare(left, [ast.Is()], [ast.Constant(None)]):  # known from the kind alone
                return self.term(node.body if self.term(left).kind == NOTHING else node.orelse)
        test, first = self.condition(node.test), self.term(node.body, *_NUMBERS)
        second = self.term(node.orelse, first.kind)
        return CValue(
            f"({test.text} ? {first.text} : {second.text})", first.kind, test.writes or first.writes or second.writes
        )

    def _call(self, node: ast.Call) -> CValue:
        callee: Callable[..., Any] = self.outer(node.func)
        if node.keywords or not callable(callee):
            self.refuse(node)
        if callee in _PRIMITIVES and len(_PRIMITIVES[callee][0]) == len(node.args):
            kinds, form, kind = _PRIMITIVES[callee]
            return self.combine(form, kind, [self.term(a, of) for a, of in zip(node.args, kinds, strict=True)])
        given = [self.term(argument) for argument in node.args]
        taken = [argument.kind for argument in given]
        if callee in (min, max) and len(given) > 1 and set(taken) == {REAL}:
            name = "least_of" if callee is min else "most_of"
            return self.combine(f"{name}(" * (len(given) - 1) + "{}" + ", {})" * (len(given) - 1), REAL, given)
        if callee is int and taken in ([REAL], [WHOLE]):
            return self.combine("((Whole){})", WHOLE, given)
        if callee in (len, lanes.pointer) and taken in ([REAL_ARRAY], [WHOLE_ARRAY]):
            form, kind = ("{}.size", WHOLE) if callee is len else ("{}.data", _POINTER[str(taken[0])])
            return self.combine(form, kind, given)
        if callee is lanes.shift and taken in ([REALS, WHOLE], [WHOLES, WHOLE]):
            return self.combine("({} + {})", taken[0], given)
        if callee is lanes.singly and taken == [REALS]:
            return CValue("", (REALS, WHOLE), given[0].writes, (given[0], CValue("1", WHOLE)))
        if callee is np.empty and taken == [WHOLE]:
            return self.allocate()
        routine = getattr(callee, "py_func", callee)
        if hasattr(routine, "__code__") and routine.__code__.co_argcount == len(given):
            return self.call_routine(routine, given)
        self.refuse(node)
