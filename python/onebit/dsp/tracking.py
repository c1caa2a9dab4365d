"""Follows the carrier phase that an estimated frequency offset leaves behind."""

import numpy as np

from .channel import Channel
from .constellations import decide

# The taps absorb the phase somewhere inside the pilots, so it is only roughly known where they begin.
_INITIAL_PHASE_ERROR = 0.03
# Radians squared per sample. It lets old measurements fade, so that a drifting oscillator is followed.
_PHASE_DRIFT = 1e-8
# Decisions near a boundary hide part of a phase error; this is the noise of one symbol's measurement.
_MEASUREMENT_VARIANCE = 0.3
# Blocks of one group share a prediction and are solved in parallel.
_MAX_GROUP = 8


class PhaseTracker:
    """A Kalman filter on phase and frequency, fed by decisions.

    It is updated between fixed groups of blocks, so the result does not depend on chunking or threads.
    """

    def __init__(self, channel: Channel) -> None:
        self._state = np.array([0.0, 2 * np.pi * channel.frequency_offset])  # at sample `_time`
        self._covariance = np.diag([_INITIAL_PHASE_ERROR, 2 * np.pi * channel.frequency_error]) ** 2
        self._time = 0.0
        self._tracks = channel.frequency_error > 0
        self._phase, self.step = self._state  # the line in use, from sample 0
        self._blocks_seen, self._group_end = 0, 2

    @property
    def turns(self) -> bool:
        return self._tracks or self.step != 0

    def blocks_ahead(self, waiting: int) -> int:
        """How many of the `waiting` blocks may be solved with the present prediction."""
        return min(waiting, self._group_end - self._blocks_seen) if self._tracks else waiting

    def phase(self, samples: np.ndarray) -> np.ndarray:
        return self._phase + self.step * samples

    def straighten(self, symbols: np.ndarray, first: int, points: np.ndarray | None) -> None:
        """Undo the rotation of one block's output, in place, and learn from what is left of it."""
        times = first + np.arange(len(symbols))
        symbols *= np.exp(-1j * self.phase(times)).astype(np.complex64)[:, None]
        if not self._tracks:
            return
        if points is not None:
            middle = float(times.mean())
            error = np.angle(np.sum(symbols * points[decide(symbols, points)].conj()))
            self._update(
                middle, self._phase + self.step * middle + error, _MEASUREMENT_VARIANCE / symbols.size
            )
        self._blocks_seen += 1
        if self._blocks_seen == self._group_end:
            self._group_end += min(max(self._blocks_seen // 4 * 2, 2), _MAX_GROUP)
            self._phase, self.step = self._state[0] - self._state[1] * self._time, self._state[1]

    def _update(self, time: float, measured: float, variance: float) -> None:
        elapsed, self._time = time - self._time, time
        advance = np.array([[1, elapsed], [0, 1]])
        self._state = advance @ self._state
        self._covariance = advance @ self._covariance @ advance.T + np.diag([_PHASE_DRIFT * elapsed, 0])
        gain = self._covariance[0] / (self._covariance[0, 0] + variance)
        self._state += gain * (measured - self._state[0])
        self._covariance -= np.outer(gain, self._covariance[0])
