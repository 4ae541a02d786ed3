"""`twin bearing`: one bearing's life at one load and speed."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import JsonOption, print_json, read_sets


def _text(flag: str, metavar: str, about: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=about, show_default=False)


def command(
    designation: Annotated[str, typer.Argument(metavar="DESIGNATION", help="Such as 6309 or '7209 BECBM'.")],
    speed: Annotated[str, _text("--speed", "N", "Such as 3000rpm.")],
    radial: Annotated[str, _text("--radial", "F", "The radial load, such as 10kN.")] = "0",
    axial: Annotated[str, _text("--axial", "F", "The thrust.")] = "0",
    viscosity: Annotated[
        str | None, _text("--viscosity", "V", "At running temperature, such as 20mm2/s. Gives the modified life.")
    ] = None,
    contamination: Annotated[
        str | None, _text("--contamination", "E", "e_C, from 1 (extremely clean) to 0. By default 0.5.")
    ] = None,
    reliability: Annotated[str | None, _text("--reliability", "R", "From 90% (the default) to 99.95%.")] = None,
    table: Annotated[Path | None, _text("--table", "FILE", "A TOML file of your own [bearing.NAME] tables.")] = None,
    sets: Annotated[
        list[str] | None, _text("--set", "KEY=VALUE", "Give or replace a figure, such as dynamic_rating=55kN.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Work out one rolling bearing's life and static safety."""
    from twin.analysis.bearing_calculator import rate_bearing, read_bearing
    from twin.reporting.bearing import bearing_text

    lubrication = {"viscosity": viscosity, "contamination": contamination, "reliability": reliability}
    keys = read_sets(sets) | {key: value for key, value in lubrication.items() if value is not None}
    answer = rate_bearing(read_bearing(designation, keys, table), radial, axial, speed)
    if as_json:
        print_json(answer)
    else:
        print(bearing_text(answer))
