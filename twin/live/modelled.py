"""One window of a machine that has a model: drive the ensemble, compare, estimate and judge."""

import math
from itertools import compress
from typing import Any

import numpy as np

from dynamics.engine.ensemble import MEMBERS
from twin.live.alerts.manager import AlertManager
from twin.live.describe import friction_name, stroke_estimates
from twin.live.detection.diagnosis import Diagnosis
from twin.live.detection.observed import Observed
from twin.live.estimation.comparison import Comparison, compare
from twin.live.estimation.ensemble import ESTIMATED, GRID, PREDICTED
from twin.live.estimation.estimator import Estimator
from twin.live.estimation.moves import MoveEstimator
from twin.live.estimation.press import PressEstimator
from twin.live.estimation.stroke_shape import CRANK_POSITION, CRANK_SPEED
from twin.live.estimation.swaying import SwayFilter
from twin.live.estimation.tracking import ResponseSensor, Track, estimate
from twin.live.estimation.trial_run import DRIVE_SPEED, RESPONSE
from twin.live.input.channels import POSITION, HeldChannel
from twin.live.input.control import DriveState
from twin.live.input.operating_state import ModelDriver
from twin.live.input.placing import Placing, Whereabouts, place_geared
from twin.live.input.windowing import Window
from twin.live.output import Array
from twin.live.plan import WINDOW, Plan
from twin.live.records import Records
from twin.model.twin_settings import AlertSettings

_MOST_FEED = 1.5  # of the rated one; more would pile up in the model, and be counted twice
_MOST_SURPLUS = 0.01  # of the rated load; up to e times as much may still be carried, and would pass for friction
_UP_TO_SPEED = 0.7  # of the commanded speed
_MEASURED_FOR = 60.0  # seconds for which a measured load that is polled holds
_RUNNING_SILENCE, _RESTING_SILENCE = 3600.0, 4 * 86400.0  # seconds, of values sent on change; a long weekend
_PRETENSION_ERROR = 0.15  # the standard deviation of a belt's tension, as its pretension is not measured
_STUCK, _LIGHTER = 0.3, 0.95  # of the speed of an idling crank; of the load at which the model stuck
_LEAST_TURN = 0.005  # of a turn: a smaller error of the predicted phase is left as it is


class ModelledMachine:
    def __init__(self, plan: Plan, settings: AlertSettings, limit: float | None, alerts: AlertManager) -> None:
        self.plan, self._limit, self._alerts = plan, limit, alerts
        self.driver = ModelDriver(plan)
        kind = MoveEstimator if plan.by_move else Estimator
        self.estimator = PressEstimator(plan, plan.stroke) if plan.stroke else kind(plan)
        self.placing = Placing(plan, plan.travel, self.driver) if plan.travel and not plan.positions else None
        self.diagnosis = Diagnosis(plan, settings, limit, alerts, self.estimator)
        self._first = [
            Comparison(offset=math.nan if sensor.ratio or not plan.cycle else 0.0) for sensor in plan.sensors
        ]
        self._readings, self._before = Records(Comparison, self._first), np.full(len(plan.sensors), np.nan)
        self._means = np.zeros((len(plan.blueprint.readout.names[0]), MEMBERS))
        swaying = round(2 * plan.sway / WINDOW)
        self._sway = SwayFilter(swaying, len(plan.given) + len(plan.sensors), self._means.shape) if swaying else None
        self._per_stroke = stroke_estimates(plan)
        self._friction_name = friction_name(plan) if plan.frictions else ""
        self._belts = {name: plan.followed.index(f"{name}.tight_tension") for name in plan.belts}
        self._tensions: dict[str, tuple[float, float]] = {}
        self.channels: list[HeldChannel] = self.driver.channels.read()
        self.unjudged = 0.0  # seconds of running since a window or a stroke was last judged
        self._fed = 0.0  # seconds for which the model has been given a measured feed
        self._surplus = 0.0  # the part of it that the predicted lane was spared, as a running mean over one transit
        self._crank = plan.cycle.body if plan.cycle else ""
        self.hardest = math.inf  # the largest load that the model of a press can carry
        self._unfit = [False] * len(plan.sensors)

    @property
    def patience(self) -> float:
        """The silence that is normal. It is long if all that has been heard is sent on change."""
        heard = [channel.on_change for channel in self.channels if channel.received and channel.role != POSITION]
        if not (heard and all(heard)):
            return 0.0
        return _RUNNING_SILENCE if self.driver.drive.first().on else _RESTING_SILENCE

    @property
    def unfit(self) -> list[str]:
        """The sensors that have been found faulty."""
        return list(compress((sensor.name for sensor in self.plan.sensors), self._unfit)) if any(self._unfit) else []

    @property
    def overfed(self) -> bool:
        """Whether a conveyor with a measured feed carries more than the predicted lane does."""
        return self._surplus > _MOST_SURPLUS and not math.isnan(self.estimator.tracks.first().known)

    def restart(self, seconds: float) -> None:
        """The samples that follow come after a gap of so many seconds."""
        self.driver.restart()
        self.diagnosis.interrupt(seconds)
        self._fed = 0.0
        if self.placing:
            self.placing.lose()
        self._before[:] = np.nan
        self._readings.write(slice(None), offset=[first.offset for first in self._first], anchor_time=math.inf)

    def run(self, window: Window, predicted: Array) -> tuple[Observed, Array] | None:
        """Fills in the `predicted` value at each sample. Returns what was seen, and the estimated lane's channels."""
        plan, driver, estimator, span = self.plan, self.driver, self.estimator, window.end - window.start
        self.channels, inputs = driver.inputs(window)
        if inputs is None:
            return None
        drive = driver.drive.first()
        self._tune(drive.value, window.end)
        trace, followed = driver.run(inputs, self.channels, drive)
        records = driver.drive.fields, driver.channels.fields, self._readings.fields
        cut = window.samples, window.first, window.stop, window.start, window.end, WINDOW / trace.shape[2]
        compare(*records, *cut, trace, self._before, self._means, predicted)
        drive, sensors = driver.drive.first(), self.channels[len(plan.given) :]
        if plan.transports and plan.commanded:
            driver.free_stalled_lanes(self._means[DRIVE_SPEED], drive, bool(self.diagnosis.obstacle))
            drive = driver.drive.first()
        known = not self.placing or self.placing.known
        if self.placing and not known:  # nor is the ratio of a linkage
            self._readings.fields["speed_ratio"][self.placing.linked] = math.nan
        means = self._means
        if self._sway:
            smoothed, means = self._sway.take(records[1], means)
            records = records[0], smoothed, records[2]
        if drive.steady:
            estimator.tracks.fields["by_stroke"][0] = plan.by_stroke or plan.by_move or not known
            own = estimator.tracks.fields, estimator.sources.fields
            estimate(*own, *records, means, estimator.points, span, plan.transports)
            if self.overfed:
                estimator.drop_points()
        seen = Observed(span, drive, sensors, self._readings.read(), means, estimator.tracks.first())
        if self.placing:
            placed = self._place(seen) and known
        else:
            placed = not plan.placed or self._place(seen) or bool(plan.dies)
        self.diagnosis.feed(seen, followed, placed)
        judged = drive.steady and seen.track.valid and not (plan.by_stroke or plan.by_move)
        if isinstance(estimator, MoveEstimator) and window.whole:
            if seconds := estimator.feed(drive, self.channels, driver.held[len(plan.given) :], trace):
                self.diagnosis.judge_move(seconds, estimator.read_friction())
            judged = bool(seconds)
        if isinstance(estimator, PressEstimator) and window.whole:
            judged = self._run_press(estimator, seen, trace)
        self.unjudged = 0.0 if judged else self.unjudged + span * drive.on
        if self._alerts.open or self.diagnosis.sensors.outvoted or any(self._unfit):
            self._unfit = self.diagnosis.sensors.unfit(estimator.indices)
            driver.channels.write(slice(len(plan.given), None), unfit=self._unfit)
        for name, row in self._belts.items():  # a belt that slips has lost the file's pretension
            tension = math.nan if self._alerts.any(f"slip {name} ") else followed.item(row, -1)
            self._tensions[f"{name}.tight_tension"] = tension, _PRETENSION_ERROR * tension
        return seen, followed

    def _tune(self, command: float, time: float) -> None:
        plan, estimator = self.plan, self.estimator
        share, grid, surplus = estimator.load if plan.load else 0.0, 1.0, 0.0
        if plan.load and plan.measured_load and (channel := self.channels[len(plan.given) - 1]).received:
            fresh = channel.alive or time - channel.seen < _MEASURED_FOR
            self._fed += WINDOW * bool(command) * fresh
            filled = not plan.transports or self._fed > plan.transit  # what lay on it before is not known
            estimator.tracks.write(known=channel.level / plan.load.rated if fresh and filled else math.nan)
            share = min(max(channel.level / plan.load.rated, estimator.track.least_load), 10.0) if fresh else share
            surplus = max(share - min(self._limit or math.inf, _MOST_FEED), 0.0)
        if plan.transports:
            # What is fed to a model that stands or starts piles up at its inlet, and takes long to clear.
            speed = self._means.item(DRIVE_SPEED, GRID) / plan.full_speed if self.driver.joined else command
            grid = float(not plan.commanded or speed > _UP_TO_SPEED * command > 0)
            share = min(share, _MOST_FEED) * grid
            self._surplus += (surplus - self._surplus) * min(abs(speed) * WINDOW / max(plan.transit, WINDOW), 1.0)
        healthy = min(share, self._limit or math.inf)
        self.driver.lanes.set_estimates(
            healthy, min(share, self.hardest), max(estimator.friction, 0.0), self.diagnosis.obstacle, grid
        )

    def _place(self, seen: Observed) -> bool:
        """Move the model to where the machine is. Returns whether that is known."""
        placing, fields = self.placing, self._readings.fields
        if placing:
            changes = placing.follow(seen.channels, seen.readings)
        else:
            changes = place_geared(self.plan, self.driver, seen.channels, seen.readings)
        for i, distance in ((i, changes.item(i)) for i in self.plan.placing) if changes is not None else ():
            self._before[i] += distance
            fields["offset"][i] -= distance
            for name in ("modelled", "anchor_modelled", "moved"):
                fields[name][i] += distance
        if placing and placing.rough:
            self.estimator.drop_points()
        return placing.known if placing else changes is not None

    def _run_press(self, estimator: PressEstimator, seen: Observed, trace: Array) -> bool:
        """Returns whether a stroke was judged."""
        if seen.drive.steady:
            self._free_estimated_lane()
        if stroke := estimator.feed(seen.drive, seen.channels, self.driver.held[len(self.plan.given) :], trace):
            self.diagnosis.judge_stroke(stroke.seconds, estimator.read_friction(), estimator.binding)
            self._lock_phase(stroke.phase, trace)
        return bool(stroke)

    def _free_estimated_lane(self) -> None:
        """If the model cannot make so hard a blow and sticks in it, it goes on with a lighter one."""
        crank = np.abs(self._means[CRANK_SPEED])
        engaged = crank[GRID] > _STUCK * abs(self.plan.turning[self._crank]) * self.plan.top_speed
        if engaged and crank[ESTIMATED] < _STUCK * crank[GRID]:
            self.hardest = _LIGHTER * min(self.hardest, self.estimator.load)
            self.driver.lanes.copy_state(GRID, ESTIMATED)

    def _lock_phase(self, phase: float, trace: Array) -> None:
        """Turn the predicted lane's crank to where the machine's is."""
        plan, shape = self.plan, self.plan.stroke
        if not (shape and phase == phase):
            return
        turns = ((phase - trace[CRANK_POSITION, PREDICTED, -1]) / shape.travel + 0.5) % 1.0 - 0.5
        if abs(turns) > _LEAST_TURN:
            bodies = plan.blueprint.model.trains.bodies
            distances = np.array([plan.turning[body.name] * (not body.slides) for body in bodies])
            angle = turns * shape.travel / plan.turning[self._crank]
            self.driver.lanes.turn(distances * angle, PREDICTED)
            for i in (i for i in plan.placing if not plan.design.slides(plan.sensors[i].part)):
                shift, fields = plan.turning[plan.sensors[i].part] * angle, self._readings.fields
                for modelled in (self._before, fields["modelled"], fields["anchor_modelled"]):
                    modelled[i] += shift  # the turn is no motion, and must not be compared with the measured one

    def duty(self, seen: Observed) -> tuple[float, float]:
        """The sizes of the drive's speed and effort, over their top and rated values."""
        plan, drive = self.plan, seen.drive
        measured = drive.mean_speed * plan.full_speed
        speed = seen.means.item(DRIVE_SPEED, ESTIMATED) if math.isnan(measured) else measured
        effort = seen.track.response if drive.steady and seen.track.valid else seen.means.item(RESPONSE, ESTIMATED)
        return abs(speed) / plan.top_speed, math.nan if plan.drive.imposes_effort else abs(effort) / plan.rated

    def estimates(self) -> dict[str, tuple[float, float]]:
        """Each estimate in SI, and its standard deviation. NaN is no value."""
        plan, estimator, diagnosis, found = self.plan, self.estimator, self.diagnosis, {}
        if plan.load and estimator.std < math.inf:
            load = math.nan if self.driver.drive.first().directionless else estimator.load
            found[plan.load.path] = load * plan.load.rated, estimator.std * abs(plan.load.rated)
            for trace in self._per_stroke:
                share = estimator.work if isinstance(estimator, PressEstimator) and trace.unit == "J" else load
                found[trace.name] = share * (trace.size or 0.0), estimator.std * (trace.size or 0.0)
        if plan.frictions and diagnosis.wear.state.history:
            found[self._friction_name] = estimator.friction, estimator.friction_std
        if diagnosis.backlash and (play := diagnosis.backlash.estimate):
            found[diagnosis.backlash.path] = play
        for link, lost in diagnosis.slip.lost.items():
            found[f"{link}.slip_share"] = lost, diagnosis.slip.stds.get(link, math.nan)
        return found | self._tensions

    def strokes(self) -> dict[str, Any] | None:
        return self.estimator.curves() if isinstance(self.estimator, PressEstimator) else None

    def _arrays(self) -> list[Array]:
        records = self.driver.channels, self.driver.drive, self._readings, self.estimator.tracks, self.estimator.sources
        own = [self._before, self._means, self.estimator.points, *([self._sway.past] if self._sway else [])]
        return [*(record.numbers for record in records), *own]

    def layout(self) -> tuple[Any, ...]:
        """Equal for twins that can take over each other's `save`."""
        model, records = self.plan.blueprint.model, (HeldChannel, DriveState, Comparison, Track, ResponseSensor)
        fixed = self.driver.first_control(), self.plan.sensors
        return model.shape, model.memory.round(9).tolist(), [record._fields for record in records], fixed

    def save(self) -> tuple[dict[str, Any], bytes]:
        """What holds only for a model and kernels of the same layout."""
        numbers = np.concatenate([array.ravel() for array in self._arrays()]).astype("<f8").tobytes()
        state = {
            "driver": self.driver.save(),
            "unjudged": self.unjudged,
            "tensions": self._tensions,
            "hardest": self.hardest,
            "fed": self._fed,
            "surplus": self._surplus,
            "whereabouts": self.placing and vars(self.placing.state),
        }
        return state, numbers + self.driver.lanes.save()

    def restore(self, state: dict[str, Any], numbers: bytes) -> None:
        for array in self._arrays():
            array[:] = np.frombuffer(numbers[: array.nbytes], "<f8").reshape(array.shape)
            numbers = numbers[array.nbytes :]
        self.driver.lanes.restore(numbers)
        self.driver.restore(state["driver"])
        self.channels, self.unjudged = self.driver.channels.read(), state["unjudged"]
        self._unfit = [bool(channel.unfit) for channel in self.channels[len(self.plan.given) :]]
        self._tensions = {name: (value, std) for name, (value, std) in state["tensions"].items()}
        self.hardest, self._fed = state["hardest"], state.get("fed", math.inf)
        self._surplus = state.get("surplus", 0.0)
        if self.placing and state.get("whereabouts"):
            self.placing.state = Whereabouts(**state["whereabouts"])
        self.estimator.track = self.estimator.tracks.first()

    def learned(self) -> dict[str, Any]:
        """What holds as long as the machine file's parts stay as they are."""
        return {"estimator": self.estimator.save(), "diagnosis": self.diagnosis.save()}

    def recall(self, learned: dict[str, Any]) -> None:
        self.estimator.restore(learned["estimator"])
        self.diagnosis.restore(learned["diagnosis"])
