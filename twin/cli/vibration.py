"""`twin vibration`: the levels of one record of vibration, and the bearing damage that it shows."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli import log_options as flags
from twin.cli.options import JsonOption, check_output, print_json, read_sets
from twin.errors import InputError


def _text(flag: str, metavar: str, about: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=about, show_default=False)


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A WAV file, or any log.", show_default=False)],
    speed: Annotated[str, _text("--speed", "N", "Of the bearing's shaft, such as 1480rpm. It may be 2 % off.")],
    designation: Annotated[str | None, _text("--bearing", "DESIGNATION", "Such as 6205.")] = None,
    sets: Annotated[
        list[str] | None,
        _text("--set", "KEY=VALUE", "Its rolling_elements, element_diameter, pitch_diameter or contact_angle."),
    ] = None,
    table: Annotated[Path | None, _text("--table", "FILE", "Your maker's table, as CSV, xlsx or TOML.")] = None,
    teeth: Annotated[
        list[str] | None, _text("--teeth", "N", "Of a gear on this shaft, as 23, or with its mate's, as 23:71.")
    ] = None,
    group: Annotated[int | None, _text("--group", "N", "Of ISO 20816-3: 1 above 300 kW, or 2 (the default).")] = None,
    support: Annotated[str | None, _text("--support", "KIND", "rigid (the default) or flexible.")] = None,
    unit: Annotated[
        str | None, _text("--unit", "UNIT", "Such as g or mm/s. By default the log's own, or else m/s^2.")
    ] = None,
    full_scale: Annotated[
        str | None, _text("--full-scale", "VALUE", "What a WAV file's largest integer stands for, such as 50g.")
    ] = None,
    channel: Annotated[
        str | None, _text("--channel", "NAME", "A name, or a number from 1. By default the one with the worst damage.")
    ] = None,
    report: Annotated[Path | None, _text("--report", "F.html", "Write the diagnosis and the spectra.")] = None,
    rate: flags.RateOption = None,
    maps: flags.MapOption = None,
    time_format: flags.TimeFormatOption = None,
    decimal: flags.DecimalOption = None,
    encoding: flags.EncodingOption = None,
    sheet: flags.SheetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Name a bearing's damage from a record of its vibration."""
    from twin.analysis.vibration import judge, read_setting
    from twin.analysis.vibration_record import read_records
    from twin.reporting.vibration import vibration_text

    check_output("--report", report, ".html")
    if report and report.resolve() == Path(file).resolve():
        raise InputError(f"--report {report}: the report would overwrite the record; choose another name")
    setting = read_setting(speed, designation, read_sets(sets), table, teeth or (), group, support)
    options = flags.log_options(maps, time_format, None, decimal, encoding, sheet, rate)
    judged = judge(read_records(file, options, channel, unit, full_scale), setting)
    if report:
        from twin.reporting.vibration_report import write_vibration_report

        write_vibration_report(report, Path(file.partition("?")[0]).name, judged)
    if as_json:
        print_json(judged.document())
    else:
        print(vibration_text(judged) + f"\n\nWrote {report}" * bool(report))
