"""One formula has one meaning: on plain numbers, on a block of samples, simplified, and inside the step."""

import math

import numpy as np
import pytest

from dynamics.engine.evaluation import Formulas
from dynamics.engine.expression import (
    as_expression,
    choose,
    clamp,
    cos,
    exp,
    floor,
    hypot,
    maximum,
    minimum,
    reachable,
    sign,
    slot,
    sqrt,
    table,
    value_at,
    wrap,
)
from dynamics.engine.model import Model
from dynamics.engine.simplify import Simplifier
from dynamics.engine.simulator import Simulator
from dynamics.part import Part

# Each formula, and the same in plain Python where it uses more than Python's own operators.
FORMULAS = [
    (lambda x, y: 2 * x - y / 3 + 1, None),
    (lambda x, y: x * y - x / (abs(y) + 1) + 2 / (1 + x**2) + 0 / (y * y + 1), None),
    (lambda x, y: abs(-2 * x) + abs(abs(y) - 1) + (x - x) - (-3 * x) * (2 * y), None),
    (lambda x, y: (3 * abs(x)) ** (10 / 3) + (abs(y) + 1e-3) ** -9.3 + abs(x) ** 0.5, None),
    (lambda x, y: (1e12 * abs(x)) ** 0.83, None),
    (lambda x, y: y**5 + y**-3 + x**0 + y**18, None),
    (lambda x, y: (abs(x) + 1) ** y, None),
    (
        lambda x, y: hypot(3 * x, y - 2) + hypot(2 * x, 5 * x) + hypot(-x, 4.0) + sqrt(4 * abs(y)),
        lambda x, y: math.hypot(3 * x, y - 2) + math.hypot(2 * x, 5 * x) + math.hypot(x, 4) + math.sqrt(4 * abs(y)),
    ),
    (
        lambda x, y: maximum(2 * x, -3 * y) + minimum(1.0, x) + clamp(-2 * y, -1, 3),
        lambda x, y: max(2 * x, -3 * y) + min(1, x) + sorted((-2 * y, -1, 3))[1],
    ),
    (
        lambda x, y: choose(x > y, x, 7.0) + choose(y < 0, 1.0, y),
        lambda x, y: (x if x > y else 7) + (1 if y < 0 else y),
    ),
    (lambda x, y: choose(x, y, 7.0) + choose(x - x, 1.0, y), lambda x, y: (y if x else 7) + y),  # a negative x is true
    (lambda x, y: table(x, (-1, 0, 2), (5, 3, 4)), lambda x, y: np.interp(x, (-1, 0, 2), (5, 3, 4))),
    (lambda x, y: table(x, (-1, 0, 2), (5, 3, 4), hold=True), lambda x, y: 5 if x < 0 else 3 if x < 2 else 4),
    (
        lambda x, y: cos(x) * exp(y) + floor(y) + sign(x) + wrap(y, 2.0),
        lambda x, y: math.cos(x) * math.exp(y) + math.floor(y) + np.sign(x) + y % 2,
    ),
]
X, Y = np.random.default_rng(1).normal(size=(2, 301)) * 3
X[0] = 0


class Sampler(Part):
    """Keeps a formula of its two inputs in a state, so that the step has to work it out."""

    kind = "sampler"
    formula: object

    def join(self, model):
        model.body(1.0, True)
        inputs, state = (model.input("x", "1", ""), model.input("y", "1", "")), model.state()
        state.next = self.formula(*inputs)
        model.channel("stepped", "1", "", state)
        model.channel("afterwards", "1", "", self.formula(*inputs))


def on_block(formula):
    return Formulas([as_expression(formula)], slots=[0, 1])(np.array([[X], [Y]]))[0, 0]


@pytest.mark.parametrize(("formula", "plain"), FORMULAS)
def test_every_way_of_working_out_a_formula_agrees_with_plain_python(formula, plain):
    pairs = list(zip(X.tolist(), Y.tolist(), strict=True))
    expected = pytest.approx([(plain or formula)(*pair) for pair in pairs], rel=1e-8, abs=1e-12)
    written = formula(slot(0), slot(1))
    assert [formula(*pair) for pair in pairs] == expected
    assert [value_at(written, pair.__getitem__) for pair in pairs] == expected
    assert on_block(written) == expected
    assert on_block(Simplifier().simplify(written)) == expected

    model = Model([Sampler(name="s", formula=formula)], inputs=["s.x", "s.y"], step=1e-3)
    alone, together = (Simulator(m).advance(len(X), inputs={"s.x": X, "s.y": Y}) for m in (model, [model] * 3))
    for channel in ("s.stepped", "s.afterwards"):
        assert alone[channel] == expected
        assert together[channel][:, 2] == expected


def test_multiples_of_one_formula_share_their_work():
    simplifier = Simplifier()
    term, factor = simplifier.factorise(abs(slot(0)) ** 1.5 * abs(slot(1)))
    assert factor == 1
    assert simplifier.factorise(abs(4 * slot(0)) ** 1.5 * abs(-slot(1)) / 2) == (term, 4)


def test_what_cancels_is_a_plain_number():
    x = slot(0)
    assert Simplifier().simplify(2 * abs(x) - abs(-2 * slot(0)) + 0 * exp(x) + 3) == 3


def test_a_very_long_sum_needs_no_recursion():
    total = sum(slot(i % 2) * 0.5 for i in range(5000))
    assert len(reachable([Simplifier().simplify(total)])) < 10
    assert on_block(total) == pytest.approx(1250 * (X + Y))
