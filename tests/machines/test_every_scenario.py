import pytest

from dynamics.engine.energy import Balance
from dynamics.engine.simulator import Simulator
from twin.analysis.simulation import blocks
from twin.model.bundled import bundled_names
from twin.model.machine_file import load_design

DESIGNS = {name: load_design(name) for name in bundled_names()}
SCENARIOS = [(name, scenario) for name, found in DESIGNS.items() if found.parts for scenario in found.scenarios]


def peak_loads(model, watch=None):
    loads = [name for name, channel in model.channels.items() if channel.unit in ("N", "N m")]
    peaks = dict.fromkeys(loads, 0.0)
    for block in blocks(Simulator(model, None if watch else loads)):
        peaks = {name: max(peak, abs(block[name]).max()) for name, peak in peaks.items()}
        if watch:
            watch(block)
    return peaks


@pytest.mark.parametrize(("name", "scenario"), SCENARIOS)
def test_energy_closes_and_peaks_have_converged(name, scenario):
    model, balance = DESIGNS[name].model(scenario), Balance()
    peaks, finer = peak_loads(model, balance), peak_loads(DESIGNS[name].model(scenario, model.step / 4))
    worst = max(abs(peaks[load] / finer[load] - 1) for load in finer if finer[load] > 1e-3)
    print(f"{name} {scenario}: energy {balance.residual:.4%}, peaks {worst:.2%}")
    assert balance.turnover > 1
    assert abs(balance.residual) < 0.005
    assert peaks == pytest.approx(finer, rel=0.02, abs=1e-3)
