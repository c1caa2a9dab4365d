"""Takes from equalized symbols the phase noise that is too quick for the tracker."""

import numpy as np

from ..kernel import kernel
from ..phasors import turns

_RUN = 32  # symbols behind one measurement of the phase
_TESTED_RUNS, _TESTED_LENGTH = 12, 96
_BEYOND_CHANCE = 3.0
# By the runs on each side that they average.
_WINDOWS = {width: np.bartlett(2 * width + 3)[1:-1] for width in (1, 2, 4, 8, 16)}


def remove_phase_noise(symbols: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Turn `symbols` (n, K) toward their decisions, in place. Returns each user's variance of the turn."""
    removed, count = np.zeros(symbols.shape[1]), len(symbols) // _TESTED_LENGTH
    if count < 3:
        return removed
    # Most links have none, which a few runs show.
    stride = _TESTED_LENGTH * -(-count // _TESTED_RUNS)
    phases, noise = kernel.run_phases(symbols, points, _TESTED_LENGTH, stride)
    for user in ((phases**2).sum(axis=0) > _BEYOND_CHANCE * len(phases) * noise).nonzero()[0]:
        column = symbols[:, user]
        rough = kernel.run_phases(column[:, None], points, _RUN, _RUN)[0][:, 0]
        smooth = _smoothed(rough)
        column *= turns(np.interp(np.arange(len(column)), (np.arange(len(smooth)) + 0.5) * _RUN, -smooth))
        removed[user] = np.mean(smooth**2)
    return removed


def _smoothed(values: np.ndarray) -> np.ndarray:
    """By the triangular window that best predicts each value from its neighbours; zero if none does."""
    best, least = np.zeros_like(values), float(np.sum(values**2))
    for width, window in _WINDOWS.items():
        sums, weights = (np.convolve(each, window)[width:-width] for each in (values, np.ones_like(values)))
        error = float(np.sum(((sums - values) / (weights - 1) - values) ** 2))
        if error < least:
            best, least = sums / weights, error
    return best
