"""The machine files that come with drivetwin."""

from pathlib import Path

FOLDER = Path(__file__).parent.with_name("machines")


def bundled_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def bundled_path(name: str) -> Path:
    return FOLDER / f"{name}.toml"
