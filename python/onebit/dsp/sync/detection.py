"""Finds pilots in signs: where they begin, who sent them, and on which carriers.

A quick scan names candidates. Each is then tested against the chance that its own samples give it.
Positions are rows of a `History`, and frequencies cycles a symbol.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from .. import checks
from .correlation import Correlator, Filters, energy, scan, strongest_beams, window_sums
from .history import History
from .placement import find_paths, place_window
from .significance import Chance, colour_of

# Chernoff's bound is about twenty times too high, so these are 1e-10 a lag for a false frame,
# 1e-6 a frame for a false user, and 1e-5 a lag for a candidate that only costs time.
_FRAME_NATS, _USER_NATS, _CANDIDATE_NATS = 20.0, 11.0, 8.0
_SIDE = 24  # lags on each side, from which a frame must stand out
_SHORT_PILOTS = 256
_LAGS_FOR_CARRIER = 3
_SHORTEST_LEVELLED = 64  # rows


class Detection(NamedTuple):
    start: int  # where the first pilot meets tap 0
    first_path: int  # the first tap that is heard
    frequencies: np.ndarray  # (K,)
    present: np.ndarray  # (K,)
    left_out: float  # the largest share of a user's energy that falls outside the taps


class PilotDetector:
    """reach: how far each user's carrier may be from zero."""

    def __init__(self, pilots: np.ndarray, num_taps: int, reach: float) -> None:
        self.correlator, self.threads = Correlator(pilots), 1
        (self._length, self._users), self._window, self._reach = pilots.shape, num_taps, reach
        self._cells = max(4 * reach * self._length, 1)
        self._beams = max(8, 4096 // self._length)
        self._scan_beams = max(self._beams // 2, 4096 // self._length if self._cells < 16 else 0)
        self._colour = colour_of(pilots, num_taps)
        self.has_white_pilots, self._whole_grid = self._colour is None, self.correlator.grid(reach)
        self._is_real = np.abs(np.sum(self.correlator.pilots**2, axis=1))
        spectra = fft.fft(self.correlator.pilots, 2 * self._length)
        self._autocorrelations = fft.ifft(np.abs(spectra) ** 2)
        # Repeats in the pilots make sidelobes, which pass before the true peak comes.
        self._sidelobes = self._length if self._length <= _SHORT_PILOTS else _farthest_sidelobe(spectra)
        self._lookahead = self._sidelobes + 2 * num_taps
        self.margin = 2 * num_taps + _SIDE  # rows before a search that it may read
        # Long spans have less overhead, but a wide search should not run far past the frame that ends it.
        span = (6 if self._cells < 16 else 3) * self._length + 4 * num_taps + 768
        self.lags = (1 << round(math.log2(span))) - self._length - num_taps + 2
        checks.table_size(
            f"a search of {self._length} pilots over max_frequency_offset",
            int(self._users * self._cells * self.lags),
        )

    def lags_around(self, doubt: int) -> int:
        """For a search that begins `doubt` rows before a frame is due."""
        return 2 * doubt + self._lookahead

    def rows_needed(self, lags: int) -> int:
        return lags + self._length + 3 * self._window + _SIDE

    def search(
        self, history: History, origin: int, lags: int, known: np.ndarray | None = None
    ) -> tuple[Detection | None, int]:
        """The first frame among `lags` rows from `origin`, or else the row at which to go on.

        known: each user's last carrier, which is then the only one scanned.
        """
        if history.has_ended:
            lags = min(lags, max(history.end - origin - self._length + 1, 0) + self._lookahead)
        signs, before, after = history.signs(origin, origin + self.rows_scanned(lags))
        beams = strongest_beams(signs, history.width, self._scan_beams, history.samples_per_symbol)
        # Deaf to DC and to stuck antennas, and a loud stretch does not raise a quiet one's threshold.
        beams = beams.centred(before, after, max(self._length // 4, _SHORTEST_LEVELLED))
        grids, scans = self._grids(known), scan(beams, self.filters(lags, known), self._window, self.threads)
        best, nats = np.array([each.sums for each in scans]), _CANDIDATE_NATS + math.log(len(grids[0]))
        chance = Chance.of_covariances(beams.gram()[None] / np.float32(max(len(signs), 1)))
        passed = np.max([each.peaks for each in scans], axis=0) > chance.rough_threshold(nats, self._length)
        if _has_outlier(sums := best.max(axis=0), self._window):
            heard = beams.samples()[before : before + max(len(signs), 1)]
            passed |= sums > Chance.of(heard, self._window, self._colour).rough_threshold(nats, self._length)
        passed[max(history.end - origin - self._length + 1, 0) :] = False

        while passed.any():
            first = int(passed.argmax())
            if first + self._lookahead > lags and first > 0:
                return None, origin + first
            peak = first + int(best[:, first : first + self._lookahead].sum(axis=0).argmax())
            guesses = np.array([grids[user][each.carriers[peak]] for user, each in enumerate(scans)])
            if found := self._examine(history, origin + peak, guesses):
                return found, found.start
            passed[: max(peak + 1, first + self._lookahead - self._window)] = False
        return None, origin + lags

    def filters(self, lags: int, known: np.ndarray | None) -> Filters:
        """For a search with these arguments."""
        if lags == self.lags and known is None:
            return self._usual_filters
        return self.correlator.filters(self._grids(known), self.rows_scanned(lags))

    @cached_property
    def _usual_filters(self) -> Filters:
        return self.correlator.filters(self._grids(None), self.rows_scanned(self.lags), for_reuse=True)

    def rows_scanned(self, lags: int) -> int:
        return lags + self._window + self._length - 2

    def _grids(self, known: np.ndarray | None) -> dict[int, np.ndarray]:
        """The carriers on which to seek each user: all within reach, or its `known` one."""
        return dict(enumerate([self._whole_grid] * self._users if known is None else known[:, None]))

    def _examine(self, history: History, peak: int, frequencies: np.ndarray) -> Detection | None:
        """Test the window at `peak`. Users who pass are subtracted, and weaker ones sought in the rest."""
        window, length, correlator = self._window, self._length, self.correlator
        first = peak - window - _SIDE
        signs, before, after = history.signs(first, peak + 2 * window + _SIDE + length - 1)
        samples = strongest_beams(signs, history.width, history.width, 1).centred(before, after).samples()
        present = slice(before, before + len(signs))
        paths = np.zeros((self._users, len(samples) - length + 1))
        waiting = list(range(self._users))
        while waiting:
            strongest = strongest_beams(samples, history.width, self._beams, history.samples_per_symbol)
            beams = strongest.samples()
            if len(waiting) == self._users:
                nats = _FRAME_NATS + math.log(2 * self._users * self._cells)
            else:
                nats = _USER_NATS + math.log(3 * window * self._cells)
                filters = correlator.filters(dict.fromkeys(waiting, self._whole_grid), len(beams))
                for user, each in zip(waiting, scan(strongest, filters, 1, self.threads), strict=True):
                    frequencies[user] = self._whole_grid[each.evidence.argmax()]
            rough = energy(correlator.correlate(beams, waiting, frequencies[waiting]))
            for user, each in zip(waiting, rough, strict=True):
                frequencies[user] = self._carrier(beams, user, each, frequencies[user])
            found = [
                user
                for user, each in zip(
                    waiting, energy(correlator.correlate(beams, waiting, frequencies[waiting])), strict=True
                )
                if self._passes(beams, present, user, frequencies[user], each, nats)
            ]
            if not found:
                break
            for user, each in zip(
                found, correlator.correlate(samples, found, frequencies[found]), strict=True
            ):
                paths[user] = find_paths(each, self._sidelobe_shape(user, frequencies[user]), window)
            waiting = [user for user in waiting if user not in found]
            if waiting:
                samples, present = self._subtract(samples, present, found, frequencies, paths)
        if len(waiting) == self._users:
            return None
        is_present = ~np.isin(np.arange(self._users), waiting)
        start, first_path, left_out = place_window(paths[is_present], window, history.samples_per_symbol > 1)
        return Detection(
            first + start, first_path, np.where(is_present, frequencies, 0), is_present, left_out
        )

    def _sidelobe_shape(self, user: int, frequency: float) -> np.ndarray | None:
        if not self._sidelobes:
            return None
        lags = fft.fftfreq(2 * self._length, 1 / (2 * self._length))
        return self._autocorrelations[user] * np.exp(2j * np.pi * frequency * lags)

    def _carrier(self, beams: np.ndarray, user: int, energies: np.ndarray, guess: float) -> float:
        """The peak within reach, unless this is a sidelobe of a far higher one outside."""
        lags = np.argsort(energies)[-_LAGS_FOR_CARRIER:]
        spectrum = self.correlator.spectrum(beams, user, lags[energies[lags] > energies.max() / 3])
        frequencies = fft.fftfreq(len(spectrum))
        near = np.abs(frequencies - guess) <= 0.6 / self._length
        peak = int(np.where(near, spectrum, 0).argmax())
        if spectrum.max() > 2 * spectrum[peak]:
            peak = int(spectrum.argmax())
        elif not self._reach:
            return 0.0
        before, top, after = spectrum[np.arange(peak - 1, peak + 2) % len(spectrum)]
        shift = 0.5 * (after - before) / max(2 * top - before - after, 1e-9 * top, 1e-30)
        return float(frequencies[peak] + np.clip(shift, -1, 1) / len(spectrum))

    def _passes(
        self,
        beams: np.ndarray,
        present: slice,
        user: int,
        frequency: float,
        energies: np.ndarray,
        nats: float,
    ) -> bool:
        inner, window = energies[_SIDE:-_SIDE], self._window
        lag = _SIDE + int(inner.argmax())
        # A tone matches periodic pilots at every lag.
        most = 0.8 if self._colour is None else 0.5
        if max(np.median(energies[:_SIDE]), np.median(energies[-_SIDE:])) > most * energies[lag]:
            return False
        rows = np.arange(max(lag, present.start), min(lag + self._length, present.stop))
        if len(rows) < 4:
            return False
        heard, share = beams[rows], len(rows) / self._length
        if abs(frequency) > self._reach + 1 / self._length:
            nats += math.log(4 * self._length / self._cells)
        # Real pilots against real data have half the degrees of freedom.
        if self._is_real[user] > 0.5 and any(
            _is_real(side, frequency) for side in (beams[:lag], beams[lag + self._length :])
        ):
            nats *= 2
        return any(
            Chance.of(heard, width, self._colour).surprise(window_sums(inner, width).max() / share, len(rows))
            > nats
            for width in dict.fromkeys([1, window])
        )

    def _subtract(
        self,
        samples: np.ndarray,
        present: slice,
        users: list[int],
        frequencies: np.ndarray,
        paths: np.ndarray,
    ) -> tuple[np.ndarray, slice]:
        """What the paths of `users` leave unexplained, on the rows that hold their pilots."""
        strongest = int(paths.sum(axis=0).argmax())
        rows = slice(max(strongest, present.start), min(strongest + self._length, present.stop))
        regressors = [
            np.pad(pilots, (lag, len(samples) - self._length - lag))[rows]
            for user, pilots in zip(users, self.correlator.turned(users, frequencies[users]), strict=True)
            for lag in np.argsort(-paths[user])[: self._window]
            if paths[user, lag] > 0
        ]
        known = np.array(regressors).T
        gram = known.conj().T @ known + 1e-4 * np.eye(len(regressors), dtype=np.float32)
        rest = np.zeros_like(samples)
        rest[rows] = samples[rows] - known @ np.linalg.solve(gram, known.conj().T @ samples[rows])
        return rest, rows


def _has_outlier(sums: np.ndarray, window: int) -> bool:
    """Whether a window stands out from the others, or they are too few to tell. This saves time only."""
    some = np.sort(sums[:: max(window // 2, 1)])
    return len(some) < 64 or bool(
        sums.max() > some[len(some) // 2] + 4.5 * (some[len(some) // 2] - some[len(some) // 6])
    )


def _is_real(samples: np.ndarray, frequency: float) -> bool:
    """Whether the strongest signal in `samples` keeps to one axis, as BPSK does."""
    signal = strongest_beams(samples, samples.shape[1], 1, 1).samples()[:, 0]
    signal *= np.exp(-2j * np.pi * frequency * np.arange(len(samples)))
    return bool(abs(signal @ signal) > 0.6 * np.vdot(signal, signal).real)


def _farthest_sidelobe(spectra: np.ndarray) -> int:
    """The longest lag at which any two users' pilots are more alike than chance makes them."""
    length = spectra.shape[1] // 2
    likeness = np.max([np.abs(fft.ifft(spectra * user.conj())).max(axis=0) for user in spectra], axis=0)
    lags = np.abs(fft.fftfreq(2 * length, 1 / (2 * length)))
    return int(lags[length * likeness**2 > 16].max(initial=0))
