"""What an ADC's cells say about the samples behind them.

I and Q are independent. A complex slope, curvature or ln P holds I's in its real part and Q's in the other.
"""

from typing import NamedTuple

import numpy as np

from .adc import ONE_BIT, Adc
from .kernel import kernel

# A cell of fewer deviations than this counts as its middle plus uniform noise. The exact form cancels there.
NARROW = 0.25


class CellScores(NamedTuple):
    """Each complex64 (T, M). The curvature is minus the second derivative, so it is never negative."""

    slope: np.ndarray
    curvature: np.ndarray
    log_probability: np.ndarray | None


def cell_edges(levels: np.ndarray, steps: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(lo, hi) around real `levels`. `steps` and `cells`, from `Adc.grid`, broadcast against them."""
    is_outer = (steps > 0) & (np.abs(levels) > (cells - 1) * steps)
    return (
        np.where(is_outer & (levels < 0), -np.inf, levels - steps / 2),
        np.where(is_outer & (levels > 0), np.inf, levels + steps / 2),
    )


def interval_scores(
    lo: np.ndarray, hi: np.ndarray, mean: np.ndarray, variance: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slope and curvature in `mean` of ln P(lo < y ≤ hi), and ln P, for real y ~ N(mean, variance).

    With a = (lo - mean) / t, b = (hi - mean) / t and Z = Φ(b) - Φ(a), the slope is g / t, where
    g = (φ(a) - φ(b)) / Z, and the curvature (g² - (a φ(a) - b φ(b)) / Z) / t². Where lo = hi, P is a density.
    """
    from scipy import special  # it takes a third of a second to load

    lo, hi, mean, variance = (np.asarray(each, dtype=np.float64) for each in (lo, hi, mean, variance))
    with np.errstate(all="ignore"):
        t, width = np.sqrt(variance), hi - lo
        # Mirrored so that the cell lies above the mean: both tails are then small, and nothing cancels.
        side = np.where(hi - mean > mean - lo, 1, -1)
        a = np.clip(np.where(side > 0, lo - mean, mean - hi) / t, -30, 1e4)
        b = a + np.minimum(width / t, 100)
        tail_a, tail_b = (np.sqrt(np.pi / 2) * special.erfcx(edge / np.sqrt(2)) for edge in (a, b))
        ratio = np.exp((a - b) * (a + b) / 2)  # φ(b) / φ(a)
        z = tail_a - ratio * tail_b  # Z / φ(a)
        g = (1 - ratio) / z
        exact = (
            side * g / t,
            np.clip(g * g - (a - b * ratio) / z, 0, 1) / variance,
            np.log(z) - (a * a + np.log(2 * np.pi)) / 2,
        )
        total, error = variance + width**2 / 12, (lo + hi) / 2 - mean
        density = -(error**2 / total + np.log(2 * np.pi * variance) + width**2 / (12 * variance)) / 2
        narrow = error / total, 1 / total, density + np.log(np.where(width > 0, width, 1))
        slope, curvature, log_p = np.where(width < NARROW * t, np.broadcast_arrays(*narrow), exact)
    return slope, curvature, log_p


def converter_table(
    gains: np.ndarray, steps: np.ndarray, cells: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """(M, 5), as the kernel takes an array's ADCs. `gains` bring the levels to the scale of `offsets`."""
    gains = gains.astype(np.float32)
    return np.array([gains, gains * steps, cells, offsets.real, offsets.imag], dtype=np.float32).T


def score_cells(
    levels: np.ndarray,
    mean: np.ndarray,
    spread: np.ndarray,
    adc: Adc = ONE_BIT,
    log_probability: bool = False,
) -> CellScores:
    """`interval_scores` by the kernel, for samples that are `mean` (T, M) plus complex noise of variance
    `spread` (M,). levels: from `adc.unpack`."""
    antennas = mean.shape[1]
    scores = kernel.score_cells(
        levels,
        np.asarray(mean, dtype=np.complex64),
        np.full(antennas, spread, dtype=np.float32),
        *adc.grid(antennas),
        adc.is_one_bit,
        log_probability,
    )
    return CellScores(*scores)
