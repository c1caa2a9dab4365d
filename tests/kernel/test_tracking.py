"""The tracker's parts, against dense formulas and known processes."""

import numpy as np
import pytest
from gnuradio.onebit import dsp
from gnuradio.onebit.dsp.channel import stack_taps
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


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (2, 2), (5, 0), (8, 1), (8, 3), (8, 8)])
def test_small_eigenpairs_are_lapacks(size, rank):
    root = np.random.default_rng(0).standard_normal((size, rank)) * np.geomspace(1e3, 1, rank)
    values, vectors = kernel.small_eigenpairs(matrix := root @ root.T)
    vectors = np.reshape(vectors, (size, size))
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix), atol=1e-4)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(size), atol=1e-12)
    np.testing.assert_allclose(vectors * values @ vectors.T, matrix, atol=1e-4)


def still_tracker(taps, noise, rate=1):
    none, still = np.zeros(taps.shape[1]), np.zeros(len(taps))
    return kernel.Tracker(taps, none + noise, none, none, none, still, still + 1e-6, rate, 0)


def look_at(tracker, cells, symbols, first=0, threads=1):
    ones = np.ones(4 * cells.shape[1])
    converters = converter_table(ones, *dsp.Adc().grid(len(ones)), 0 * ones)
    return tracker.look(cells, converters, True, symbols, None, first, [0] * symbols.shape[1], threads)


def wrong_by(error, symbols, rate=1):
    """A tracker whose taps are off by noise; the cells that the true taps give; those; and the error."""
    generator = np.random.default_rng(0)
    taps = gaussian(generator, 40, 2, 12 * rate) / 24**0.5
    samples = through(symbols, stack_taps(taps, rate))[11:]
    cells = dsp.Adc().pack(samples + 0.5 * gaussian(generator, *samples.shape))
    taps, wrong = taps.swapaxes(0, 1), error * gaussian(generator, 2, 40, 12 * rate)
    return still_tracker((taps + wrong).astype(np.complex64, order="C"), 0.27, rate), cells, taps, wrong


@pytest.mark.parametrize("rate", [1, 2])
def test_a_look_is_unbiased_and_knows_its_variance(rate):
    symbols = gaussian(np.random.default_rng(1), 2011, 2).astype(np.complex64)
    tracker, cells, taps, wrong = wrong_by(0.03, symbols, rate)
    look = look_at(tracker, cells, symbols)
    left = look.taps * np.array(look.gains)[:, None] - taps
    assert abs(np.vdot(wrong, left) / np.vdot(wrong, wrong)) < 0.15
    assert np.mean(np.abs(left) ** 2) == pytest.approx(look.variance, rel=0.3)
    assert look.fit == pytest.approx(1, abs=0.05)
    np.testing.assert_array_equal(look_at(tracker, cells, symbols, threads=3).taps, look.taps)


def test_a_look_at_symbols_that_repeat_does_not_overshoot():
    symbols = gaussian(np.random.default_rng(1), 200, 2).repeat(10, axis=0).astype(np.complex64)
    tracker, cells, taps, wrong = wrong_by(0.03, symbols)
    left = look_at(tracker, cells, symbols).taps - taps
    # Such symbols hear the sum of neighbouring taps ten times as strongly as random ones do.
    assert np.linalg.norm(left.sum(axis=2)) < 0.6 * np.linalg.norm(wrong.sum(axis=2))


def test_a_schedule_gives_the_channel_that_the_tracker_began_with():
    taps, steps = gaussian(np.random.default_rng(0), 2, 5, 8).astype(np.complex64), np.array([0.01, -0.2])
    noise, none = np.linspace(0.2, 1, 5), np.zeros(5)
    tracker = kernel.Tracker(taps, noise, none, none, none, steps, 1e-6 + 0 * steps, 2, 0)
    blocks = np.array([[-5, 10, 40], [25, 40, 70], [55, 70, 77]])
    rotations, straightening, sets, gains = tracker.schedule(blocks, 30, [0, 0], 2)
    for found, rows in ((rotations, blocks[:, 0]), (straightening, blocks[:, 1])):
        np.testing.assert_allclose(found, np.dstack([np.outer(rows, steps), [steps] * 3]), atol=1e-9)
    np.testing.assert_allclose(gains, np.tile(noise, 2) ** -0.5)
    turned = stack_taps(taps.swapaxes(0, 1), 2) * np.exp(-1j * np.outer(steps, np.arange(4)))
    np.testing.assert_allclose(sets, [gains[:, None, None] * turned], atol=1e-5)


def test_the_phases_of_runs_and_their_variance():
    generator, points = np.random.default_rng(0), dsp.constellation_points("qpsk")
    turns = generator.uniform(-0.2, 0.2, (300, 3))
    symbols = generator.choice(points, (15_000, 3)) + 0.1 * gaussian(generator, 15_000, 3)
    turned = (symbols * np.exp(1j * turns.repeat(50, axis=0))).astype(np.complex64)
    errors = kernel.run_phases(turned, points, 40, 50)[0] - turns
    np.testing.assert_allclose(np.mean(errors**2, axis=0), 0.1**2 / 2 / 40, rtol=0.25)
    variances = kernel.run_phases(symbols.astype(np.complex64), points, 40, 50)[1]
    np.testing.assert_allclose(variances, 0.1**2 / 2 / 40, rtol=0.05)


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


@pytest.mark.parametrize("delays", [4, 12, 28, 60])
def test_a_look_that_is_later_moves_the_clock_and_the_taps(delays):
    """Transforms of every kind of length take part."""
    generator, times = np.random.default_rng(0), np.arange(delays + 8)
    paths, weights = generator.uniform(5, delays + 2, (2, 3, 1)), gaussian(generator, 2, 40, 3) / 6**0.5

    def taps_at(late):
        return weights @ np.exp(-((times - paths - 2 * late) ** 2) / 4) / 1.25**0.5

    symbols, memory = gaussian(generator, 4000, 2).astype(np.complex64), len(times) // 2 - 1
    tracker = still_tracker(taps_at(0).astype(np.complex64), 0.25, 2)
    for step, late in enumerate([0, 0.08, 0.16]):
        samples = through(symbols, stack_taps(taps_at(late).swapaxes(0, 1), 2))[memory:]
        cells = dsp.Adc().pack(samples + 0.5 * gaussian(generator, *samples.shape))
        look, time = look_at(tracker, cells, symbols, 2000 * step - len(cells) / 2), 2000 * step
        if step:
            tracker = tracker.updated(time, look, [0, 0], tracker, 2)
        else:
            tracker.begin([time], [look])
    found, carriers = tracker.channel_at(8000, [0, 0])
    wanted = stack_taps(taps_at(0.32).swapaxes(0, 1), 2)
    unmoved = np.linalg.norm(stack_taps(taps_at(0).swapaxes(0, 1), 2) - wanted)
    assert np.linalg.norm(found * np.exp(1j * carriers[:, :1]) - wanted) < 0.5 * unmoved
    assert tracker.shifts(25_000) == [1, 1]
