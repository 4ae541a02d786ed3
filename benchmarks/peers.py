"""The benchmark chain in other solvers. Each gives candidate settings, as functions that return the coupling's torque.

Building and compiling happen before a function is returned, and so are not timed.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

Candidates = Iterator[tuple[str, Callable[[], np.ndarray]]]

TIMES = np.arange(2001) * 1e-3
INERTIA = np.array([0.057, 0.004, 0.03, 0.01, 0.02, 0.25, 0.05, 1.2])
RATIO = np.array([1, 3.5, 1, 3, 1, 1, 1.0])
STIFFNESS = np.array([4e4, 9e5, 1.5e5, 2e6, 2.2e4, 8e4, 9e3])
DAMPING = np.array([2, 15, 6, 30, 12, 8, 10.0])
PLAY = np.array([0, 0.8e-3, 0, 1.2e-3, 0, 0, 0])
FRICTION = {0: 0.4, 7: 120.0}
GAIN, TOP_SPEED, CORNERS = 9.4, 104.72, (0.0, 0.4, 1.3, 1.6)
COUPLING = 4


def command(time: Any) -> Any:
    return np.interp(time, CORNERS, (0, TOP_SPEED, TOP_SPEED, 0))


def _coupling_torque(angles: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    twist, rate = (values[:, COUPLING] - values[:, COUPLING + 1] for values in (angles, speeds))
    return np.asarray(STIFFNESS[COUPLING] * twist + DAMPING[COUPLING] * rate)


@numba.njit(fastmath=True)
def _rates(state: np.ndarray, time: float, width: float) -> np.ndarray:
    rates = np.zeros(16)
    rates[8] = GAIN * (TOP_SPEED * max(0.0, min(time / 0.4, 1.0, (1.6 - time) / 0.3)) - state[8])
    rates[8] -= 0.4 * np.tanh(state[8] / width)
    rates[15] = -120.0 * np.tanh(state[15] / width)
    for i in range(7):
        twist, rate = state[i] / RATIO[i] - state[i + 1], state[8 + i] / RATIO[i] - state[9 + i]
        spring, damper = STIFFNESS[i] * np.sign(twist) * max(abs(twist) - PLAY[i] / 2, 0.0), DAMPING[i] * rate
        torque = spring + (max(-abs(spring), min(abs(spring), damper)) if PLAY[i] else damper)
        rates[8 + i] -= torque / RATIO[i]
        rates[9 + i] += torque
    for i in range(8):
        rates[i], rates[8 + i] = state[8 + i], rates[8 + i] / INERTIA[i]
    return rates


def solve_with_odeint(width: float, atol: float, rtol: float) -> np.ndarray:
    from scipy.integrate import odeint

    states = odeint(_rates, np.zeros(16), TIMES, (width,), atol=atol, rtol=rtol, mxstep=10**6)
    return _coupling_torque(states[:, :8], states[:, 8:])


def scipy_odeint() -> Candidates:
    for width, atol, rtol in itertools.product((1e-3, 3e-4, 1e-4), (1e-3, 3e-4, 1e-4, 3e-5), (1e-4, 1e-5, 1e-6)):
        yield f"tanh(v / {width:g}), atol {atol:g}, rtol {rtol:g}", partial(solve_with_odeint, width, atol, rtol)


def _mujoco_text(step: float, integrator: str, sticking: float) -> str:
    bodies = "".join(
        f'<body><joint name="j{i}" axis="0 0 1" frictionloss="{FRICTION.get(i, 0)}" damping="{GAIN * (i == 0)}" '
        f'solreffriction="{sticking * step} 1" solimpfriction="0.9999 0.9999 0.001"/>'
        f'<inertial pos="0 0 0" mass="1" diaginertia="{inertia} {inertia} {inertia}"/></body>'
        for i, inertia in enumerate(INERTIA)
    )
    tendons = "".join(
        f'<fixed stiffness="{STIFFNESS[i]}" damping="{DAMPING[i]}" springlength="{-PLAY[i] / 2} {PLAY[i] / 2}">'
        f'<joint joint="j{i}" coef="{1 / RATIO[i]}"/><joint joint="j{i + 1}" coef="-1"/></fixed>'
        for i in range(7)
    )
    return (
        f'<mujoco><option timestep="{step}" gravity="0 0 0" integrator="{integrator}">'
        f'<flag contact="disable" sensor="disable" limit="disable" equality="disable" island="disable"/></option>'
        f"<worldbody>{bodies}</worldbody><tendon>{tendons}</tendon>"
        f'<actuator><motor joint="j0" gear="{GAIN}"/></actuator></mujoco>'
    )


def mujoco() -> Candidates:
    import mujoco as engine
    from mujoco import rollout

    def run(model: Any, data: Any, control: np.ndarray, every: int) -> np.ndarray:
        states = rollout.rollout(model, data, np.zeros(17), control)[0][0, every - 1 :: every]
        return np.append(0.0, _coupling_torque(states[:, 1:9], states[:, 9:]))

    engine.set_mju_user_warning(lambda message: None)  # a diverging setting is simply not chosen
    for every, integrator in itertools.product((4, 5, 6, 7, 8, 10, 16), ("Euler", "implicitfast")):
        model = engine.MjModel.from_xml_string(_mujoco_text(1e-3 / every, integrator, 2))
        control = command(np.arange(1, 2000 * every + 1) * 1e-3 / every)[:, None]
        yield f"{integrator}, {1 / every:.3g} ms", partial(run, model, engine.MjData(model), control, every)


def _exudyn_chain(step: float, radius: float, bristle: float) -> Callable[[], np.ndarray]:
    import exudyn as engine
    from exudyn import itemInterface as item

    container = engine.SystemContainer()
    system = container.AddSystem()
    ground = system.AddMarker(
        item.MarkerNodeCoordinate(nodeNumber=system.AddNode(item.NodePointGround()), coordinate=0)
    )
    markers = []
    for inertia in INERTIA:
        node = system.AddNode(item.Node1D(referenceCoordinates=[0], initialCoordinates=[0], initialVelocities=[0]))
        system.AddObject(item.Mass1D(physicsMass=inertia, nodeNumber=node))
        markers.append(system.AddMarker(item.MarkerNodeCoordinate(nodeNumber=node, coordinate=0)))

    def extended(pair: list[Any], **values: Any) -> Any:
        data = system.AddNode(item.NodeGenericData(numberOfDataCoordinates=3, initialCoordinates=[0, 0, 0]))
        return system.AddObject(item.CoordinateSpringDamperExt(markerNumbers=pair, nodeNumber=data, **values))

    links = []
    for i, (k, d, half) in enumerate(zip(STIFFNESS, DAMPING, PLAY / 2, strict=True)):
        stops = {"limitStopsLower": -half, "limitStopsUpper": half, "limitStopsStiffness": k, "limitStopsDamping": d}
        links.append(
            extended(markers[i : i + 2], factor0=1 / RATIO[i], useLimitStops=True, **stops)
            if half
            else system.AddObject(item.CoordinateSpringDamper(markerNumbers=markers[i : i + 2], stiffness=k, damping=d))
        )
    for i, size in FRICTION.items():
        sticking = {"stickingStiffness": size / bristle, "stickingDamping": 2 * (size / bristle * INERTIA[i]) ** 0.5}
        extended([ground, markers[i]], damping=GAIN * (i == 0), fDynamicFriction=size, **sticking)
    drive = lambda _, t, load: GAIN * TOP_SPEED * max(0.0, min(t / 0.4, 1.0, (1.6 - t) / 0.3))  # noqa: E731
    system.AddLoad(item.LoadCoordinate(markerNumber=markers[0], loadUserFunction=drive))
    output = engine.OutputVariableType.Force
    sensor = system.AddSensor(
        item.SensorObject(objectNumber=links[COUPLING], outputVariableType=output, storeInternal=True)
    )
    system.Assemble()
    settings = engine.SimulationSettings()
    settings.solutionSettings.writeSolutionToFile, settings.solutionSettings.sensorsWritePeriod = False, 1e-3
    integration = settings.timeIntegration
    integration.endTime, integration.numberOfSteps, integration.verboseMode = 2.0, round(2 / step), 0
    integration.newton.useModifiedNewton, integration.generalizedAlpha.spectralRadius = True, radius
    integration.newton.relativeTolerance = integration.newton.absoluteTolerance = 1e-5

    def run(keep_alive: Any = container) -> np.ndarray:
        engine.SolveDynamic(system, settings, showHints=False, showCausingItems=False)
        times, torque = system.GetSensorStoredData(sensor).T
        return np.asarray(-np.interp(TIMES, times, torque))

    return run


def exudyn() -> Candidates:
    for step, radius, bristle in itertools.product((2e-3, 1e-3, 5e-4), (0.5, 0.8), (1e-5, 1e-6)):
        setting = f"generalised alpha {radius}, {step * 1000:g} ms, sticking within {bristle:g} rad"
        yield setting, _exudyn_chain(step, radius, bristle)


PEERS = {"SciPy odeint": scipy_odeint, "MuJoCo": mujoco, "Exudyn": exudyn}
