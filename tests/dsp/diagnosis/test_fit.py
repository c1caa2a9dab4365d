import numpy as np
import pytest
from gnuradio.onebit import dsp
from gnuradio.onebit.dsp.diagnosis.causes import cause_of_poor_fit
from gnuradio.onebit.dsp.diagnosis.fit import FitCheck, FitModel
from gnuradio.onebit.dsp.kernel import kernel
from links import RENEW, gaussian, make_link, needs_renew, paper_link, through

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LINK = paper_link(6000)
CHANNEL = dsp.Channel(LINK.taps, LINK.noise_variance)


def watch(samples, channel=CHANNEL, samples_per_symbol=1, chunk=777, points=None):
    check = FitCheck(channel, samples_per_symbol, points)
    for first in range(0, len(samples), chunk):
        check.process(samples[first : first + chunk])
    check.flush()
    return check.poor_from


def test_the_agreement_follows_the_arcsine_law():
    generator, taps = np.random.default_rng(1), np.ones((2, 1, 1))
    samples = gaussian(generator, 500_000, 1) + 0.5 * gaussian(generator, 500_000, 2)
    found = FitModel(dsp.Channel(taps, 0.25)).evidence(samples).agreement
    assert found == pytest.approx(np.arcsin(0.8) / 0.8, rel=0.01)


@pytest.mark.parametrize("ebn0_db", [-10, 0, 40])
@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (2, 1), (2, 2), (8, 4), (64, 1)])
@pytest.mark.parametrize(("constellation", "powers"), [("bpsk", (1,)), ("16qam", (1, 0.5, 0, 0.25))])
def test_good_links_get_no_warning(ebn0_db, antennas, users, constellation, powers):
    for seed, length in enumerate((30, 300, 10_000)):
        link = make_link(length, antennas, users, powers, ebn0_db, constellation, seed)
        assert watch(link.samples, dsp.Channel(link.taps, link.noise_variance), points=link.points) is None


def test_nor_do_oversampling_carriers_offsets_and_a_late_start():
    generator = np.random.default_rng(2)
    taps, carriers = gaussian(generator, 8, 2, 40) / 6, np.array([0.02, -0.05])
    sent = np.zeros((30_000, 2), complex)
    sent[6000::3] = gaussian(generator, 8000, 2)
    turns = np.exp(2j * np.pi * np.outer(np.arange(len(sent)), carriers))
    offsets = gaussian(generator, 8)
    samples = sum(through(sent[:, [k]], taps[:, [k]]) * turns[:, [k]] for k in range(2)) + offsets
    samples += 0.3 * gaussian(generator, *samples.shape)
    assert watch(samples, dsp.Channel(taps, 0.09, carriers, dc_offsets=offsets), 3) is None
    with pytest.warns(UserWarning, match="do not fit"):
        watch(samples[:, ::-1], dsp.Channel(taps, 0.09, carriers, dc_offsets=offsets), 3)


@needs_renew
def test_nor_does_a_real_recording_until_its_antennas_are_reversed():
    samples = np.fromfile(RENEW / "capture.sigmf-data", np.complex64).reshape(-1, 8)
    channel = dsp.Channel(np.load(RENEW / "taps.npy"), 1)
    assert watch(samples, channel) is None
    with pytest.warns(UserWarning, match="do not fit"):
        watch(samples[:, ::-1], channel)


@pytest.mark.parametrize("ebn0_db", [-10, 9])
def test_noise_and_disorder_are_noticed(ebn0_db):
    link = paper_link(2000, ebn0_db)
    generator = np.random.default_rng(0)
    for samples in (gaussian(generator, 2000, 32), generator.permutation(link.samples, axis=1)):
        with pytest.warns(UserWarning, match="from 0 on do not fit"):
            watch(samples, dsp.Channel(link.taps, link.noise_variance))
    with pytest.warns(UserWarning, match="do not fit"):
        watch(np.zeros((2000, 32)))


def test_two_exchanged_antennas_are_named():
    with pytest.warns(UserWarning, match="antenna 3, 17 do not"):
        watch(LINK.samples[:, [*range(3), 17, *range(4, 17), 3, *range(18, 32)]])


@pytest.mark.parametrize("chunk", [999, 10**6])
def test_taps_that_go_stale_in_a_long_stream(chunk):
    old, new = (make_link(50_000, seed=seed) for seed in (0, 1))
    with pytest.warns(UserWarning, match="do not fit"):
        start = watch(np.r_[old.samples, new.samples], dsp.Channel(old.taps, old.noise_variance), chunk=chunk)
    assert 49_000 <= start <= 75_000


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (np.conj, "I and Q are swapped"),
        (lambda samples: samples[:, ::-1], "reverse order"),
        (lambda samples: np.roll(samples, 11, axis=1), "is channel 11"),
        (lambda samples: samples[:, sorted(range(32), key=str)], "recording's antennas are in alphabetical"),
        (lambda samples: paper_link(4096, seed=5).samples, None),
    ],
)
def test_the_cause_is_named(spoil, cause):
    found = cause_of_poor_fit(spoil(LINK.samples[:4096]), CHANNEL, 1)
    assert found is None if cause is None else cause in found


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (5, 3, 64, 41), (32, 2, 1024, 1024)])
def test_the_kernels_sums_are_those_of_the_cross_spectra(sizes):
    antennas, users, bins, count = sizes
    generator = np.random.default_rng(0)
    taps = gaussian(generator, antennas * users, min(bins, 7)).astype(np.complex64)
    signs = dsp.quantize(gaussian(generator, count, antennas) + 0.5)
    g = np.fft.fft(taps, bins).reshape(antennas, users, bins)
    q = np.fft.fft(signs - signs.mean(axis=0), bins, axis=0) / np.sqrt(2 * bins)
    cross = np.einsum("mkf,nkf->fmn", g, g.conj()) * (1 - np.eye(antennas))
    products = np.einsum("fm,fmn,fn->fm", q.conj(), cross, q)
    found, squares = kernel.fit_sums(kernel.spectra(taps, bins).reshape(g.shape), signs)
    np.testing.assert_allclose(squares, np.sum(np.abs(products) ** 2, axis=0), rtol=1e-4)
    np.testing.assert_allclose(found, products.real.sum(axis=0), atol=1e-4 * np.sqrt(squares.max()))
