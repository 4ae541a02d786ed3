"""`twin serve`: the live twin."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.completion import complete_machine
from twin.cli.options import SetOption, read_sets
from twin.errors import RunError

TargetArgument = Annotated[
    str,
    typer.Argument(
        metavar="MACHINE|SITE.toml",
        help="A machine, or a site file that names many.",
        show_default=False,
        autocompletion=complete_machine,
    ),
]
BrokerOption = Annotated[
    str | None,
    typer.Option("--broker", metavar="URL", help="mqtt://HOST:1883 or mqtts://USER@HOST. By default this computer."),
]
InfluxOption = Annotated[str | None, typer.Option("--influx", metavar="URL", help="InfluxDB, as in http://HOST:8086.")]
BucketOption = Annotated[
    str | None, typer.Option("--bucket", metavar="NAME", help="InfluxDB's bucket or database. By default twin.")
]
OnlyOption = Annotated[
    list[str] | None,
    typer.Option("--only", metavar="ID", help='Take only these machines of the site, as in "lift-*". May be repeated.'),
]


def command(
    target: TargetArgument,
    broker: BrokerOption = None,
    influx: InfluxOption = None,
    bucket: BucketOption = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="The data folder. By default twin-data.")] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port of the pages.")] = 8080,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address that the pages are served on.")
    ] = "127.0.0.1",
    only: OnlyOption = None,
    sets: SetOption = None,
) -> None:
    """Run the live twin: samples from MQTT in; pages, alerts and InfluxDB points out.

    Passwords come from the environment: TWIN_MQTT_PASSWORD, TWIN_INFLUX_TOKEN or TWIN_INFLUX_PASSWORD. A --host
    that other computers can reach needs TWIN_PAGE_TOKEN; TWIN_PAGE_READ_TOKEN may only look. Edits of the site
    file and the machine files are taken up while it runs.
    """
    import gc
    import logging
    import signal
    import sys
    import threading

    # Until the pages' server takes these signals over, they end the start in good order.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: sys.exit(0))

    from twin.cli.progress import announce_compiling
    from twin.service.plant import Plant
    from twin.site import open_site
    from twin.web.server import PageServer

    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    announce_compiling()
    site = open_site(target, broker=broker, influx=influx, bucket=bucket, values=read_sets(sets), only=only or ())
    server = PageServer(host, port)
    with Plant(site, data) as plant:
        topics = sorted({source.topic for machine in site.machines.values() for source in machine.sources})
        print(f"Machines  {_some(list(site.machines))}")
        print(f"Broker    {site.broker.url}, listening on {_some(topics)}")
        print(f"InfluxDB  {f'{site.influx.url}, bucket {site.influx.bucket}' if site.influx else 'not used'}")
        if site.recipients:
            print(f"Alerts    to {_some([recipient.name for recipient in site.recipients])}")
        print(f"Data      {plant.folder}")
        print(f"Pages     {server.url}   (Ctrl-C stops)", flush=True)

        gc.freeze()  # or each full collection would walk the models and the libraries again

        def stop_on_crash() -> None:
            plant.crashed.wait()
            signal.raise_signal(signal.SIGTERM)

        threading.Thread(target=stop_on_crash, daemon=True).start()
        try:
            server.run(plant)
        except SystemExit:
            pass
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if plant.crashed.is_set():
        raise RunError("the service stopped after a failure, which is shown above; start it again")


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
