"""White Gaussian noise, fast."""

import numpy as np

from .. import checks
from ..kernel import kernel

MAX_NOISE_VARIANCE = 1e60  # the samples stay finite in single precision
_VALUES_AT_ONCE = 1 << 15  # stays in cache


def add_noise(samples: np.ndarray, noise_variance: float, generator: np.random.Generator) -> np.ndarray:
    """Add circular Gaussian noise to complex64 `samples` (T, M), in place, and return them."""
    deviation = np.float32(np.sqrt(checks.real("noise_variance", noise_variance, 0, MAX_NOISE_VARIANCE)))
    source = generator.bit_generator
    if type(source) is np.random.SFC64 and samples.dtype == np.complex64 and samples.flags.c_contiguous:
        with source.lock:  # the kernel draws the same words faster
            state = source.state
            kernel.draw_noise(samples, state["state"]["state"], deviation)
            source.state = state
        return samples
    rows = max(_VALUES_AT_ONCE // max(samples.shape[1], 1), 1)
    for first in range(0, len(samples), rows):
        piece = samples[first : first + rows]
        noisy = np.ascontiguousarray(piece, dtype=np.complex64)
        # One 64-bit draw a sample, so the noise does not depend on how the stream is cut.
        kernel.add_noise(noisy, generator.integers(1 << 64, size=piece.size, dtype=np.uint64), deviation)
        if noisy is not piece:
            piece[:] = noisy
    return samples
