"""Beams and the scan for pilots, against dense products."""

import numpy as np
import pytest
from gnuradio.onebit import dsp
from gnuradio.onebit.dsp.sync.correlation import Correlator, one_beam, strongest_beams
from links import gaussian


def signs_of(samples):
    return np.sign(samples.real) + 1j * np.sign(samples.imag)


@pytest.mark.parametrize("antennas", [1, 3, 9, 16, 37])
@pytest.mark.parametrize("length", [5, 301])
def test_packed_signs_are_combined_as_their_values(antennas, length):
    generator = np.random.default_rng(0)
    samples, weights = gaussian(generator, length, antennas), gaussian(generator, 1, antennas)
    cells, wanted = dsp.Adc().pack(samples), signs_of(samples) @ weights.T
    np.testing.assert_array_equal(strongest_beams(cells, antennas, antennas, 1).samples(), signs_of(samples))
    beam = one_beam(cells, weights.astype(np.complex64))
    np.testing.assert_allclose(beam.samples(), wanted, atol=1e-4)
    powers = np.abs(wanted[: length // 4 * 4].reshape(-1, 4)) ** 2
    np.testing.assert_allclose(beam.powers(4), powers.mean(axis=1), rtol=1e-4)
    centred = np.pad(wanted - wanted.mean(), ((2, 3), (0, 0)))
    np.testing.assert_allclose(beam.centred(2, 3).samples(), centred, atol=1e-4)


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
def test_the_scan_is_a_correlation_at_every_lag_and_carrier(carriers, window, threads):
    generator = np.random.default_rng(0)
    samples, correlator = gaussian(generator, 300, 3).astype(np.complex64), Correlator(dsp.make_pilots(2, 50))
    grids = {1: generator.uniform(-0.1, 0.1, carriers), 0: np.zeros(1)}
    scans = correlator.scan(strongest_beams(samples, 3, 3, 1), grids, window, threads)
    runs = np.lib.stride_tricks.sliding_window_view
    for (user, grid), found in zip(grids.items(), scans, strict=True):
        sent = correlator.pilots[user] * np.exp(2j * np.pi * np.outer(grid, np.arange(50)))
        energies = np.sum(np.abs(runs(samples, 50, axis=0) @ sent.conj().T) ** 2, axis=1)
        sums = runs(energies, window, axis=0).sum(axis=2)
        np.testing.assert_allclose(found.sums, sums.max(axis=1), rtol=1e-3)
        np.testing.assert_allclose(sums[np.arange(len(sums)), found.carriers], sums.max(axis=1), rtol=1e-3)
        np.testing.assert_allclose(found.peaks, energies[window - 1 :].max(axis=1), rtol=1e-3)
        np.testing.assert_allclose(found.evidence, np.sum(energies**2, axis=0), rtol=1e-3)
