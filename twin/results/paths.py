"""The names of the files that results are written to."""

import os
from pathlib import Path

from twin.errors import InputError

# Endings that promise a format. Any other, such as .txt or .dat, or none at all, may hold whatever a command writes.
_FORMATS = """
    csv tsv html toml json jsonl xml yaml yml md xlsx xlsm xlsb xls ods pdf doc docx odt rtf ppt pptx png jpg jpeg gif
    svg parquet feather mat npy npz pkl h5 hdf5 nc tdms mf4 mdf db sqlite zip gz bz2 xz 7z
""".split()  # noqa: SIM905
_CONVERTING = {".csv": ", which a spreadsheet opens", ".html": ", which a browser opens and can print to PDF"}


def check_output(flag: str, path: Path | None, ending: str) -> None:
    """Refuse a name that promises another format than `ending`, such as ".csv", which is what the flag writes."""
    if path and path.suffix.lower() != ending and path.suffix[1:].lower() in _FORMATS:
        raise InputError(
            f"{flag}{' ' * bool(flag)}{path}: this writes {ending[1:].upper()}, not {path.suffix[1:].upper()}; "
            f"name it {path.with_suffix(ending)}{_CONVERTING.get(ending, '')}"
        )


def output_path(path: str | os.PathLike[str], ending: str) -> Path:
    """A path that a script has given, checked as that of a flag is."""
    check_output("", found := Path(path).expanduser(), ending)
    return found
