"""Play, from the lost motion between two position sensors when the drive turns from back to forward."""

from dataclasses import dataclass, field

from dynamics.facts import Slip
from twin.live.estimation.trend import Trend
from twin.live.input import window_statistics as k
from twin.live.plan import POSITION, Plan

_WINDOWS = 4  # on each side of a reversal; few, so that an error in the ratio has no time to add up


@dataclass
class BacklashState:
    trend: Trend = field(default_factory=Trend)
    reverse: list[float] = field(default_factory=list)
    forward: list[float] = field(default_factory=list)


class Backlash:
    """Estimates are factors on the play of all links between the two sensors. The one with the most is named."""

    def __init__(self, plan: Plan, near: int, far: int, links: list[str]) -> None:
        self._rows = (near, plan.sensors[near].ratio), (far, plan.sensors[far].ratio)
        self.sensors = plan.sensors[near].name, plan.sensors[far].name
        self.part = max(links, key=lambda link: plan.plays[link])
        self._total = sum(plan.plays[link] for link in links)
        self._own = plan.plays[self.part] / self._total
        self.path = f"{self.part}.{plan.design.parts[self.part].play_key}"
        self.nominal, self.unit = plan.design.value(self.path), plan.design.unit(self.path) or "1"
        self.state = BacklashState()

    @classmethod
    def of(cls, plan: Plan) -> "Backlash | None":
        places = [i for i, sensor in enumerate(plan.sensors) if sensor.role == POSITION and sensor.ratio]
        for near in places:
            for far in places:
                first, second = plan.sensors[near], plan.sensors[far]
                links = [n for n, beyond in plan.beyond.items() if second.part in beyond and first.part not in beyond]
                toothed = second.behind and plan.design.parts[second.behind].slip == Slip.TEETH
                if links and (first.behind == second.behind or toothed):  # slip would pass for lost motion
                    return cls(plan, near, far, links)
        return None

    @property
    def value(self) -> float | None:
        """The named link's play in SI, if all the growth is there."""
        trend = self.state.trend
        return max(0.0, self.nominal * (1 + (trend.level - 1) / self._own)) if trend.values else None

    def feed(self, rows: list[list[float]], direction: int) -> bool:
        """Take a steady window. Returns whether there is a new estimate."""
        state, ((near, near_ratio), (far, far_ratio)) = self.state, self._rows
        if not rows[near][k.COUNT] or rows[near][k.COUNT] != rows[far][k.COUNT]:
            return False
        lost = (rows[near][k.MEAN] - rows[near][k.LANES]) / near_ratio - (
            rows[far][k.MEAN] - rows[far][k.LANES]
        ) / far_ratio
        if direction < 0:
            state.reverse, state.forward = [*state.reverse[1 - _WINDOWS :], lost], []
            return False
        if len(state.reverse) < _WINDOWS:
            return False
        state.forward.append(lost)
        if len(state.forward) < _WINDOWS:
            return False
        scatter = max(max(side) - min(side) for side in (state.reverse, state.forward)) / 2
        extra = (sum(state.forward) - sum(state.reverse)) / _WINDOWS
        state.reverse = []
        if scatter > self._total * 2:
            return False
        state.trend.add(1 + extra / self._total, scatter / self._total)
        state.trend.learn(0.4, 3)
        return True

    def moved(self, index: int, distance: float) -> None:
        for (row, ratio), sign in zip(self._rows, (-1, 1), strict=True):
            if row == index:
                state, change = self.state, sign * distance / ratio
                state.reverse, state.forward = (
                    [lost + change for lost in side] for side in (state.reverse, state.forward)
                )

    def interrupt(self) -> None:
        self.state.reverse, self.state.forward = [], []
