"""Compiles kernels with Numba and keeps them between runs.

Numba keys its cache on the one file that holds a function, and so misses an edit to a callee elsewhere. Here the key
is a hash of every kernel source. A cache that cannot be written only costs a compile at each start.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

ENGINE_SOURCES = ("jit", "lanes", "layout", "tape", "rows", "sparse", "step")

# Called before a compile, so that the command line can say why it waits.
on_compile: list[Callable[[], None]] = []


@cache
def _digest(file: str) -> str:
    own = Path(file)
    shared = [own.with_stem(name) for name in ENGINE_SOURCES] if own.parent == Path(__file__).parent else []
    return hashlib.sha256(b"".join(path.read_bytes() for path in (own, *shared))).hexdigest()


class _Cache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return str(signature), codegen.magic_tuple(), _digest(self._py_func.__code__.co_filename)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with suppress(Exception):  # a damaged cache file is compiled again
            if found := super().load_overload(signature, target_context):
                return found
        for listener in on_compile:
            listener()
        return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except Exception:  # the folder cannot be written, or its index is damaged and must start afresh
            with suppress(OSError):
                self.flush()
                super().save_overload(signature, data)


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls: cached, and free of the interpreter lock."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if not numba.config.DISABLE_JIT and sys.modules[function.__module__].__file__:
        with suppress(RuntimeError, OSError):  # no folder can be written
            compiled._cache = _Cache(function)
    return compiled


def routine(function: Callable[..., Any]) -> Any:
    """A compiled function that only kernels call, and which is inlined into them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", forceinline=True, **options)(function)
