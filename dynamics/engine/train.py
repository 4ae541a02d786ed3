"""What follows from the joints alone: speed ratios, inertia at the drive, start values and natural frequencies."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynamics.engine import layout as at
from dynamics.engine.builder import Builder
from dynamics.engine.elements import UNBOUNDED, Body, Damper, ForceElement
from dynamics.engine.expression import Expression
from dynamics.errors import ModelError

LIGHTEST = 1e-9  # of its train's inertia: what a massless body gets, so that it has a speed inside its play
HIGHEST = 2e5  # rad/s; above this lie only the modes of massless bodies
BRIEF = 0.01  # seconds; about the time that a vibration takes for a radian, if the longest step just resolves it


@dataclass(frozen=True)
class Mode:
    frequency: float  # Hz
    part: str  # the one that holds most of the strain energy
    share: float
    damping: float  # as a share of the critical


def spread(known: dict[Body, float], elements: Iterable[ForceElement]) -> dict[Body, float]:
    """Extend speeds or positions through the force elements, to every body that they fix."""
    pending = [element for element in elements if len(element.terms) > 1]
    while True:
        count = len(known)
        for element in pending:
            pairs = [(body, ratio) for (body, _), ratio in zip(element.terms, element.ratios, strict=True)]
            unknown = [(body, ratio) for body, ratio in pairs if body not in known]
            if len(unknown) == 1 and unknown[0][1]:
                known[unknown[0][0]] = -sum(known.get(body, 0.0) * ratio for body, ratio in pairs) / unknown[0][1]
        if len(known) == count:
            return known


def mismatch(element: ForceElement, speeds: dict[Body, float]) -> float:
    """How far these speeds are from the element's ratio, as a share of the largest."""
    terms = [speeds.get(body, 0.0) * ratio for (body, _), ratio in zip(element.terms, element.ratios, strict=True)]
    return abs(sum(terms)) / (max(map(abs, terms)) or 1.0)


def _number(element: ForceElement, field: int) -> float:
    """An element's constant, or the typical value that its part left on a formula."""
    value = element.fields.get(field, 0.0)
    return float(value.value or 0.0) if isinstance(value, Expression) else value


class Trains:
    """The bodies, grouped into trains that move together. Each train has a lead: its first drive, or its first body."""

    def __init__(self, built: Builder) -> None:
        self.bodies = bodies = list(built.bodies.values())
        self.elements, self.mechanisms = built.elements, built.mechanisms
        self.ratio: dict[Body, float] = {}  # speed for a unit speed of the lead
        self.lead: dict[Body, Body] = {}
        self._followers = {element.terms[-1][0] for element in self.elements if element.closure is not None}
        self._start_values: dict[str, dict[Body, float]] = {}
        self._pace: dict[Body, float] = {}  # for a linkage's bodies, the ratio of its fastest point
        # A linkage may also be driven by a given force or by oil, whose body is no drive.
        forces = [part.body for part in built.parts.values() if getattr(part, "imposes_effort", False)]
        actuated = [part.body for part in built.parts.values() if not getattr(part, "pumps", True)]
        pushed = {body for body in bodies if self.mechanisms and body.name in forces + actuated}
        for body in sorted(
            bodies, key=lambda b: (not b.drive, b not in pushed, b in pushed and b.name not in actuated)
        ):
            if body not in self.ratio:
                self.ratio[body] = 1.0
                self._spread_ratios(body.drive or body in pushed)
                self.lead |= {other: body for other in self.ratio if other not in self.lead}
        self._still = {body for body in self._pace if not self.ratio[body]}
        self.ratio = {body: ratio or 1.0 for body, ratio in self.ratio.items()}
        self.inertia = dict.fromkeys(self.lead.values(), 0.0)  # at each lead
        for body in bodies:
            self.inertia[self.lead[body]] += self.at_lead(body)
        for lead, inertia in self.inertia.items():
            if not 1e-30 < inertia < 1e30 or not all(1e-12 < abs(ratio) < 1e12 for ratio in self.ratio.values()):
                cause = (
                    "its train's ratios are too extreme"
                    if inertia
                    else "neither it nor anything joined to it has inertia"
                )
                raise ModelError(f"{cause}; check the inertias, masses and ratios", lead.name.split()[0])
        self._size_dampers()

    def _spread_ratios(self, driven: bool) -> None:
        """Through the transmissions, and through each linkage from the first of its bodies that they reach."""
        links = [element for element in self.elements if element.transmits]
        spread(self.ratio, links)
        for mechanism in self.mechanisms:
            reached = [body for body in self.ratio if body.name in mechanism.bodies]
            if reached and reached[0] not in self._pace:
                mechanism.driver, mechanism.driven, kinematics = reached[0], driven, mechanism.kinematics
                mechanism.follows = any(e.closure is not None and e.terms[-1][0] is reached[0] for e in links)
                typical, mechanism.fastest_turning = kinematics.ratios(reached[0].name)
                ratios = np.array(list(typical.values())) * (self.ratio[reached[0]] or 1.0)
                self.ratio |= mechanism.by_body(ratios) | self.ratio
                self._pace |= mechanism.by_body(abs(ratios / kinematics.scale).max() * kinematics.scale)
                return self._spread_ratios(driven)

    def _matrix(self, elements: list[ForceElement]) -> np.ndarray:
        """The elements' Jacobians, in mass-normalised coordinates: J M^(-1/2)."""
        index = {body: i for i, body in enumerate(self.bodies)}
        result = np.zeros((len(elements), len(index)))
        for i, element in enumerate(elements):
            result[i, [index[body] for body, _ in element.terms]] = element.ratios
        return result / np.sqrt([self.mass(body) for body in self.bodies])

    @cached_property
    def _reduced(self) -> dict[ForceElement, float]:
        """The reduced inertia of each link: what its own deflection has to move when all the other links are rigid."""
        links = [
            element for element in self.elements if element.rigid or (element.transmits and len(element.terms) > 1)
        ]
        rows = [row for mechanism in self.mechanisms for row in mechanism.rows.values()]
        links += [row for row in rows if not row.rigid]
        if not links:
            return {}
        matrix = self._matrix(links)
        sizes = np.linalg.norm(matrix, axis=1)
        inverse = np.linalg.pinv(matrix / sizes[:, None], rcond=1e-10)
        return dict(zip(links, (inverse**2).sum(axis=0) / sizes**2, strict=True))

    def _size_dampers(self) -> None:
        for element in self.elements:
            if isinstance(damper := element.fields.get(at.DAMPING), Damper):
                inertia = self.reduced_inertia(element)
                damper.value = float(2 * damper.ratio * (_number(element, at.STIFFNESS) * inertia) ** 0.5)

    def reduced_inertia(self, element: ForceElement) -> float:
        """What the element's deflection has to move when all the other links are rigid."""
        if element.seats:
            return min(map(self.reduced_inertia, element.seats))
        return float(self._reduced.get(element) or self.element_inertia(element))

    def at_lead(self, body: Body) -> float:
        """The body's inertia, reflected to its lead. A coordinate of a linkage may not move at all."""
        return 0.0 if body in self._still else body.inertia * self.ratio[body] ** 2

    def varies(self, body: Body) -> bool:
        """Whether its ratio changes with the position, as behind a cam, a crank or a linkage."""
        return body in self._followers or (
            body in self._pace and all(body is not each.driver for each in self.mechanisms)
        )

    def reflected(self, body: Body) -> float:
        """The whole train's inertia, reflected to this body."""
        return self.inertia[self.lead[body]] / self.ratio[body] ** 2

    def _behind(self, body: Body) -> float:
        """As `reflected`. In a linkage the ratios pass through 0, so there it is reflected to the fastest point."""
        return self.inertia[self.lead[body]] / self._pace.get(body, self.ratio[body]) ** 2

    def mass(self, body: Body) -> float:
        return max(body.inertia, LIGHTEST * self._behind(body))

    def element_inertia(self, element: ForceElement) -> float:
        pairs = zip(element.terms, element.ratios, strict=True)
        return min((self._behind(body) / ratio**2 for (body, _), ratio in pairs if ratio), default=1.0)

    def start_values(self, attribute: str) -> dict[Body, float]:
        """Each body's "position" or "speed": its own, or what the gearing gives it. A body with neither is left out."""
        if attribute not in self._start_values:
            given = {body: value for body in self.bodies if (value := getattr(body, attribute)) is not None}
            known = self._through_gears(given)
            for mechanism in self.mechanisms:
                if attribute == "position":
                    given |= mechanism.start_positions(known)
                else:
                    given |= mechanism.start_speeds(known, self.start_values("position"))
                known = self._through_gears(given)
            self._start_values[attribute] = known
        return self._start_values[attribute]

    def _through_gears(self, given: dict[Body, float]) -> dict[Body, float]:
        geared = [element for element in self.elements if element.transmits and element.geared]
        known = spread(dict(given), geared)
        for lead in self.inertia:  # `spread` cannot pass a three-body element backwards, so go by way of the lead
            free = spread({lead: 1.0}, geared)
            anchor = next((body for body in given if free.get(body)), None)
            if anchor:
                known = {body: ratio * given[anchor] / free[anchor] for body, ratio in free.items()} | known
        return known

    def start_speeds(self) -> dict[Body, float]:
        """As `start_values`, for all bodies. Speeds that a rigid link cannot have give way, keeping the momentum."""
        known = self.start_values("speed")
        speeds = np.array([known.get(body, 0.0) for body in self.bodies])
        links = [element for element in self.elements if element.rigid and element.geared and len(element.terms) > 1]
        links = [link for link in links if link.fields[at.FORWARD_LIMIT] == UNBOUNDED]
        if any(mismatch(link, known) > 1e-9 for link in links):
            matrix, scale = self._matrix(links), np.sqrt([self.mass(body) for body in self.bodies])
            matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
            speeds -= np.linalg.lstsq(matrix, matrix @ (speeds * scale), rcond=1e-10)[0] / scale
        return dict(zip(self.bodies, speeds.tolist(), strict=True))

    @property
    def lowest_modes(self) -> list[Mode]:
        """The lowest of each train."""
        leads = {element.part: self.lead[element.terms[0][0]] for element in self.elements}
        return list({leads[mode.part]: mode for mode in reversed(self.modes)}.values())

    @cached_property
    def _vibration(self) -> tuple[list[ForceElement], np.ndarray, np.ndarray]:
        """The elastic elements, the stiffness and the damping of each, and the motions that the rigid ones leave."""
        # A follower's return spring gives back in each turn what it took, and is left out.
        elastic = [
            element
            for element in self.elements
            if element.section != at.FRICTIONS
            and not (element.stop or element.seats)
            and (len(element.terms) > 1 or element.terms[0][0] not in self._followers)
        ]
        fixed = self._matrix(
            [
                element
                for element in self.elements
                if element.section == at.FRICTIONS and (element.rigid or element.transmits)
            ]
        )
        basis = np.eye(len(self.bodies))
        if len(fixed):
            _, sizes, directions = np.linalg.svd(fixed / np.linalg.norm(fixed, axis=1, keepdims=True))
            basis = directions[int((sizes > 1e-10).sum()) :].T
        pins = {seat: element for element in self.elements for seat in element.seats}
        laws = [[_number(pins.get(element, element), f) for f in (at.STIFFNESS, at.DAMPING)] for element in elastic]
        return elastic, np.array(laws).reshape(-1, 2), basis

    def inertia_met(self, element: ForceElement) -> float:
        """What a brief force along the element has to move. A link that gives way within BRIEF adds little to that."""
        elastic, laws, basis = self._vibration
        strain = np.sqrt(laws[:, :1] * BRIEF**2 + laws[:, 1:] * BRIEF) * (self._matrix(elastic) @ basis)
        push = (self._matrix([element]) @ basis)[0]
        # With Q R = [1; strain], the matrix 1 + strain' strain is R' R, and need not be formed from squares.
        upper = np.linalg.qr(np.vstack([np.eye(len(push)), strain])).R
        mobility = float((np.linalg.solve(upper.T, push) ** 2).sum())
        return 1.0 / max(mobility, 1.0 / self.reflected(element.terms[0][0]))

    @cached_property
    def modes(self) -> list[Mode]:
        """Undamped natural frequencies while running: play closed, clutches stuck, brakes and end stops free."""
        return self._modes(self._vibration[1])

    @property
    def modes_at_start(self) -> list[Mode]:
        """As `modes`, with the laws that act as springs at the start, which they may not do for the whole run."""
        elastic, laws, _ = self._vibration
        return self._modes(laws + np.array([each.stands_for or (0.0, 0.0) for each in elastic]).reshape(-1, 2))

    def _modes(self, laws: np.ndarray) -> list[Mode]:
        (elastic, _, basis), (stiffness, damping) = self._vibration, laws.T
        strain = self._matrix(elastic) @ basis
        if not strain.size:
            return []
        # Singular values of the square root keep the low modes exact beside very stiff ones.
        shares, rates, shapes = np.linalg.svd(np.sqrt(stiffness)[:, None] * strain, full_matrices=False)
        parts = list(dict.fromkeys(element.part for element in elastic))
        owners, found = [parts.index(element.part) for element in elastic], []
        for share, rate, shape in zip(shares.T**2, rates, shapes, strict=True):
            if max(1e-3, rates[0] * 1e-12) < rate < HIGHEST:
                ratio = float(damping @ (strain @ shape) ** 2 / (2 * rate))
                by_part = np.bincount(owners, share)
                found.append(Mode(float(rate) / (2 * np.pi), parts[by_part.argmax()], float(by_part.max()), ratio))
        return found[::-1]
