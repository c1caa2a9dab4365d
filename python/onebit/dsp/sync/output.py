"""A run of payload symbols on which other threads may still be working."""

from collections.abc import Callable

import numpy as np

from ..equalizers.estimates import Estimates
from .phase_noise import remove_phase_noise


class Output:
    """join: finishes the work. points: the constellation, if phase noise is to be taken off."""

    def __init__(self, join: Callable[[], Estimates], points: np.ndarray | None) -> None:
        self._join: Callable[[], Estimates] | None = join
        self._points = points

    @property
    def estimates(self) -> Estimates:
        self._finish()
        return self._estimates

    @property
    def phase_noise(self) -> np.ndarray:
        """Each user's variance of what was taken off."""
        self._finish()
        return self._phase_noise

    def _finish(self) -> None:
        if self._join is None:
            return
        self._estimates, self._join = self._join(), None
        symbols = self._estimates.symbols
        self._phase_noise = np.zeros(symbols.shape[1])
        if self._points is not None:
            self._phase_noise = remove_phase_noise(symbols, self._points)
