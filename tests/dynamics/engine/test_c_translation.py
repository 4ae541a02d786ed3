"""Routines that are translated to C give what Python gives, and what cannot be translated is refused."""

import ctypes
import math
import shutil
import subprocess

import numpy as np
import pytest

from dynamics.engine.c_expressions import REALS, Untranslatable
from dynamics.engine.c_routines import Translation
from dynamics.engine.evaluation import Formulas
from dynamics.engine.expression import slot
from dynamics.engine.power import power
from tests.conftest import missing


def doubled(m):
    m[0] = m[0] * 2.0
    return m[0]


def pair(a, b):
    return a // b, a % b


def awkward(m):
    """Where C's own rules differ from Python's."""
    a, b = int(m[0]), int(m[1])
    quotient, remainder = pair(a, b)
    m[2], m[3], m[4] = quotient, remainder, a / b
    a, b = b, a
    m[5] = m[0] - doubled(m) * m[0]
    long = signed = b - -a
    for i in range(1, long, 2):
        long -= 1
        if i == 3:
            continue
        m[6] += i
    if (signed > 100) & (doubled(m) > 0.0):
        m[7] = math.inf
    m[8] = min(m[0], m[1], m[4]) + max(m[2], m[3]) if m[3] else 0.5


def raised(m):
    m[2] = power(m[0], m[1])


def test_the_c_gives_the_numbers_of_python(tmp_path):
    if not shutil.which("cc"):
        missing("there is no C compiler")
    translation = Translation()
    names = {function: translation.add(function, [REALS]).name for function in (awkward, raised)}
    entries = "".join(f"void call_{name}(double *m) {{ {name}(m); }}\n" for name in names.values())
    headers = "".join(f"#include <{name}.h>\n" for name in ("math", "stdint", "string"))
    (tmp_path / "own.c").write_text(headers + translation.text + entries)
    subprocess.run(["cc", "-shared", "-fPIC", "own.c", "-o", "own.so", "-lm"], cwd=tmp_path, check=True, timeout=60)
    library = ctypes.CDLL(str(tmp_path / "own.so"))

    def in_c(function, numbers):
        memory = (ctypes.c_double * len(numbers))(*numbers)
        getattr(library, f"call_{names[function]}")(memory)
        return list(memory)

    for a, b in ((7, 2), (-7, 2), (7, -2), (-7, -2), (6, 3), (200, 7)):
        memory = [a + 0.5, float(b), *[0.0] * 7]
        found = in_c(awkward, memory)
        awkward(memory)
        assert found == memory
    samples = np.array([[1e-9, 0.3, 1.0, 7.5, 4e11, -2.0], [0.5, -1.7, 3.3, 10 / 3, 1.1, 0.5]])
    compiled = Formulas([slot(0) ** slot(1)])(samples[:, None])[0, 0]
    assert [in_c(raised, [x, y, 0.0])[2] for x, y in samples.T] == compiled.tolist()


def with_a_list(m):
    m[0] = [1.0, 2.0][1]


def with_an_unknown_function(m):
    m[0] = math.tan(m[1])


def with_a_real_remainder(m):
    m[0] = m[1] % 2.0


def with_a_changing_kind(m):
    total = 0
    total += m[0]


def with_a_counter_read_later(m):
    for i in range(3):
        m[i] = 0.0
    m[i] = 1.0


def with_a_falling_loop(m):
    for i in range(3, 0, -1):
        m[i] = 0.0


def with_a_chained_comparison(m):
    m[0] = 1.0 if 0.0 < m[1] < 1.0 else 0.0


def with_or_for_a_number(m):
    m[0] = m[1] or 2.0


@pytest.mark.parametrize("function", [value for name, value in globals().items() if name.startswith("with_")])
def test_what_is_not_known_is_refused_with_its_place(function):
    with pytest.raises(Untranslatable, match=rf"{function.__name__}, line \d+"):
        Translation().add(function, [REALS])
