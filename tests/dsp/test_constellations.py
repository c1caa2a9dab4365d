import numpy as np
import pytest
from gnuradio.onebit import dsp
from links import gaussian
from scipy import special


@pytest.mark.parametrize("name", dsp.CONSTELLATIONS)
def test_unit_power_and_gray_labels(name):
    points = dsp.constellation_points(name)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distances = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    for a, b in np.argwhere(distances < distances.min() * 1.01):
        assert bin(a ^ b).count("1") == 1


def test_16qam_has_the_error_rate_of_the_closed_form():
    generator = np.random.default_rng(0)
    labels = dsp.RandomLabels(2).at(0, 200_000)
    noisy = dsp.add_noise(dsp.constellation_points("16qam")[labels], 0.1, generator)
    q = special.ndtr(-np.array([1, 3, 5]) * np.sqrt(0.1 / 0.05))
    assert dsp.bit_errors(dsp.decide(noisy), labels).mean() / 4 == pytest.approx(q @ [3, 2, -1] / 4, rel=0.02)


def test_qpsk_llrs_are_the_closed_form():
    symbols = gaussian(np.random.default_rng(0), 50, 2)
    variance = np.array([0.5, 2])
    wanted = np.stack([symbols.real, symbols.imag], axis=2) * 2 * np.sqrt(2) / variance[:, None]
    np.testing.assert_allclose(dsp.bit_llrs(symbols, variance, "qpsk"), wanted, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("name", dsp.CONSTELLATIONS)
def test_llrs_are_finite_and_agree_with_the_labels(name):
    points, bits = dsp.constellation_points(name), dsp.bits_per_symbol(name)
    llrs = dsp.bit_llrs(np.r_[points, np.nan, np.inf, 1e30], 1e-12, name)
    assert np.isfinite(llrs).all()
    np.testing.assert_array_equal(
        llrs[:-3] > 0, np.unpackbits(np.arange(len(points), dtype=np.uint8)[:, None], axis=1)[:, -bits:]
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: dsp.bit_llrs(np.ones(3), 0), "variance"),
        (lambda: dsp.bit_llrs(np.ones(3), np.ones(2)), "variance has shape"),
        (lambda: dsp.decide(np.ones(3), "gaussian"), "no points"),
        (lambda: dsp.bits_per_symbol([1, 2, 3]), "power of two"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
