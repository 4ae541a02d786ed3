import numpy as np
import pytest
from scipy import signal

from twin.analysis.calibration.fitting import fit

TIME = np.linspace(0, 20, 2000)
BASIS = np.array([np.sin(TIME), np.ones_like(TIME)])


def fit_linear(basis, measured, start, high=np.inf):
    size = np.sqrt(np.mean(measured**2))
    start = np.array(start, float)
    bounds = np.zeros(len(start)), np.full(len(start), high)
    return fit(lambda values: [(values @ basis - measured) / size], start, start, *bounds)


@pytest.mark.parametrize("memory", [0.0, 0.95])
def test_the_stated_uncertainty_is_the_scatter_over_repeated_logs(memory):
    rng = np.random.default_rng(1)
    fits = []
    for _ in range(60):
        noise = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(0, 0.2, len(TIME)))
        fits.append(fit_linear(BASIS, np.array([2.0, 3.0]) @ BASIS + noise, [3.0, 1.5]))
    values, stated = np.array([f.values for f in fits]), np.array([f.std for f in fits])
    assert values.mean(axis=0) == pytest.approx([2, 3], rel=0.01)
    assert stated.mean(axis=0) == pytest.approx(values.std(axis=0), rel=0.3)
    assert not any(f.tangled or f.unseen for f in fits)


def test_a_few_wild_samples_do_not_pull_the_fit():
    measured = np.array([2.0, 3.0]) @ BASIS + np.random.default_rng(2).normal(0, 0.02, len(TIME))
    measured[::25] += 10  # plain least squares would be 13 % off
    assert fit_linear(BASIS, measured, [1.0, 1.0]).values == pytest.approx([2, 3], rel=0.01)


def test_parameters_with_the_same_effect_or_none_are_named():
    basis = np.array([BASIS[0], BASIS[1], BASIS[1], 0 * TIME])
    measured = np.array([2.0, 3.0]) @ BASIS + np.random.default_rng(3).normal(0, 0.05, len(TIME))
    found = fit_linear(basis, measured, [1.0, 1.0, 1.0, 7.0])
    assert (found.tangled, found.unseen) == ([[1, 2]], [3])
    assert found.values == pytest.approx([2, 1.5, 1.5, 7], rel=0.01)
    assert found.std[0] < 0.01 and found.std[1] > 0.5


def test_a_value_held_by_its_bound_is_named():
    found = fit_linear(BASIS, np.array([2.0, 3.0]) @ BASIS, [1.0, 1.0], high=2.5)
    assert found.at_bound == [1]
    assert found.values[1] == pytest.approx(2.5, abs=1e-3)
