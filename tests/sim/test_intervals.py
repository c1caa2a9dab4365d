import numpy as np
import pytest
from gnuradio.onebit.sim.intervals import ber_interval
from scipy import stats


@pytest.mark.parametrize("shape", [1, 4, 1000])
def test_covers_the_truth_however_errors_cluster(shape):
    generator = np.random.default_rng(shape)
    runs = generator.binomial(80_000, generator.gamma(shape, 1e-3 / shape, size=(1000, 30)))
    intervals = np.array([ber_interval(errors, 80_000) for errors in runs])
    assert 0.92 < np.mean((intervals[:, 0] < 1e-3) & (intervals[:, 1] > 1e-3)) < 0.98


def test_is_students_interval_when_errors_are_plenty():
    errors = np.random.default_rng(0).normal(10_000, 300, 12).astype(int)
    expected = stats.t.interval(0.95, 11, errors.mean() / 1e6, stats.sem(errors / 1e6))
    assert ber_interval(errors, 10**6) == pytest.approx(expected, rel=1e-3)


def test_is_never_narrower_than_for_independent_bits():
    low, high = ber_interval([2] * 50, 1000)
    independent = stats.binomtest(100, 50_000).proportion_ci()
    assert 0 < low < independent.low and high > independent.high


def test_one_channel_says_nothing_of_the_others():
    assert ber_interval([17], 1000) == (0, 1)
