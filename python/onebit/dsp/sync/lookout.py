"""A quick search for the next frame, while the last frame's signal goes on.

As long as that signal's strongest beam keeps its power, any pilots in it are glaring, and a frame beneath it
could not be decoded. One beam then says all that the detector would.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .correlation import one_beam
from .detection import PilotDetector
from .estimate import Estimate
from .history import History

_LEAST_GAIN = 2.5  # the signal's power in the beam, over that of an antenna
_STEADY = 1.35  # by which the power of half the pilots' length may differ from the mean
_AS_EXPECTED = 0.6, 2.0  # signs that hear one ray have π / 2 times the power that a weak signal would give
# Of the pilots' energy in the beam. Noise and a carrier between two of the grid leave twice this.
_GLARING = 0.15
_FEWEST_PILOTS = 512  # fewer cannot show a steady power


class Sighting(NamedTuple):
    """Pilots not yet examined. On the last frame's channel, the first would meet tap 0 at `start`."""

    start: int


class _Beam(NamedTuple):
    weights: np.ndarray  # (1, S M)
    profile: np.ndarray  # its power at each delay
    power: float  # of signs along it


class Lookout:
    def __init__(self, detector: PilotDetector, estimate: Estimate) -> None:
        self._detector, self._correlator, self._estimate = detector, detector.correlator, estimate

    @cached_property
    def _beam(self) -> _Beam | None:
        """None if pilots would not stand out in it."""
        taps, length = self._estimate.taps, self._correlator.length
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
        return _Beam(weights[None].astype(np.complex64), profile, power)

    def search(
        self, history: History, origin: int, lags: int, known: np.ndarray | None
    ) -> tuple[Sighting | None, int] | None:
        """As the detector's, but its row is never past a frame. None if the signal does not go on."""
        beam, length = self._beam, self._correlator.length
        if beam is None:
            return None
        window = len(beam.profile)
        signs, before, after = history.signs(origin, origin + lags + window + length - 2)
        if before or after:
            return None
        heard = one_beam(signs, beam.weights).centred(0, 0)
        powers = heard.powers(length // 2)
        power = sum(powers) / len(powers)
        if not (
            _AS_EXPECTED[0] < power / beam.power < _AS_EXPECTED[1]
            and power / _STEADY < min(powers) <= max(powers) < power * _STEADY
        ):
            return None

        scans = self._correlator.scan(heard, self._detector.grids(known), window, self._detector.threads)
        sums = np.sum([each.sums for each in scans], axis=0)
        passed = sums > power * (len(scans) * window + _GLARING * length)
        first = int(passed.argmax())
        if not passed[first]:
            return None, origin + lags
        # The window has just reached the pilots' first paths, and their last are within two more.
        if first + 2 * window > lags and first > window:
            return None, origin + first - window
        energies = np.pad(sum(each.peaks for each in scans), 2 * window)[first : first + 4 * window]
        lag = int(np.correlate(energies, beam.profile).argmax())
        return Sighting(origin + first + max(lag - window - 1, -window)), origin + first
