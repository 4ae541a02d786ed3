"""Runs a scenario from start to end."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dynamics.engine.expression import Expression
from dynamics.engine.model import Array, Model
from dynamics.engine.simulator import Block, Diverged, Simulator
from twin.errors import InputError, RunError
from twin.model.design import Design
from twin.model.validation import suggest
from twin.reporting.passages import Passage, warning_lines
from twin.reporting.run import range_table, telling_channels
from twin.results.shown import ShownResult, data_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

MOST_KEPT = 8_000_000  # numbers that a run keeps; a longer one keeps only every so many steps
BLOCK_SIZE = 400_000  # numbers in a block at full rate
PEAK_ROWS = 4000  # rows of all channels that are worked out together, few enough to stay in the processor's cache
MOST_PLOTTED = 8  # channels that a run plots unless it is told which


def count_steps(model: Model) -> int:
    return max(1, math.ceil(model.duration / model.step - 1e-6))


def blocks(simulator: Simulator, size: int | None = None, every: int = 1) -> Iterator[Block]:
    """The whole run, from the row of time 0, in blocks of `size` steps."""
    steps = count_steps(simulator.model)
    size = size or max(256, BLOCK_SIZE // (1 + simulator.width))
    yield simulator.begin(min(size, steps), every)
    for done in range(size, steps, size):
        if steps - done >= every:
            yield simulator.advance(min(size, steps - done), every)


def rows_every(model: Model, interval: float) -> Iterator[Block]:
    """The whole run with its rows about so many seconds apart, or a step if that is more."""
    every = min(max(1, round(interval / model.step)), count_steps(model))
    return blocks(Simulator(model), every * 2000, every)


class Peaks(dict[str, tuple[float, float]]):
    """The least and the greatest value of each channel, over the blocks that it is called with."""

    def __call__(self, block: Block) -> None:
        names = list(block.model.channels)
        for start in range(0, len(block.time), PEAK_ROWS):
            values = block.rows(slice(start, start + PEAK_ROWS)).channels(names)
            for name, least, most in zip(names, values.min(axis=1).tolist(), values.max(axis=1).tolist(), strict=True):
                low, high = self.get(name, (math.inf, -math.inf))
                self[name] = min(low, least), max(high, most)


class Run(ShownResult):
    """The result of a simulation. `run.time` and `run["part.quantity"]` are NumPy arrays in SI units."""

    def __init__(
        self,
        scenario: str,
        block: Block,
        peaks: Peaks | None = None,
        warnings: Iterable[str] = (),
        design: Design | None = None,
    ) -> None:
        self._block, self._peaks, self._design = block, peaks, design
        self.engine_warnings: list[str] = list(warnings)
        self._explain: Callable[[Design, Run], list[str]] | None = None
        self.scenario: str = scenario
        self.step: float = block.model.step
        self.time: NDArray[np.float64] = block.time.copy()

    def __getstate__(self) -> dict[str, Any]:
        """The model is made again from the design. What it recorded travels as it is."""
        block = self._block
        arrays = block.time, block.slots, block.record, block.constants
        return super().__getstate__() | {"_block": (block.model.shape, arrays)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        shape, arrays = state["_block"]
        if not self._design or (model := self._design.model(self.scenario)).shape != shape:
            raise InputError("this run was pickled by another version of drivetwin; simulate it again")
        self._block = Block(model, *arrays)

    @property
    def channels(self) -> dict[str, str]:
        """Each channel's name and SI unit."""
        return {name: channel.unit for name, channel in self._block.model.channels.items()}

    def __contains__(self, channel: object) -> bool:
        return channel in self._block.model.channels

    def __iter__(self) -> Iterator[str]:
        return iter(self._block.model.channels)

    def __getitem__(self, channel: str) -> NDArray[np.float64]:
        """A copy, so that a script may convert it in place."""
        return self._block[self._known(channel)].copy()

    def _known(self, channel: str) -> str:
        if not isinstance(channel, str):
            raise KeyError("a run gives one channel at a time, by its name; take several from its to_pandas()")
        if channel not in self._block:
            remedy = "the time is run.time" if channel == "time" else suggest(channel, self, "channels")
            raise KeyError(f"there is no channel {channel!r}; {remedy}")
        return channel

    @cached_property
    def warnings(self) -> list[str]:
        """What to know before trusting this run, as `twin simulate` prints it."""
        return self._explain(self._design, self) if self._explain and self._design else self.engine_warnings

    def last(self, channel: str) -> float:
        return float(self._block.rows(slice(-1, None))[self._known(channel)][0])

    @cached_property
    def peaks(self) -> dict[str, tuple[float, float]]:
        """Each channel's least and greatest value over every step, also where a long run keeps fewer rows."""
        peaks, model = self._peaks or Peaks(), self._block.model
        if not peaks:
            for block in [self._block] if len(self.time) > count_steps(model) else blocks(Simulator(model)):
                peaks(block)
        return dict(peaks)

    def to_pandas(self) -> DataFrame:
        """A column for each channel, in SI, with the time as the index. `attrs["units"]` has the units."""
        columns = dict(zip(self, self._block.channels(list(self)), strict=True))
        return data_frame({"time": self._block.time, **columns}, "time", units={"time": "s", **self.channels})

    def plot(self, *channels: str) -> Figure:
        """These channels over time. By default the drives, the far end of the machine and the first links."""
        from twin.results.figures import chosen
        from twin.results.run_plot import plot_run

        telling = (telling_channels(self._design, self) if self._design else None) or list(self)
        names = chosen(channels, self, "channel")
        names = names or ([name for name in telling if self[name].any()] or telling)[:MOST_PLOTTED]
        return plot_run(self._title, self._block.time, {name: self[name] for name in names}, self.channels)

    @property
    def _title(self) -> str:
        return f"{self._design.name if self._design else 'machine'}, scenario {self.scenario}"

    def _ranges(self, step_errors: Mapping[str, float]) -> list[Passage]:
        heading = f"{self._title}: {self._block.time[-1]:g} s in steps of {self.step * 1000:g} ms"
        return [heading, "", range_table(self.channels, self.peaks, self.last, step_errors)]

    def _passages(self) -> list[Passage]:
        return [*self._ranges({}), *warning_lines(self.warnings)]


def recorded(run: Run, formulas: Sequence[Expression]) -> Array:
    """Formulas of the run's model that are not channels, by (formula, time)."""
    return run._block.values(formulas)


def _thinning(model: Model) -> int:
    """Keep every so many steps: a round number, so that the times are round too."""
    needed = count_steps(model) * (model.all_slots.size + 1) / MOST_KEPT
    return next(size * 10**power for power in range(12) for size in (1, 2, 4, 5) if size * 10**power >= needed)


def simulate(
    design: Design,
    scenario: str | None = None,
    watch: Callable[[Block], object] | None = None,
    progress: Callable[[float], None] | None = None,
    step: float | None = None,
) -> Run:
    """`watch` gets every step, block by block, and `progress` the share that is done."""
    model, name = design.model(scenario, step), design.scenario(scenario).name
    simulator, every, steps = Simulator(model), _thinning(model), count_steps(model)
    try:
        if every == 1 and not watch:
            return Run(name, simulator.begin(steps), None, simulator.warnings(), design)
        times, record = np.empty(steps // every + 1), np.empty((steps // every + 1, simulator.width), order="F")
        peaks, rows, seen = Peaks() if watch and every > 1 else None, 0, 0
        for block in blocks(simulator) if watch else blocks(simulator, every * -(-100_000 // every), every):
            if watch:
                watch(block)
                if peaks is not None:
                    peaks(block)
                block, seen = block.rows(slice(-seen % every, None, every)), seen + len(block.time)
            times[rows : rows + len(block.time)], record[rows : rows + len(block.time)] = block.time, block.record
            rows += len(block.time)
            if progress:
                progress(simulator.time / (steps * model.step))
    except Diverged as error:
        remedy = (
            "; look there for a load that nothing holds, a stiff table or formula or a missing inertia, "
            f"or try a step shorter than {model.step:g} s"
        )
        if model.built.wired:
            remedy = f"; most likely a control loop is unstable, so check the sign and the size of its gain{remedy}"
        raise RunError(f"{design.source}, scenario {name!r}: {error}{'' if error.cause else remedy}") from None
    return Run(name, Block(model, times, block.slots, record, block.constants), peaks, simulator.warnings(), design)


def step_error(design: Design, run: Run, progress: Callable[[float], None] | None = None) -> dict[str, float]:
    """How far each load's peak moves when the step is halved, as a share of that peak."""
    finer = simulate(design, run.scenario, lambda block: None, progress, run.step / 2).peaks
    sizes = {name: (max(map(abs, run.peaks[name])), max(map(abs, finer[name]))) for name in run}
    return {
        name: abs(coarse - fine) / fine
        for name, (coarse, fine) in sizes.items()
        if run.channels[name] in ("N", "N m") and fine > 1e-6
    }
