"""`python -m tests.public.surface` adds to surface.txt what the product has gained. It never takes a line away."""

import sys
import tempfile
from pathlib import Path

from tests.public import commands, documents, names
from tests.servers import Mosquitto

FILE = Path(__file__).with_suffix(".txt")
HEADER = """\
# What programs may rely on. tests/test_public_surface.py fails if the product lacks a line, or offers more.
# To list an addition, run: python -m tests.public.surface
# A line that has been released stays. In the keys of --json, [] is each item of a list, and * a name from the machine.
"""


def listed(kind=""):
    return {line for line in FILE.read_text("utf-8").splitlines() if line[:1].isalpha() and line.startswith(kind)}


def json_lines(folder):
    with Mosquitto(folder / "broker") as broker:
        return documents.lines(folder, broker.url)


def main():
    with tempfile.TemporaryDirectory() as folder:
        offered = {*names.lines(), *commands.lines(), *commands.routes(), *json_lines(Path(folder))}
    before = listed()
    FILE.write_text(HEADER + "".join(f"{line}\n" for line in sorted(before | offered)), "utf-8")
    for line in sorted(before ^ offered):
        print("added:" if line in offered else "NO LONGER OFFERED:", line)
    return bool(before - offered)


if __name__ == "__main__":
    sys.exit(main())
