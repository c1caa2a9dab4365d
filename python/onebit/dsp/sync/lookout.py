"""A quick search for the next frame, while the last frame's signal goes on.

As long as that signal's strongest beam keeps its power, any pilots in it are glaring, and a frame beneath it
could not be decoded. One beam then says all that the detector would.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernel import kernel
from .detection import PilotDetector
from .estimate import Estimate
from .history import History

_LEAST_GAIN = 2.5  # the signal's power in the beam, over that of an antenna
_STEADY = 1.35  # by which the power of half the pilots' length may differ from the mean
# Over the power that is expected of a weak signal. Signs that hear one strong ray have π / 2 times that.
_WEAKEST, _STRONGEST = 0.6, 2.0
# Of the pilots' energy in the beam. Noise and a carrier between two of the grid leave twice this.
_GLARING = 0.15
_FEWEST_PILOTS = 512  # fewer cannot show a steady power


class Sighting(NamedTuple):
    """Pilots not yet examined. On the last frame's channel, the first would meet tap 0 at `start`."""

    start: int


class _Beam(NamedTuple):
    weights: np.ndarray  # (S M,)
    profile: np.ndarray  # its power at each delay
    powers: tuple[float, float]  # between which that of the signs along it must lie


class Lookout:
    def __init__(self, detector: PilotDetector, estimate: Estimate) -> None:
        self._detector, self._estimate = detector, estimate

    @cached_property
    def _beam(self) -> _Beam | None:
        """None if pilots would not stand out in it."""
        taps, length = self._estimate.taps, self._detector.correlator.length
        paths = taps.reshape(len(taps), -1)
        # Chance gives each user's window an energy of 1 a lag, whose variance the beam's colour may double.
        chance = 4 * (2 * paths.shape[1]) ** 0.5
        if length < _FEWEST_PILOTS or _GLARING * length < chance or not self._detector.has_white_pilots:
            return None
        energies = np.einsum("mp,mp->p", paths, paths.conj()).real
        weights = paths[:, energies.argmax()].conj()
        for _ in range(3):  # the power method
            weights = (paths @ (weights @ paths).conj()).conj()
            weights /= np.linalg.norm(weights) + 1e-300
        profile = np.sum(np.abs(weights @ paths).reshape(taps.shape[1:]) ** 2, axis=0)
        if profile.sum() < _LEAST_GAIN:
            return None
        power = 2 + 4 / np.pi * (profile.sum() - energies.sum() / len(taps))  # by Bussgang's theorem
        return _Beam(weights.astype(np.complex64), profile, (_WEAKEST * power, _STRONGEST * power))

    def search(
        self, history: History, origin: int, lags: int, known: np.ndarray | None
    ) -> tuple[Sighting | None, int] | None:
        """As the detector's, but over as many spans of `lags` as are there and empty, and its row is never
        past a frame. None if the signal does not go on in the first."""
        beam, detector = self._beam, self._detector
        spans = (history.end - origin - detector.rows_needed(lags)) // lags + 1
        if beam is None or spans < 1 or origin < 0:
            return None
        window, spans = len(beam.profile), spans if known is None else 1
        signs, _, _ = history.signs(origin, origin + detector.rows_scanned(spans * lags))
        rules, filters = (beam.powers, _STEADY, _GLARING), detector.filters(lags, known)
        clear, is_steady, energies = kernel.watch(
            signs, beam.weights, *rules, filters, window, lags, detector.threads
        )
        if not len(energies):
            return (None, origin + clear) if is_steady or clear else None
        # The window has just reached the pilots' first paths, and their last are within two more.
        if (first := clear % lags) + 2 * window > lags and first > window:
            return None, origin + clear - window
        around = np.pad(energies, 2 * window)[first : first + 4 * window]
        lag = int(np.correlate(around, beam.profile).argmax())
        return Sighting(origin + clear + max(lag - window - 1, -window)), origin + clear
