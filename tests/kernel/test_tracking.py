"""The tracker's parts, against dense formulas and known processes."""

import numpy as np
import pytest
from gnuradio.onebit import dsp
from gnuradio.onebit.dsp.kernel import kernel
from gnuradio.onebit.dsp.likelihood import converter_table
from links import gaussian, through


def test_one_filter_without_noise_of_its_own_fits_a_line():
    generator, times = np.random.default_rng(0), np.arange(1, 20) * 50.0
    measured = 0.01 * times + 0.1 * generator.standard_normal(19)
    drift = kernel.Drift(0, 0, 1, [0], [0])
    for time, value in zip(times, measured, strict=True):
        drift.update(time, value, 0.01)
    assert drift.slope == pytest.approx(times @ measured / (times @ times))
    assert drift.doubt(2000) == pytest.approx(2000**2 * 0.01 / (times @ times), rel=1e-3)


@pytest.mark.parametrize("doppler", [0, 2e-5, 1e-4])
def test_the_doppler_is_learned_and_the_error_is_known(doppler):
    generator, times = np.random.default_rng(0), np.arange(13) * 500.0
    paths, rays = gaussian(generator, 4, 30) / 120**0.5, gaussian(generator, 32, 4, 40) / 40**0.5
    shifts = 2j * np.pi * doppler * np.cos(generator.uniform(0, 7, rays.shape))
    taps = np.array([np.sum(rays * np.exp(shifts * time), axis=2) @ paths for time in times])
    seen = (taps + 0.03 * gaussian(generator, *taps.shape)).astype(np.complex64)
    fading = kernel.Fading(times[:-1], seen[:-1], 0.03**2)
    assert fading.doppler == pytest.approx(doppler, rel=0.5, abs=4e-6)
    found = np.array([fading.taps(time) for time in times[-3:]])
    errors = np.sum(np.abs(found - taps[-3:]) ** 2, axis=2).mean(axis=1)
    assert errors[0] < 30 * 0.03**2 / 8
    assert np.all(np.abs(np.log(errors / [fading.error(time) for time in times[-3:]])) < np.log(3))
    moved = np.sum(np.abs(found[2] - found[0]) ** 2, axis=1).mean()
    assert fading.estimated_change(times[-3], times[-1]) == pytest.approx(moved, rel=0.5, abs=1e-5)


def still_tracker(taps, noise, rate=1):
    none, still = np.zeros(taps.shape[1]), np.zeros(len(taps))
    return kernel.Tracker(taps, none + noise, none, none, none, still, still + 1e-6, rate, 0)


def look_at(tracker, cells, symbols, first=0, threads=1):
    ones = np.ones(4 * cells.shape[1])
    converters = converter_table(ones, *dsp.Adc().grid(len(ones)), 0 * ones)
    return tracker.look(cells, converters, True, symbols, None, first, [0] * symbols.shape[1], threads)


def test_a_look_is_unbiased_and_knows_its_variance():
    generator = np.random.default_rng(0)
    taps, symbols = (
        gaussian(generator, 40, 2, 12) / 24**0.5,
        gaussian(generator, 2011, 2).astype(np.complex64),
    )
    cells = dsp.Adc().pack((through(symbols, taps) + 0.5 * gaussian(generator, 2011, 40))[11:])
    wrong = 0.03 * gaussian(generator, 2, 40, 12)
    start = (taps.swapaxes(0, 1) + wrong).astype(np.complex64, order="C")
    look = look_at(still_tracker(start, 0.27), cells, symbols)
    left = look.taps * np.array(look.gains)[:, None] - taps.swapaxes(0, 1)
    assert abs(np.vdot(wrong, left) / np.vdot(wrong, wrong)) < 0.15
    assert np.mean(np.abs(left) ** 2) == pytest.approx(look.variance, rel=0.3)
    assert look.fit == pytest.approx(1, abs=0.05)


def test_soft_qpsk_symbols_are_a_hyperbolic_tangent():
    seen = gaussian(np.random.default_rng(0), 50, 2).astype(np.complex64)
    means, users = kernel.decide_softly(
        seen, np.full((50, 2), 0.5, np.float32), dsp.constellation_points("qpsk")
    )
    wanted = np.tanh(2**0.5 * seen.view(np.float32) / 0.5).view(np.complex64) / 2**0.5
    np.testing.assert_allclose(means, wanted, atol=1e-5)
    np.testing.assert_allclose(
        [user.doubt for user in users], 1 - np.mean(np.abs(wanted) ** 2, axis=0), atol=1e-5
    )


@pytest.mark.parametrize("variance", [0.01, 0.06, 0.12])
def test_candour_is_the_share_of_a_turn_that_decisions_show(variance):
    generator, points = np.random.default_rng(0), dsp.constellation_points("16qam")
    heard = generator.choice(points, (100_000, 1)) + variance**0.5 * gaussian(generator, 100_000, 1)
    seen = (heard * np.exp([-0.02j, 0.02j])).astype(np.complex64)
    means, users = kernel.decide_softly(seen, np.full(seen.shape, variance, np.float32), points)
    shown = np.diff(np.angle(np.sum(seen * means.conj(), axis=0)))[0] / 0.04
    np.testing.assert_allclose([user.candour for user in users], shown, rtol=0.12)
    assert users[1].phase - users[0].phase == pytest.approx(0.04, rel=0.12)
