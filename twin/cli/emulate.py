"""`twin emulate`: stand in for a machine, or publish a recorded log."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli import log_options as flags
from twin.cli.options import MachineArgument, ScenarioOption, SetOption, check_output, read_sets
from twin.errors import InputError, RunError
from twin.reporting.tables import print_table

if TYPE_CHECKING:
    from twin.emulator import Emulator
    from twin.live.vibration.bursts import Burst
    from twin.service.sending import Chunk
    from twin.site import Site

LOG_SECONDS = 600.0
LONGEST = 366 * 86400.0
_RATES = (0.001, 10_000.0)  # Hz, that can be emulated


def command(
    machine: MachineArgument,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="Publish to this MQTT broker.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="F.csv", help="Write an emulated log instead.")] = None,
    faults: Annotated[
        list[str] | None, typer.Option("--fault", metavar="FAULT", help='A fault; "list" shows them. May be repeated.')
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Publish this recorded log, or a WAV as a burst.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="As in 90s or 2h. By default without end, or 10min with --out.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="N", min=0, help="Times real time; 0 is as fast as it goes.")] = 1.0,
    rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="Samples a second, also of a --log that has no time.")
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="Another seed is another specimen and other loads.")
    ] = 0,
    id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="Publish on twin/ID/in. By default its name.")
    ] = None,
    bursts: Annotated[
        str | None, typer.Option(metavar="TIME", help="Publish a burst of vibration so often, or cut a WAV into such.")
    ] = None,
    scenario: ScenarioOption = None,
    sets: SetOption = None,
    maps: flags.MapOption = None,
    time_format: flags.TimeFormatOption = None,
    zone: flags.ZoneOption = None,
    decimal: flags.DecimalOption = None,
    encoding: flags.EncodingOption = None,
    sheet: flags.SheetOption = None,
) -> None:
    """Stand in for a machine, healthy or with faults, or publish a recorded log."""
    from twin.cli.progress import announce_compiling, progress
    from twin.emulator import Emulator, faults_for, parse_fault
    from twin.live.twin import LiveTwin
    from twin.replay.logs import LogWriter, read_log
    from twin.site import site_for

    announce_compiling()
    site = site_for([machine], broker=broker, values=read_sets(sets))
    ((name, entry),) = site.machines.items()
    if faults == ["list"]:
        rows = [(f"{f.kind}:{f.target}" if f.target else f.kind, f.about) for f in faults_for(entry.design, scenario)]
        print_table("", (), rows)
        return
    check_output("--out", out, ".csv")
    if bool(broker) == bool(out):
        raise InputError("give either --broker URL, to publish, or --out FILE.csv, to write a log")
    if log and (out or faults or duration or scenario):
        raise InputError("--log publishes a recording as it is; leave out --out, --fault, --duration and --scenario")
    if not math.isfinite(speed):
        raise InputError("--speed must be a number, as in --speed 10")
    hertz = flags.read_rate(rate) if rate else None
    if hertz and not log and not _RATES[0] <= hertz <= _RATES[1]:
        raise InputError(f"--rate {rate}: must be from {_RATES[0]:g} to {_RATES[1]:g} samples a second")
    topic = f"twin/{id or name}/in"
    period = _seconds(bursts, "--bursts") if bursts else None
    if log and log.suffix.lower() == ".wav":
        from twin.service.recorded_bursts import recorded_bursts

        options = flags.log_options(maps, rate=rate)
        pieces = recorded_bursts(log, LiveTwin(entry.design).burst_channels, options, period)
        _publish(site, topic, _from_now(pieces), speed, f"the record {log}")
        return
    if bursts and (log or out):
        raise InputError("--bursts is for publishing an emulated machine or a WAV file; a log holds no bursts")
    if log:
        twin = LiveTwin(entry.design)
        options = flags.log_options(maps, time_format, zone, decimal, encoding, sheet, rate)
        recording = read_log(log, twin.inputs | twin.sensors, options, twin.lacking, entry.design)
        _publish(site, topic, recording if recording.dated else _from_now(recording), speed, f"the log {log}")
        print("\n".join(recording.notes), end="\n" if recording.notes else "")
        return
    seconds = _seconds(duration) if duration else LOG_SECONDS if out else math.inf
    chosen = [parse_fault(text, entry.design, scenario) for text in faults or ()]
    emulator = Emulator(entry.design, seed=seed, rate=hertz, faults=chosen, scenario=scenario, bursts=period)
    if not out:
        step = min(max(0.1 * speed, 0.1), 10.0) if speed else 10.0
        _publish(site, topic, _from_now(_emulated(emulator, seconds, step)), speed, f"an emulated {name}")
        return
    count, left_out = 0, False
    with LogWriter(out, emulator.channels) as writer, progress("Emulating") as update:
        for chunk in _emulated(emulator, seconds, 30.0):
            if not isinstance(chunk, tuple):
                left_out = True
                continue
            times, columns = chunk
            writer.write(times, columns)
            count += len(times)
            update(float(times[-1]) / seconds)
    print(f"Wrote {count} emulated samples over {seconds:g} s to {out}")
    if left_out:
        print("A log holds no bursts of vibration, so they were left out. Publish them with --broker.")


def _seconds(duration: str, flag: str = "--duration") -> float:
    from twin.model import units

    try:
        seconds = units.parse(duration if duration[-1].isalpha() else f"{duration} s", "s")
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if not 0 < seconds <= LONGEST:
        raise InputError(f"{flag} {duration}: must be above 0 and at most a year")
    return seconds


def _emulated(emulator: Emulator, seconds: float, step: float) -> Iterator[Chunk | Burst]:
    from twin.live.vibration.bursts import Burst

    count = 0
    while (left := seconds - count * step) > 1e-9:
        times, columns = emulator.advance(min(step, left))
        count += 1
        if len(times):
            yield times, columns
        yield from (Burst(*burst) for burst in emulator.bursts())


def _from_now(chunks: Iterable[Chunk | Burst]) -> Iterator[Chunk | Burst]:
    """Times that count from some start, moved so that the first is now."""
    shift = None
    for chunk in chunks:
        if shift is None:
            shift = time.time() - (chunk[0][0] if isinstance(chunk, tuple) else chunk.start)
        yield (chunk[0] + shift, chunk[1]) if isinstance(chunk, tuple) else replace(chunk, start=chunk.start + shift)


def _publish(site: Site, topic: str, chunks: Iterable[Chunk | Burst], speed: float, what: str) -> None:
    import signal

    from adapters.mqtt import Connection, MqttError
    from twin.service.sending import publish_samples

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    count = bursts = 0
    try:
        with Connection(site.broker) as connection:
            print(f"Publishing {what} on {topic} at {site.broker.url}   (Ctrl-C stops)", flush=True)
            for sent in publish_samples(connection, topic, chunks, speed):
                count, bursts = count + sent, bursts + (not sent)
    except KeyboardInterrupt:
        pass
    except MqttError as error:
        raise (InputError if error.lasting else RunError)(str(error)) from None
    counts = [f"{count} samples"] * (count > 0 or not bursts) + [f"{bursts} burst{'s' * (bursts > 1)}"] * (bursts > 0)
    print(f"Published {' and '.join(counts)}.")
