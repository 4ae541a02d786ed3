"""What follows from the joints alone: speed ratios, inertia at the drive, start values and natural frequencies."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine.elements import Body, Damper, Row
from dynamics.engine.expression import Expression
from dynamics.spec import ModelError

LIGHTEST = 1e-9  # of its train's inertia: what a massless body gets, so that it has a speed inside its play
HIGHEST = 2e5  # rad/s; above this lie only the modes of massless bodies


@dataclass(frozen=True)
class Mode:
    frequency: float  # Hz
    part: str  # the one that holds most of the strain energy
    share: float
    damping: float  # as a share of the critical


def spread(known: dict[Body, float], rows: Iterable[Row]) -> dict[Body, float]:
    """Extend speeds or positions through the rows, to every body that they fix."""
    pending = [row for row in rows if len(row.terms) > 1]
    while True:
        count = len(known)
        for row in pending:
            pairs = [(body, ratio) for (body, _), ratio in zip(row.terms, row.ratios, strict=True)]
            unknown = [(body, ratio) for body, ratio in pairs if body not in known]
            if len(unknown) == 1 and unknown[0][1]:
                known[unknown[0][0]] = -sum(known.get(body, 0.0) * ratio for body, ratio in pairs) / unknown[0][1]
        if len(known) == count:
            return known


def _number(row: Row, field: int) -> float:
    """A row's constant, or the typical value that its part left on a formula."""
    value = row.fields.get(field, 0.0)
    return float(value.value or 0.0) if isinstance(value, Expression) else value


class Trains:
    """The bodies, grouped into trains that move together. Each train has a lead: its first drive, or its first body."""

    def __init__(self, bodies: list[Body], rows: list[Row]) -> None:
        self.bodies, self.rows = bodies, rows
        self.ratio: dict[Body, float] = {}  # speed for a unit speed of the lead
        self.lead: dict[Body, Body] = {}
        for body in sorted(bodies, key=lambda body: not body.drive):
            if body not in self.ratio:
                self.ratio[body] = 1.0
                spread(self.ratio, [row for row in rows if row.transmits])
                self.lead |= {other: body for other in self.ratio if other not in self.lead}
        self.ratio = {body: ratio or 1.0 for body, ratio in self.ratio.items()}
        self.inertia = dict.fromkeys(self.lead.values(), 0.0)  # at each lead
        for body in bodies:
            self.inertia[self.lead[body]] += body.inertia * self.ratio[body] ** 2
        for lead, inertia in self.inertia.items():
            if not 1e-30 < inertia < 1e30 or not all(1e-12 < abs(ratio) < 1e12 for ratio in self.ratio.values()):
                cause = (
                    "its train's ratios are too extreme"
                    if inertia
                    else "neither it nor anything joined to it has inertia"
                )
                raise ModelError(f"{cause}; check the inertias, masses and ratios", lead.name.split()[0])
        self._size_dampers()

    def _matrix(self, rows: list[Row]) -> np.ndarray:
        """The rows' J, in coordinates in which every mass is 1."""
        index = {body: i for i, body in enumerate(self.bodies)}
        result = np.zeros((len(rows), len(index)))
        for i, row in enumerate(rows):
            result[i, [index[body] for body, _ in row.terms]] = row.ratios
        return result / np.sqrt([self.mass(body) for body in self.bodies])

    @cached_property
    def _reduced(self) -> dict[Row, float]:
        """The inertia that each link's own deflection has, with all the other links rigid."""
        links = [row for row in self.rows if row.rigid or (row.transmits and len(row.terms) > 1)]
        if not links:
            return {}
        matrix = self._matrix(links)
        sizes = np.linalg.norm(matrix, axis=1)
        inverse = np.linalg.pinv(matrix / sizes[:, None], rcond=1e-10)
        return dict(zip(links, (inverse**2).sum(axis=0) / sizes**2, strict=True))

    def _size_dampers(self) -> None:
        for row in self.rows:
            if isinstance(damper := row.fields.get(at.DAMPING), Damper):
                inertia = self._reduced.get(row) or self.row_inertia(row)
                damper.value = float(2 * damper.ratio * (_number(row, at.STIFFNESS) * inertia) ** 0.5)

    def felt(self, body: Body) -> float:
        """The whole train's inertia, as one feels it at this body."""
        return self.inertia[self.lead[body]] / self.ratio[body] ** 2

    def mass(self, body: Body) -> float:
        return max(body.inertia, LIGHTEST * self.felt(body))

    def row_inertia(self, row: Row) -> float:
        pairs = zip(row.terms, row.ratios, strict=True)
        return min((self.felt(body) / ratio**2 for (body, _), ratio in pairs if ratio), default=1.0)

    def unresolved(self, step: float) -> list[str]:
        """The parts with play in which an impact lasts only a few steps, so that its peak comes out low."""
        return [
            row.part
            for row in self.rows
            if row.section == at.CONTACTS and not row.stop and _number(row, at.LOW) > -at.UNBOUNDED
            if step**2 * _number(row, at.STIFFNESS) > 0.25 * self._reduced.get(row, self.row_inertia(row))
        ]

    def start_values(self, attribute: str) -> dict[Body, float]:
        """Each body's "position" or "speed": its own, or what the gearing gives it."""
        given = {body: value for body in self.bodies if (value := getattr(body, attribute)) is not None}
        geared = [row for row in self.rows if row.transmits and row.geared]
        known = spread(dict(given), geared)
        for lead in self.inertia:  # a body behind a three-body row follows from the lead, which follows from it
            free = spread({lead: 1.0}, geared)
            anchor = next((body for body in given if free.get(body)), None)
            if anchor:
                known = {body: ratio * given[anchor] / free[anchor] for body, ratio in free.items()} | known
        return {body: known.get(body, 0.0) for body in self.bodies}

    @cached_property
    def modes(self) -> list[Mode]:
        """Undamped natural frequencies while running: play closed, clutches stuck, brakes and end stops free."""
        followers = [row.terms[-1][0] for row in self.rows if row.closure is not None]
        elastic = [
            row
            for row in self.rows  # a follower's return spring gives back in each turn what it took, and is left out
            if row.section != at.FRICTIONS and not row.stop and (len(row.terms) > 1 or row.terms[0][0] not in followers)
        ]
        fixed = self._matrix([row for row in self.rows if row.section == at.FRICTIONS and (row.rigid or row.transmits)])
        basis = np.eye(len(self.bodies))
        if len(fixed):
            _, sizes, directions = np.linalg.svd(fixed / np.linalg.norm(fixed, axis=1, keepdims=True))
            basis = directions[int((sizes > 1e-10).sum()) :].T
        strain = self._matrix(elastic) @ basis
        stiffness, damping = (np.array([_number(row, f) for row in elastic]) for f in (at.STIFFNESS, at.DAMPING))
        if not strain.size:
            return []
        # Singular values of the square root keep the low modes exact beside very stiff ones.
        shares, rates, shapes = np.linalg.svd(np.sqrt(stiffness)[:, None] * strain, full_matrices=False)
        found = []
        for share, rate, shape in zip(shares.T**2, rates, shapes, strict=True):
            if max(1e-3, rates[0] * 1e-12) < rate < HIGHEST:
                ratio = float(damping @ (strain @ shape) ** 2 / (2 * rate))
                found.append(Mode(float(rate) / (2 * np.pi), elastic[share.argmax()].part, float(share.max()), ratio))
        return found[::-1]
