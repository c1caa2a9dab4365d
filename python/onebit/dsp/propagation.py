"""Symbols through a known channel."""

import numpy as np

from . import checks
from .channel import check_taps
from .kernel import kernel


def convolve(symbols: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """z[n] = Σ_l taps[:, :, l] symbols[n - l], from (T, K) to complex64 (T, M). Nothing is sent before 0."""
    taps = check_taps(taps).astype(np.complex64)
    antennas, users, num_taps = taps.shape
    symbols = checks.stream("symbols", symbols, users, "users")
    out = np.empty((len(symbols), antennas), dtype=np.complex64)
    kernel.convolve(np.concatenate([np.zeros((num_taps - 1, users), np.complex64), symbols]), taps, out)
    return out


def add_noise(samples: np.ndarray, noise_variance: float, generator: np.random.Generator) -> np.ndarray:
    """Add circular Gaussian noise to complex64 `samples`, in place, and return them."""
    noise = generator.standard_normal(2 * samples.size, dtype=np.float32)
    noise *= np.float32(np.sqrt(checks.real("noise_variance", noise_variance, 0, 1e60) / 2))
    samples += noise.view(np.complex64).reshape(samples.shape)
    return samples
