"""Gathers an FMU's description, sources and binary into one file."""

import hashlib
import os
import re
import uuid
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from dynamics.engine.c_expressions import literal
from dynamics.engine.c_model import body_names, c_array, engine_source, model_source, stop_causes
from dynamics.engine.simulator import Diverged, Simulator
from twin.errors import InputError, RunError
from twin.export.compiler import CompileFailed, NoCompiler, binary_path, compile_library
from twin.export.description import model_description
from twin.export.inputs import HISTORY, OpenModel, open_model
from twin.model.design import Design
from twin.model.scenario import Scenario

LONGEST_IDENTIFIER = 60  # it names the binary, and Windows limits the length of a path


@dataclass(frozen=True)
class Exported:
    """What was written."""

    scenario: str
    opened: OpenModel
    binary: str | None  # its place in the FMU
    warnings: list[str]


def identifier_for(path: Path) -> str:
    """FMI needs a name that C allows."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", path.stem).strip("_")[:LONGEST_IDENTIFIER]
    return name if name[:1].isalpha() else f"machine_{name}".rstrip("_")


def _c_text(text: str) -> str:
    """Whatever it holds stays text."""
    letters = (chr(byte) for byte in text.encode("utf-8", "replace"))
    return (
        '"'
        + "".join(c if c.isascii() and (c.isalnum() or c in " .,;:'_-") else f"\\{ord(c):03o}" for c in letters)
        + '"'
    )


def _variables_source(opened: OpenModel) -> str:
    ports = opened.inputs
    names = [*(port.name for port in ports), *opened.outputs, "time"]
    return "\n".join(
        [
            "/* The FMU's variables. Their value references count the inputs, the outputs and the time. */\n",
            f"#define HISTORY {HISTORY}\n",
            c_array("char *const", "variable_names", map(_c_text, names), '""'),
            c_array("char *const", "body_names", map(_c_text, body_names(opened.model)), '""'),
            c_array("char *const", "stop_causes", map(_c_text, stop_causes(opened.model)), '""'),
            c_array("int", "is_continuous", (str(int(port.continuous)) for port in ports)),
            c_array("int", "shapes_start", (str(int(port.shapes_start)) for port in ports)),
            "/* For each input its start value, and then its values in the steps before the start. */",
            c_array("double", "start_history", (literal(value) for port in ports for value in port.history)),
        ]
    )


def _sources(opened: OpenModel) -> tuple[dict[str, str], str]:
    """The files, and the GUID, which changes with anything in them."""
    written = (files("twin.export") / "sources").iterdir()
    sources = {file.name: file.read_text("ascii") for file in written if file.name.endswith((".c", ".h"))}
    sources["engine.h"] = engine_source()
    sources["model.h"] = model_source(opened.model, opened.handover, [p.name for p in opened.inputs], opened.outputs)
    sources["variables.h"] = _variables_source(opened)
    digest = hashlib.sha256(repr(sorted(sources.items())).encode()).digest()
    guid = f"{{{uuid.UUID(bytes=digest[:16])}}}"
    sources["variables.h"] += f'\n#define MODEL_GUID "{guid}"\n'
    return sources, guid


def _cautions(design: Design, scenario: Scenario) -> list[str]:
    """What the FMU leaves out, and what the engine says of the scenario's start. A start that has diverged raises."""
    simulator = Simulator(design.model(scenario.name), ())
    try:
        simulator.advance(1)
    except Diverged as error:
        cause = error.cause or f"the run diverges in the part {error.part!r}; `twin simulate` says what to try"
        raise RunError(f"{design.source}, scenario {scenario.name!r}: it fails in its first step: {cause}") from None
    logic = [key for key in ("sequence", "switches") if getattr(scenario.settings, key)]
    left_out = (
        f"The FMU does not hold the {' and the '.join(logic)} of the scenario {scenario.name!r}. Whatever sets its "
        "inputs must do that work, such as stopping the drive at the end of its travel."
    )
    return [left_out] * bool(logic) + simulator.warnings()


def _write(path: Path, members: dict[str, bytes]) -> None:
    """A file that is there stays whole until the new one is."""
    unfinished = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with zipfile.ZipFile(unfinished, "x") as archive:
            for name, content in sorted(members.items()):
                entry = zipfile.ZipInfo(name)  # it has no date, so that the same machine gives the same file
                entry.external_attr = 0o100644 << 16  # an ordinary file that all may read
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
        os.replace(unfinished, path)
    except OSError as error:
        with suppress(OSError):
            unfinished.unlink()
        raise InputError(f"{path}: cannot write the FMU: {error.strerror}; give another path") from None


def export_fmu(design: Design, path: Path, scenario: str | None = None) -> Exported:
    """Without a compiler the FMU holds its sources alone, and a warning says so. If the compiler fails, that FMU is
    written too, and RunError is raised."""
    chosen, identifier = design.scenario(scenario), identifier_for(path)
    opened = open_model(design, chosen)
    warnings = _cautions(design, chosen)
    if not opened.outputs:
        warnings.append("The FMU has no outputs, since none of the machine's parts moves.")
    sources, guid = _sources(opened)
    members = {f"sources/{name}": text.encode("ascii") for name, text in sources.items()}
    members["modelDescription.xml"] = model_description(design, chosen, opened, identifier, guid)
    remedy = "Install gcc, clang or MSVC, or name a working compiler in CC, and export again."
    binary: str | None
    try:
        binary = binary_path(identifier)
        members[binary] = compile_library(sources, Path(binary).name)
    except NoCompiler as error:
        binary = None
        warnings.append(f"The FMU holds C sources but no binary, because {error}. Most tools need one. {remedy}")
    except CompileFailed as error:
        _write(path, members)
        raise RunError(f"{path} holds C sources but no binary, because {error}\n{remedy}") from None
    _write(path, members)
    return Exported(chosen.name, opened, binary, warnings)
