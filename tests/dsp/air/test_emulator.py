import numpy as np
import pytest
from gnuradio.onebit import dsp
from gnuradio.onebit.dsp.dc_removal import DcRemover
from hypothesis import given, settings
from hypothesis import strategies as st
from links import gaussian, through
from scipy import stats

SYMBOLS = gaussian(np.random.default_rng(0), 500, 2)


def test_profiles():
    eva = dsp.power_profile("eva", 128)
    assert np.flatnonzero(eva).tolist() == [0, 2, 8, 16, 19, 36, 55, 88, 127]
    assert eva.sum() == pytest.approx(1) and 10 * np.log10(eva[127] / eva[0]) == pytest.approx(-16.9)
    assert np.flatnonzero(dsp.power_profile("ETU", sample_rate=10e6)).tolist() == [0, 1, 2, 5, 16, 23, 50]
    np.testing.assert_allclose(
        dsp.power_profile(([0, 100, 110], [0, 0, 0]), sample_rate=20e6), [1 / 3, 0, 2 / 3]
    )
    assert dsp.power_profile("epa", 1).tolist() == [1]


def test_draws_follow_the_profile():
    powers = dsp.power_profile("epa", 16)
    np.testing.assert_allclose(
        np.mean(np.abs(dsp.draw_taps(4000, 4, powers)) ** 2, axis=(0, 1)), powers, rtol=0.04
    )


def test_the_noise_is_white_and_gaussian_at_the_level_of_the_paper():
    noise, _ = dsp.ChannelEmulator(4, 2, ebn0_db=3).process(np.zeros((100_000, 2)))
    axes = noise.view(np.float32) / np.sqrt(2 / (4 * 10**0.3) / 2)
    assert stats.kstest(axes.ravel(), "norm").pvalue > 0.01
    assert np.mean(np.abs(axes) > 4) == pytest.approx(2 * stats.norm.sf(4), rel=0.4)
    np.testing.assert_allclose(np.cov(np.c_[axes[1:], axes[:-1]].T), np.eye(16), atol=0.02)


def test_every_impairment_against_its_equation():
    gains = np.array([0, -6, 20])
    options = dict(num_taps=9, noise_variance=0, delay=7, frequency_offset=0.01, coherence_time=200)
    got, channels = dsp.ChannelEmulator(3, 2, antenna_gains_db=gains, **options).process(SYMBOLS)
    _, plain = dsp.ChannelEmulator(3, 2, **options).process(SYMBOLS)
    assert [start for start, _ in channels] == [0, 200, 400]
    delayed = np.r_[np.zeros((7, 2)), SYMBOLS[:-7]]
    for (start, channel), (_, flat) in zip(channels, plain, strict=True):
        np.testing.assert_allclose(channel.taps, flat.taps * 10 ** (gains[:, None, None] / 20), rtol=1e-5)
        wanted = (
            through(delayed, channel.taps) * np.exp(2j * np.pi * 0.01 * (np.arange(500) - start))[:, None]
        )
        np.testing.assert_allclose(got[start : start + 200], wanted[start : start + 200], atol=1e-4)
    assert not np.allclose(channels[0][1].taps, channels[1][1].taps)


@settings(max_examples=30)
@given(st.lists(st.integers(0, 500), max_size=10), st.integers(1, 9))
def test_chunking_changes_nothing(cuts, antennas):
    options = dict(num_taps=20, coherence_time=77, delay=3, frequency_offset=1e-3, seed=4)
    emulator, remover = dsp.ChannelEmulator(antennas, 2, **options), DcRemover(antennas)
    pieces = [emulator.process(chunk)[0] for chunk in np.split(SYMBOLS, sorted(cuts))]
    whole = dsp.ChannelEmulator(antennas, 2, **options).process(SYMBOLS)[0]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    np.testing.assert_array_equal(
        np.concatenate([remover.process(piece) for piece in pieces]), DcRemover(antennas).process(whole)
    )


def test_dc_removal_survives_a_nan():
    samples = (gaussian(np.random.default_rng(0), 20_000, 2) + [3, -2j]).astype(np.complex64)
    samples[3000] = np.nan
    assert np.abs(DcRemover(2).process(samples)[4000:].mean(axis=0)).max() < 0.04


@given(st.integers(0, 300), st.integers(0, 300), st.sampled_from([None, 1, 37]))
def test_labels_can_be_read_from_anywhere(first, count, period):
    endless = dsp.RandomLabels(3, seed=5).at(0, 600)
    wanted = endless[np.arange(first, first + count) % (period or 600)]
    np.testing.assert_array_equal(dsp.RandomLabels(3, seed=5, period=period).at(first, count), wanted)


def test_stored_captures_keep_their_labels_and_pilots():
    assert dsp.RandomLabels(2).at(0, 4).ravel().tolist() == [5, 6, 12, 5, 2, 11, 5, 3]
    assert dsp.decide(dsp.make_pilots(2, 4), "qpsk").ravel().tolist() == [3, 1, 2, 2, 0, 2, 0, 0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"profile": "urban"}, "profile is 'urban'"),
        ({"profile": [1, -1]}, "profile holds -1"),
        ({"profile": np.ones((3, 3))}, "profile is"),
        ({"num_taps": 8, "sample_rate": 1e6}, "only one"),
        ({"ebn0_db": 1, "noise_variance": 1}, "only one"),
        ({"noise_variance": -1}, "noise_variance is -1"),
        ({"taps": np.ones((2, 2, 2)), "coherence_time": 5}, "do not fade"),
        ({"antenna_gains_db": [0, 1]}, "32 values"),
        ({"constellation": "gaussian"}, "no points"),
        ({"seed": -1}, "seed"),
        ({"num_antennas": 0}, "num_antennas is 0"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        dsp.ChannelEmulator(**options)


def test_the_kernel_draws_numpys_own_words():
    """Samples that are not contiguous get theirs from NumPy."""
    ours, numpys = (np.random.Generator(np.random.SFC64(5)) for _ in range(2))
    for shape in [(1, 2), (0, 3), (7, 5), (3000, 21)]:
        wanted = dsp.add_noise(np.ones((*shape, 2), np.complex64)[..., 0], 2, numpys)
        np.testing.assert_array_equal(dsp.add_noise(np.ones(shape, np.complex64), 2, ours), wanted)
        assert ours.random(dtype=np.float32) == numpys.random(dtype=np.float32)  # leaves half a word
