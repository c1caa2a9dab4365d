"""Follows the carrier phase that an estimated frequency offset leaves behind."""

import cmath
import math

import numpy as np

from ..channel import Channel
from ..constellations import nearest_labels
from ..kernel import kernel

# The taps absorb the phase somewhere inside the pilots, so it is only roughly known where they begin.
_INITIAL_PHASE_ERROR = 0.03
# Radians squared per sample. It lets old measurements fade, so that a drifting oscillator is followed.
_PHASE_DRIFT = 1e-8
# Decisions near a boundary hide part of a phase error; this is the noise of one symbol's measurement.
_MEASUREMENT_VARIANCE = 0.3
# Blocks of one group share a prediction and are solved in parallel. Groups double in size up to this.
_MAX_GROUP = 16


class PhaseTracker:
    """A Kalman filter on each user's phase and frequency, fed by decisions.

    Its prediction changes between fixed groups of blocks, so the result does not depend on chunking.
    """

    def __init__(self, channel: Channel) -> None:
        users = channel.num_users
        self._phases, self._steps = (
            np.zeros(users),
            np.full(users, 2 * np.pi * channel.frequency_offset),
        )  # the lines in use
        self._filters = {
            user: _Kalman(float(self._steps[user]), 2 * math.pi * error)
            for user, error in enumerate(np.full(users, channel.frequency_error).tolist())
            if error > 0
        }
        self._blocks_seen, self._group_end = 0, 2

    @property
    def learns(self) -> bool:
        """Whether the rotations of later blocks depend on the output of earlier ones."""
        return bool(self._filters)

    def blocks_ahead(self, waiting: int) -> int:
        """How many of the `waiting` blocks may be solved with the present prediction."""
        return min(waiting, self._group_end - self._blocks_seen) if self._filters else waiting

    def phases(self, times: np.ndarray) -> np.ndarray:
        """(len(times), K)."""
        return self._phases + self._steps * times[:, None]

    def rotations(self, starts: np.ndarray) -> np.ndarray:
        """For `Solver.solve`, of the blocks that begin at `starts`."""
        rotations = np.empty((len(starts), len(self._steps), 2))
        rotations[:, :, 0], rotations[:, :, 1] = self.phases(starts), self._steps
        return rotations

    def straighten(self, symbols: np.ndarray, edges: np.ndarray, points: np.ndarray | None) -> None:
        """Undo the rotation of some blocks' output, in place, and learn from what is left of it.

        edges: where each block's output begins in the stream, and where the last one ends.
        """
        if not (self._filters or self._steps.any()):
            return
        kernel.turn_back(symbols, edges, self.rotations(edges[:-1]))
        if not self._filters:
            return
        if points is not None:
            self._measure(symbols * points.conj().take(nearest_labels(symbols, points)), edges)
        self._blocks_seen += len(edges) - 1
        if self._blocks_seen == self._group_end:
            self._group_end += min(self._blocks_seen, _MAX_GROUP)
            for user, line in self._filters.items():
                self._phases[user], self._steps[user] = line.phase - line.step * line.time, line.step

    def _measure(self, products: np.ndarray, edges: np.ndarray) -> None:
        sums = np.add.reduceat(products, edges[:-1] - edges[0])
        for user, line in self._filters.items():
            phase, step = float(self._phases[user]), float(self._steps[user])
            for first, end, total in zip(
                edges.tolist(), edges[1:].tolist(), sums[:, user].tolist(), strict=False
            ):
                middle = (first + end - 1) / 2
                line.update(
                    middle, phase + step * middle + cmath.phase(total), _MEASUREMENT_VARIANCE / (end - first)
                )


class _Kalman:
    """The phase at sample `time` and its step, with covariance [[a, b], [b, c]]."""

    def __init__(self, step: float, step_error: float) -> None:
        self.time, self.phase, self.step = 0.0, 0.0, step
        self._covariance = _INITIAL_PHASE_ERROR**2, 0.0, step_error**2

    def update(self, time: float, measured: float, variance: float) -> None:
        a, b, c = self._covariance
        elapsed, self.time = time - self.time, time
        self.phase += self.step * elapsed
        a, b = a + elapsed * (2 * b + elapsed * c + _PHASE_DRIFT), b + elapsed * c
        total = a + variance
        surprise = (measured - self.phase) / total
        self.phase, self.step = self.phase + a * surprise, self.step + b * surprise
        self._covariance = a - a * a / total, b - a * b / total, c - b * b / total
