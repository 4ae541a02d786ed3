"""From logs of the healthy machine to its calibrated file: first the model's parameters, and then the baselines."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count

from twin.analysis.calibration.baselines import BaselineFitter
from twin.analysis.calibration.excerpt import NothingToFitError, excerpt_of, joined
from twin.analysis.calibration.model_fit import fit_model
from twin.analysis.calibration.oil_fit import fit_circuit
from twin.analysis.calibration.parameters import choose
from twin.analysis.calibration.result import Calibration
from twin.analysis.calibration.rewriting import rewrite, with_baselines
from twin.errors import InputError
from twin.live.baselines.baseline import LEAST_READINGS
from twin.live.oil.plan import OilPlan, any_plan_for
from twin.live.plan import Plan
from twin.model.catalogues import catalogues_of
from twin.model.design import Design
from twin.model.machine_file import read_design
from twin.model.twin_settings import read_context
from twin.replay.logs import Chunk, Log, LogOptions, LogSource, read_log

_USUAL_RUNS = 20  # of the model, or chunks of a log, at which the progress bar is half full


def calibrate(
    design: Design,
    logs: LogSource | Sequence[LogSource],
    wanted: list[str] | None = None,
    options: LogOptions | None = None,
    progress: Callable[[float], None] | None = None,
) -> Calibration:
    """`wanted` are the parameters to fit, in place of the file's set."""
    plan, result, runs = any_plan_for(design), Calibration(), count(1)
    paths = [logs] if isinstance(logs, LogSource) else list(logs)
    if not paths:
        raise InputError(f"{design.source}: give at least one log to calibrate it on")
    if not plan.sensors and (wanted or not plan.unmodelled):
        remedy = "leave out --fit to store its baselines" if plan.unmodelled else "name some with sensors in [twin]"
        raise InputError(f"{design.source}: it has no modelled sensor to fit; {remedy}")

    def tick() -> None:
        if progress:
            progress(1 - _USUAL_RUNS / (next(runs) + _USUAL_RUNS))

    opened = [_open(plan, path, options) for path in paths]
    watched = [log.source for log in opened if not plan.unmodelled.keys().isdisjoint(log.channels)]
    unfitted = None
    result.text = rewrite(design, {}, None, plan.load.path if plan.load else None)
    try:
        if plan.sensors:
            _fit_parameters(plan, opened, wanted, result, tick)
    except NothingToFitError as error:
        if wanted:
            raise
        unfitted = error
    again = [_open(plan, path, options) for path in watched] if plan.sensors else opened
    short = _fit_baselines(plan, again, result, tick) if watched else ""
    if not (result.parameters or result.baselines):
        sensors = ", ".join(plan.unmodelled)
        raise unfitted or InputError(
            f"{_names(opened)}: {short or f'it has none of {sensors}; add one, or give --map'}"
        )
    if unfitted:
        result.warnings.append(f"No parameter was fitted. {unfitted}.")
    for log in opened:
        result.notes += _about(log, opened, log.notes)
    result.notes += [f"No baseline was stored: {short}."] if short else []
    return result


def _open(plan: Plan, path: LogSource, options: LogOptions | None) -> Log:
    channels = read_context(plan.design, plan.unmodelled) | plan.inputs | plan.unmodelled
    channels |= {sensor.name: sensor.unit for sensor in plan.sensors}
    if plan.load and (plan.transports or plan.load.path in (plan.settings.sensors or ())):
        channels.setdefault(plan.load.path, plan.load.unit)
    return read_log(path, channels, options, plan.lacking, plan.design)


def _names(logs: list[Log]) -> str:
    return ", ".join(str(log.path) for log in logs)


def _about(log: Log, logs: list[Log], notes: list[str]) -> list[str]:
    return [f"{log.path.name}: {note}" for note in notes] if len(logs) > 1 else notes


def _fit_parameters(
    plan: Plan, logs: list[Log], wanted: list[str] | None, result: Calibration, tick: Callable[[], None]
) -> None:
    fit = fit_circuit if isinstance(plan, OilPlan) else _fit_drive
    good = fit(plan, logs, wanted, result, tick)  # type: ignore[arg-type]
    changed = {path: entry["value"] for path, entry in result.parameters.items() if entry["determined"]}
    result.text = rewrite(plan.design, changed, good, plan.load.path if plan.load else None)


def _fit_drive(
    plan: Plan, logs: list[Log], wanted: list[str] | None, result: Calibration, tick: Callable[[], None]
) -> list[str]:
    parameters, excerpts, idle = choose(plan, wanted), [], []
    for log in logs:
        try:
            excerpts.append(excerpt_of(plan, log))
            result.notes += _about(log, logs, excerpts[-1].notes)
        except NothingToFitError as error:
            idle.append(error)
    if not excerpts:
        raise idle[0]
    result.warnings += [f"{error}." for error in idle]
    absent = {name: (plan.assumed or plan.settable)[name] for name in plan.inputs} | (
        {plan.load.path: plan.load.stated} if plan.load else {}
    )
    excerpt = joined(excerpts, absent)
    result.seconds = excerpt.seconds
    return fit_model(plan, parameters, excerpt, _names(logs), result, tick)


def _fit_baselines(plan: Plan, logs: list[Log], result: Calibration, tick: Callable[[], None]) -> str:
    """Runs the twin of the fitted file over the whole of each log. Returns why a sensor has got no baseline, if so."""
    design = plan.design
    fitted = read_design(result.text, design.source, design.name, catalogues_of(design))
    fitter = BaselineFitter(fitted, plan.unmodelled)

    def chunks(log: Log) -> Iterator[Chunk]:
        for chunk in log:
            tick()
            yield chunk

    for log in logs:
        fitter.read(chunks(log))
    found, short = fitter.fit()
    if found:
        result.text = with_baselines(result.text, design, {name: each.table for name, each in found.items()})
    result.baselines = {name: each.summary for name, each in found.items()}
    result.seconds = result.seconds or fitter.seconds
    if not short:
        return ""
    needs = f"a level needs 5 min of running and a temperature 30 min, in more than {LEAST_READINGS} samples"
    return f"there is too little of {', '.join(short)}; {needs}"
