"""Compiles an FMU's sources for this computer, with the C compiler that `CC` names or the first that is found."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from twin.export.description import MAIN_SOURCE

COMPILERS = ("cc", "gcc", "clang", "cl")
PATIENCE = 300  # seconds; a compile takes a few
_SYSTEMS = {"Linux": ("linux", ".so"), "Darwin": ("darwin", ".dylib"), "Windows": ("win", ".dll")}


class NoCompiler(Exception):
    """There is nothing here to make a binary with."""


class CompileFailed(Exception):
    """The compiler's own words."""


def binary_path(identifier: str) -> str:
    """Where FMI 2.0 keeps this computer's binary."""
    if platform.system() not in _SYSTEMS:
        raise NoCompiler(f"FMI 2.0 names no binaries for {platform.system()}")
    folder, ending = _SYSTEMS[platform.system()]
    return f"binaries/{folder}{64 if sys.maxsize > 2**32 else 32}/{identifier}{ending}"


def _words(variable: str) -> list[str]:
    text = os.environ.get(variable, "")
    try:
        return [word.strip('"') for word in shlex.split(text, posix=os.name != "nt")]
    except ValueError as error:
        raise CompileFailed(f"{variable} cannot be read: {error}") from None


def _command(library: str) -> list[str]:
    named = _words("CC")
    found = next(filter(None, map(shutil.which, named[:1] or COMPILERS)), None)
    if found is None:
        raise NoCompiler(f"CC names {named[0]!r}, which was not found" if named else "no C compiler was found")
    compiler, flags = [os.path.abspath(found), *named[1:]], _words("CFLAGS")
    if Path(found).stem.lower() in ("cl", "clang-cl"):
        return [*compiler, "/nologo", "/O2", "/MT", "/LD", *flags, MAIN_SOURCE, f"/Fe{library}"]
    linking = "-static" if os.name == "nt" else "-fPIC"  # so that a DLL needs none of MinGW's
    return [*compiler, "-std=c99", "-O2", "-shared", linking, *flags, MAIN_SOURCE, "-o", library, "-lm"]


def compile_library(sources: Mapping[str, str], library: str) -> bytes:
    """The shared library of this name."""
    command = _command(library)
    try:
        with TemporaryDirectory() as folder:
            for name, text in sources.items():
                Path(folder, name).write_text(text, "ascii")
            done = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=PATIENCE
            )
            if done.returncode or not Path(folder, library).is_file():
                said = (done.stderr + done.stdout).strip()[:1000] or f"exit status {done.returncode}, and no library"
                raise CompileFailed(f"{command[0]} failed: {said}")
            return Path(folder, library).read_bytes()
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CompileFailed(f"{command[0]} could not be run: {error}") from None
