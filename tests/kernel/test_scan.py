"""Beams and the scan for pilots, against dense products."""

import numpy as np
import pytest
from gnuradio.onebit import dsp
from gnuradio.onebit.dsp.kernel import kernel
from gnuradio.onebit.dsp.sync.correlation import Correlator, scan, strongest_beams
from links import gaussian


def signs_of(samples):
    return np.sign(samples.real) + 1j * np.sign(samples.imag)


@pytest.mark.parametrize("antennas", [1, 3, 9, 16, 37])
@pytest.mark.parametrize("length", [5, 301])
def test_packed_signs_are_combined_as_their_values(antennas, length):
    samples = gaussian(np.random.default_rng(0), length, antennas)
    cells, signs = dsp.Adc().pack(samples), signs_of(samples).astype(np.complex64)
    every = strongest_beams(cells, antennas, antennas, 1)
    np.testing.assert_array_equal(every.samples(), signs)
    packed, plain = (strongest_beams(each, antennas, 2, 1).samples() for each in (cells, signs))
    np.testing.assert_allclose(packed, plain, atol=1e-4)
    centred = np.pad(signs - signs.mean(axis=0), ((2, 3), (0, 0)))
    np.testing.assert_allclose(every.centred(2, 3).samples(), centred, atol=1e-4)


def test_levelled_runs_have_one_power():
    samples = gaussian(np.random.default_rng(0), 430, 3) * np.repeat([1, 5, 0.5, 2, 2], 100)[:430, None]
    beams = strongest_beams(samples.astype(np.complex64), 3, 3, 1)
    before, after = (np.abs(beams.centred(0, 0, run).samples()[:400]) ** 2 for run in (0, 100))
    np.testing.assert_allclose(after.reshape(4, -1).mean(axis=1), before.mean(), rtol=1e-4)


@pytest.mark.parametrize("are_signs", [False, True])
def test_the_strongest_beams_hold_what_the_strongest_eigenvectors_do(are_signs):
    generator = np.random.default_rng(0)
    samples = gaussian(generator, 1500, 3) @ gaussian(generator, 3, 22) + gaussian(generator, 1500, 22)
    samples = (signs_of(samples) if are_signs else samples).astype(np.complex64)
    beams = strongest_beams(dsp.Adc().pack(samples) if are_signs else samples, 22, 4, 1)
    heard, best = beams.samples(), np.sum(np.linalg.svd(samples, compute_uv=False)[:4] ** 2)
    assert 0.95 * best < np.linalg.norm(heard) ** 2 <= best * 1.0001
    np.testing.assert_allclose(beams.gram(), heard.T @ heard.conj(), atol=1e-4 * best)


@pytest.mark.parametrize(("carriers", "window", "threads"), [(1, 1, 1), (3, 7, 1), (40, 12, 3)])
@pytest.mark.parametrize("for_reuse", [False, True])
def test_the_scan_is_a_correlation_at_every_lag_and_carrier(carriers, window, threads, for_reuse):
    generator = np.random.default_rng(0)
    samples, correlator = gaussian(generator, 300, 3).astype(np.complex64), Correlator(dsp.make_pilots(2, 50))
    grids = {1: generator.uniform(-0.1, 0.1, carriers), 0: np.zeros(1)}
    scans = scan(
        strongest_beams(samples, 3, 3, 1), correlator.filters(grids, 300, for_reuse), window, threads
    )
    runs = np.lib.stride_tricks.sliding_window_view
    for (user, grid), found in zip(grids.items(), scans, strict=True):
        sent = correlator.pilots[user] * np.exp(2j * np.pi * np.outer(grid, np.arange(50)))
        energies = np.sum(np.abs(runs(samples, 50, axis=0) @ sent.conj().T) ** 2, axis=1)
        sums = runs(energies, window, axis=0).sum(axis=2)
        np.testing.assert_allclose(found.sums, sums.max(axis=1), rtol=1e-3)
        np.testing.assert_allclose(sums[np.arange(len(sums)), found.carriers], sums.max(axis=1), rtol=1e-3)
        np.testing.assert_allclose(found.peaks, energies[window - 1 :].max(axis=1), rtol=1e-3)
        np.testing.assert_allclose(found.evidence, np.sum(energies**2, axis=0), rtol=1e-3)


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize(("pilots_at", "silence_at"), [(None, None), (2500, None), (2500, 1700), (700, 2600)])
def test_a_watch_ends_at_the_first_pilots_or_change_of_power(pilots_at, silence_at, threads):
    generator, pilots = np.random.default_rng(0), dsp.make_pilots(1, 400)
    sent, direction = dsp.make_pilots(1, 3406, seed=5).copy(), gaussian(generator, 1, 21)
    if pilots_at:
        sent[pilots_at : pilots_at + 400] = pilots
    if silence_at:
        sent[silence_at : silence_at + 400] = 0
    signs = dsp.Adc().pack(sent * direction + 0.3 * gaussian(generator, 3406, 21))
    filters, weights = Correlator(pilots).filters({0: np.zeros(1)}, 1006), direction[0].conj()
    clear, is_steady, energies = kernel.watch(
        signs, weights.astype(np.complex64), (1, 1e4), 1.35, 0.15, filters, 8, 600, threads
    )
    if silence_at == 1700:  # in the third span of 600 lags, which reads 1,006 rows
        assert (clear, is_steady, len(energies)) == (1200, False, 0)
    elif pilots_at:
        assert (clear, is_steady, energies.argmax()) == (pilots_at - 7, True, (pilots_at - 7) % 600)
    else:
        assert (clear, is_steady, len(energies)) == (3000, True, 0)
