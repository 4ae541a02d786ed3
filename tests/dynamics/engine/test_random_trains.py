"""Seeded random trains of passive parts, with branches, play, self-locking and extreme proportions."""

import numpy as np
import pytest

from dynamics.engine import layout
from dynamics.engine.simulator import Simulator
from tests.helpers import design


def random_train(random):
    def size(low, high):
        return 10 ** random.uniform(low, high)

    def link():
        elastic = f'stiffness = "{size(2, 7)} N m/rad", backlash = "{random.choice([0, size(-4, -1)])} rad"'
        losses = f"efficiency = {random.uniform(0.3, 1)}, back_efficiency = {random.uniform(-0.5, 1)}"
        return [
            ("coupling", elastic),
            ("gearbox", f"ratio = {size(-0.7, 0.7)}, {losses}"),
            ("gearbox", f"ratio = {-size(-0.7, 0.7)}, {losses}, {elastic}"),
            ("clutch", f'torque = "{size(-1, 2)} N m", peak = {random.uniform(1, 2)}'),
            ("freewheel", 'drag = "0.01 N m"'),
            ("friction_belt", f'diameters = ["{size(-1.3, -0.5)} m", "0.1 m"], centres = "1 m", {losses}, '
             f'tensile_stiffness = "{size(4, 6)} N", pretension = "{size(1, 3)} N"'),
        ][random.integers(6)]  # fmt: skip

    lines = []
    for i in range(random.integers(2, 9)):
        lines.append(
            f'shaft.s{i} = {{ inertia = "{size(-3, 1)} kg m^2", start_speed = "{random.normal(0, 20)} rad/s" }}'
        )
        if i:
            kind, keys = link()
            lines.append(f'{kind}.l{i} = {{ from = "s{random.integers(i)}", to = "s{i}", {keys} }}')
        if random.random() < 0.3:
            lines.append(f'friction.f{i} = {{ on = "s{i}", dry = "{size(-2, 1)} N m" }}')
        if random.random() < 0.3:
            lines.append(f'mass.m{i} = {{ mass = "{size(0, 3)} kg" }}')
            lines.append(
                f'end_stop.e{i} = {{ on = "m{i}", lower = "-5 mm", upper = "5 mm", stiffness = "{size(5, 9)} N/m" }}'
            )
            lines.append(
                f'lead_screw.t{i} = {{ from = "s{i}", to = "m{i}", thread = "Tr30x6", friction = {size(-2, -0.5)}, '
                f'length = "0.5 m", play = "{size(-5, -3)} m" }}'
            )
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(150))
def test_passive_parts_never_create_energy(seed):
    random = np.random.default_rng(seed)
    model = design(random_train(random)).live_model(step=float(random.choice([1e-4, 1e-3, 5e-3])))
    block = Simulator(model).begin(2000)
    stored = block.values([model.energy["stored"]])[0]
    assert stored.max() <= stored[0] * 1.001
    assert stored[-1] <= stored[0] * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_no_input_hangs_a_step(seed):
    random = np.random.default_rng(1000 + seed)
    model = design(random_train(random) + '\nsource.drive = { on = "s0" }').live_model(["drive.torque"], 1e-3)
    torque = random.choice([0, 1e-200, 1e-3, 1, 100], 2000) * random.normal(size=2000)
    simulator = Simulator(model)
    block = simulator.advance(2000, inputs={"drive.torque": torque})
    assert np.isfinite(block.record).all()
    assert simulator.memory[layout.UNCONVERGED] == 0  # steps that used up their sweeps


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_an_input_that_is_no_number_stops_the_run(value):
    model = design(random_train(np.random.default_rng(0)) + '\nsource.drive = { on = "s0" }').live_model(
        ["drive.torque"]
    )
    with pytest.raises(ArithmeticError, match="diverged"):
        Simulator(model).advance(100, inputs={"drive.torque": value})
