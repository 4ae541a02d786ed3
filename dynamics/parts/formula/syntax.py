"""Reads the text of a formula into a tree. Nothing in the text is ever executed.

    formula     = conjunction {"or" conjunction}
    conjunction = negation {"and" negation}
    negation    = "not" negation | sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
    sum         = product {("+" | "-") product}
    product     = signed {("*" | "/") signed}
    signed      = ("+" | "-") signed | value ["^" {"+" | "-"} value]
    value       = number ["[" unit "]"] | name | "{" name "}" | name "(" formula {"," formula} ")" | "(" formula ")"

What calculators and spreadsheets read in different ways, such as 2^3^2, is refused.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import lru_cache

from dynamics.errors import ModelError

# A formula from a textbook has some tens of characters. These limits keep the work, and Python's stack, small.
MOST_CHARACTERS = 2000
MOST_BRACKETS = 20  # within each other
MOST_LEVELS = 100  # of the tree; each term of a long sum is one more
MOST_ARGUMENTS = 20

# The least and the greatest number of each function's arguments.
FUNCTIONS = {
    **dict.fromkeys(("sin", "cos", "tan", "atan", "tanh", "exp", "log", "ln", "log10", "sqrt"), (1, 1)),
    **dict.fromkeys(("abs", "sign", "floor", "kelvin"), (1, 1)),
    **dict.fromkeys(("min", "max"), (2, MOST_ARGUMENTS)),
    **dict.fromkeys(("clamp", "if"), (3, 3)),
    "mod": (2, 2),
}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGIC = ("and", "or", "not")

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"  # a regular expression takes these for letters
NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>{NAME}(?:\.{NAME})?|\{{[\w.-]+\}})
    |(?P<unit>\[[^][]*\])
    |(?P<sign><=|>=|==|!=|\*\*|[-+*/^(),<>])""",
    re.VERBOSE,
)
_PRINTED_SIGNS = str.maketrans("−·⋅×", "-***")
_HINTS = {
    "%": 'write a share like "5 [%]", and a remainder like "mod(a, b)"',
    "°": 'write an angle like "30 [deg]", and a temperature like "20 [degC]"',
    "=": 'write only what stands to the right of "=", and compare with "==", "<=" or ">="',
    ";": "separate a function's arguments with commas",
    **dict.fromkeys("[]", 'square brackets hold the unit of a number, like "50 [N m]"; group with round ones'),
    **dict.fromkeys("?:", 'write a choice like "if(speed > 0, a, b)"'),
    **dict.fromkeys("&|!", 'write "and", "or", "not" or "abs(x)"'),
    **dict.fromkeys(_RAISED, 'write a power like "speed^2"'),
}
# Functions of other languages. Some look like one of ours, which must not be offered in their place.
_SUBSTITUTES = {
    **dict.fromkeys(("pow", "power"), 'write a power like "x^2"'),
    **dict.fromkeys(("asin", "arcsin"), 'write "atan(x / sqrt(1 - x^2))"'),
    **dict.fromkeys(("acos", "arccos"), 'write "90 [deg] - atan(x / sqrt(1 - x^2))"'),
    **dict.fromkeys(("atan2", "arctan2"), '"atan(y / x)" gives that angle where x is above 0'),
    **dict.fromkeys(("sind", "cosd", "tand", "radians"), 'an angle has its unit, like "sin(30 [deg])"'),
    "sinh": 'write "(exp(x) - exp(-x)) / 2"',
    "cosh": 'write "(exp(x) + exp(-x)) / 2"',
    "atanh": 'write "log((1 + x) / (1 - x)) / 2"',
    "log2": 'write "log(x) / log(2)"',
    "ceil": 'write "-floor(-x)"',
    "round": 'write "floor(x + 0.5)"',
}
_QUOTED = 60  # characters of a formula that a message shows


class FormulaError(ModelError):
    """A mistake in a formula. Its message begins with the place."""

    def __init__(self, text: str, start: int, end: int, cause: str) -> None:
        super().__init__(f"{place(text, start, end)}: {cause}")


def quoted(text: str) -> str:
    text = "".join(sign if sign.isprintable() else "?" for sign in " ".join(text.split()))
    return f'"{text}"' if len(text) <= _QUOTED else f'"{text[: _QUOTED // 2]} ... {text[-_QUOTED // 2 :]}"'


def place(text: str, start: int, end: int) -> str:
    return f"at character {start + 1}, {quoted(text[start:end])}" if start < len(text) else "at the end"


@dataclass(frozen=True, eq=False)
class Phrase:
    """A number, a name, or an operation on other terms. It stands in `formula[start:end]`."""

    form: str  # "number", "name", "negative", an operator's sign or a function's name
    formula: str
    start: int
    end: int
    word: str = ""  # a name, or a number with its unit as a machine file would write it
    operands: tuple["Phrase", ...] = ()
    levels: int = 1

    @property
    def quoted(self) -> str:
        return quoted(self.formula[self.start : self.end])

    @property
    def place(self) -> str:
        return place(self.formula, self.start, self.end)

    def mistake(self, cause: str) -> FormulaError:
        return FormulaError(self.formula, self.start, self.end, cause)

    def find(self, form: str) -> Iterator["Phrase"]:
        """All terms of one form, from left to right."""
        if self.form == form:
            yield self
        for operand in self.operands:
            yield from operand.find(form)


def _tokens(text: str) -> Iterator[Phrase]:
    plain, start = text.translate(_PRINTED_SIGNS), 0
    while start < len(text):
        if text[start].isspace():
            start += 1
        elif found := _TOKEN.match(plain, start):
            form = found[0] if found.lastgroup == "sign" or found[0] in LOGIC else str(found.lastgroup)
            yield Phrase("^" if form == "**" else form, text, start, found.end(), found[0].strip("{}[]"))
            start = found.end()
        else:
            hint = _HINTS.get(text[start], "a formula has only numbers, names, functions, brackets and + - * / ^ < >")
            raise FormulaError(text, start, start + 1, f"this sign cannot stand here; {hint}")
    yield Phrase("end", text, len(text), len(text))


class _Parser:
    """Recursive descent, with a method for each line of the grammar."""

    def __init__(self, text: str) -> None:
        self._tokens, self._next, self._brackets = list(_tokens(text)), 0, 0

    def _take(self, *forms: str) -> Phrase | None:
        if self._tokens[self._next].form not in forms:
            return None
        self._next += 1
        return self._tokens[self._next - 1]

    def _joined(self, form: str, first: Phrase, last: Phrase, *operands: Phrase) -> Phrase:
        levels = 1 + max(operand.levels for operand in operands)
        term = Phrase(form, first.formula, first.start, last.end, "", operands, levels)
        if levels > MOST_LEVELS:
            raise term.mistake(f"more than {MOST_LEVELS} operations build on each other; split it into two loads")
        return term

    def _chain(self, read: Callable[[], Phrase], *signs: str) -> Phrase:
        left = read()
        while sign := self._take(*signs):
            right = read()
            left = self._joined(sign.form, left, right, left, right)
        return left

    def _prefixed(self, read: Callable[[], Phrase], *forms: str) -> Phrase:
        signs = list(iter(lambda: self._take(*forms), None))
        term = read()
        for sign in reversed(signs):
            if sign.form == "-" and term.form == "number" and not term.word.startswith("-"):
                term = replace(term, start=sign.start, word=f"-{term.word}")  # -10 degC is not minus 283.15 K
            elif sign.form != "+":
                term = self._joined("not" if sign.form == "not" else "negative", sign, term, term)
        return term

    def formula(self) -> Phrase:
        return self._chain(lambda: self._chain(lambda: self._prefixed(self._comparison, "not"), "and"), "or")

    def _comparison(self) -> Phrase:
        """a < b < c means that a < b and b < c. The two share b, so a longer chain, or one within it, is refused."""
        left = self._sum()
        if not (sign := self._take(*COMPARISONS)):
            return left
        middle = self._sum()
        found = self._joined(sign.form, left, middle, left, middle)
        if sign := self._take(*COMPARISONS):
            right = self._sum()
            found = self._joined("and", left, right, found, self._joined(sign.form, middle, right, middle, right))
            if self._take(*COMPARISONS) or any(middle.find("and")):
                raise found.mistake('this chain of comparisons is too long; join single ones with "and"')
        return found

    def _sum(self) -> Phrase:
        return self._chain(lambda: self._chain(lambda: self._prefixed(self._power, "+", "-"), "*", "/"), "+", "-")

    def _power(self) -> Phrase:
        base = self._value()
        if not self._take("^"):
            return base
        if base.formula[base.end - 1] == "]":
            raise base.mistake('put the power inside the unit, like "2 [m^2]", or write "(2 [m])^2"')
        exponent = self._prefixed(self._value, "+", "-")
        if again := self._take("^"):
            raise again.mistake('a power of a power can be read both ways; write "(a^b)^c" or "a^(b^c)"')
        return self._joined("^", base, exponent, base, exponent)

    def _value(self) -> Phrase:
        if number := self._take("number"):
            unit = self._take("unit")
            return replace(number, end=unit.end, word=f"{number.word} {unit.word}".strip()) if unit else number
        name = self._take("name")
        if opening := self._take("("):
            return self._bracket(name, opening)
        if name and name.word in FUNCTIONS:
            raise name.mistake(f'this is a function; write "{name.word}(...)"')
        if name:
            return name
        token = self._tokens[self._next]
        raise token.mistake(_HINTS["["] if token.form == "unit" else "a number, a name or a bracket is missing here")

    def _bracket(self, name: Phrase | None, opening: Phrase) -> Phrase:
        if name and name.word not in FUNCTIONS:
            word = name.word[:80].lower().rpartition(".")[2]  # as in np.sin
            near = get_close_matches(word, FUNCTIONS, n=1, cutoff=0.7)
            remedy = f"did you mean {near[0]!r}?" if near else f"to multiply, add *, or use {', '.join(FUNCTIONS)}"
            raise name.mistake(f"there is no such function; {_SUBSTITUTES.get(word, remedy)}")
        self._brackets += 1
        if self._brackets > MOST_BRACKETS:
            raise opening.mistake(f"more than {MOST_BRACKETS} brackets are open here; simplify the formula")
        inner = [self.formula()]
        while name and self._take(","):
            inner.append(self.formula())
        if self._take("end"):
            raise opening.mistake('this bracket is never closed; add ")"')
        closing = self.expect(")")
        self._brackets -= 1
        if not name:
            return replace(inner[0], start=opening.start, end=closing.end)
        (least, most), call = FUNCTIONS[name.word], self._joined(name.word, name, closing, *inner)
        if not least <= len(inner) <= most:
            wanted = f"{least} to {most} values" if most > least else f"{least} value{'s' * (least > 1)}"
            raise call.mistake(f"{name.word} takes {wanted}, and has {len(inner)}; mind that decimals have a point")
        return call

    def expect(self, form: str) -> Phrase:
        if found := self._take(form):
            return found
        last, token = self._tokens[self._next - 1], self._tokens[self._next]
        if token.word == "if":
            cause = _HINTS["?"]
        elif last.form == "number" and token.form == "name":
            cause = f'write "{last.word} [{token.word[:20]}]" if this is a unit, or multiply with *'
        else:
            cause = {
                ",": "a comma only separates a function's arguments; write decimals with a point",
                ")": "this bracket was never opened",
                "unit": 'only a number can have a unit; write it like "x * 1 [m]"',
            }.get(token.form, "an operator is missing before this; to multiply, add *")
        raise token.mistake(cause)


@lru_cache(maxsize=256)
def parse(text: str) -> Phrase:
    """Raises ModelError for any text that is no formula."""
    if not text.strip():
        raise ModelError('it is empty; write a formula, like "rated * (speed / rated_speed)^2"')
    if len(text) > MOST_CHARACTERS:
        raise ModelError(f"it has {len(text)} characters, and may have {MOST_CHARACTERS}; split it into two loads")
    parser = _Parser(text)
    tree = parser.formula()
    parser.expect("end")
    return tree
