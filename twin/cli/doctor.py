"""`twin doctor`: what works on a site, and what to mend."""

from typing import Annotated

import typer

from twin.cli.options import JsonOption, SetOption, print_json, read_sets
from twin.cli.serve import BrokerOption, BucketOption, InfluxOption, OnlyOption, TargetArgument
from twin.reporting.tables import table_lines


def command(
    target: TargetArgument,
    seconds: Annotated[
        float, typer.Option("--listen", metavar="SECONDS", min=0.1, max=3600, help="For how long.")
    ] = 10,
    broker: BrokerOption = None,
    influx: InfluxOption = None,
    bucket: BucketOption = None,
    only: OnlyOption = None,
    sets: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Try the broker, InfluxDB and Grafana, listen to the sensors, and say what to mend. Best while machines run."""
    from itertools import groupby

    from twin.cli.progress import announce_compiling, progress
    from twin.doctor.finding import MEND
    from twin.doctor.links import check_links
    from twin.doctor.listen import listen
    from twin.site import open_site

    announce_compiling()
    site = open_site(target, broker=broker, influx=influx, bucket=bucket, values=read_sets(sets), only=only or ())
    with progress("Listening") as update:
        findings = [*listen(site, seconds, update), *check_links(site)]
    faults = sum(finding.level == MEND for finding in findings)
    if as_json:
        print_json({"ok": not faults, "findings": [finding._asdict() for finding in findings]})
    else:
        for subject, group in groupby(findings, lambda finding: finding.subject):
            print(subject)
            rows = [(level.upper() if level == MEND else level, message) for _, level, message in group]
            print(*table_lines((), rows, indent="  "), sep="\n")
        print(f"\n{faults} to mend." if faults else "\nNothing to mend.")
    if faults:
        raise typer.Exit(1)
