"""Walks along a stream, finding frames and estimating their channels."""

import numpy as np

from .. import checks
from ..advice import advise
from .detection import Detection, PilotDetector
from .estimate import Estimate, Frame
from .estimation import ChannelEstimator
from .frames import FrameFormat
from .history import History
from .lookout import Lookout, Sighting

# A payload of known length is searched only if the next frame fails to come when due, and this far back.
_MOST_ROWS_BACK = 1 << 16
_MOST_LEFT_OUT = 0.08
_CHANCE_PATH = 12  # over the pilots' length, the share of the energy that data can fake


class FrameSearch:
    """Rows are those of `history`, which holds one unbroken stretch of the stream."""

    def __init__(self, frame: FrameFormat) -> None:
        self.format, rate = frame, frame.samples_per_symbol
        checks.table_size(
            f"{frame.pilot_length} pilots on {frame.num_antennas} antennas",
            32 * frame.pilot_length * frame.num_antennas * rate,
        )
        quarter_cycle = 0.25 / frame.pilot_length
        wanted = frame.max_frequency_offset
        self._reach = quarter_cycle if wanted is None else min(wanted * rate, 0.5)  # in cycles a symbol
        self._estimator = ChannelEstimator(
            frame.pilots, frame.num_taps, min(self._reach, quarter_cycle) / rate, samples_per_symbol=rate
        )
        self._detector = PilotDetector(frame.pilots, frame.num_taps, self._reach)
        self.history = History(frame.num_antennas, rate, frame.adc)
        self.frames_found = self.origin = self.position = 0  # the last two in samples
        self._begin()

    def _begin(self) -> None:
        self._next = -self.format.pilot_length  # the first row at which a frame may yet begin
        self._due: int | None = None
        self._last_start, self._period, self._payload_end = 0, 0, self._next
        self._carriers = np.zeros(self.format.num_users)
        self._lookout: Lookout | None = None
        self._has_sighted = False

    @property
    def undecided_from(self) -> int:
        """No frame that is still to be found begins before this row."""
        return self._next - self._detector.margin

    @property
    def due(self) -> int | None:
        """The row at which the next frame is expected, until it has been looked for there."""
        return self._due

    def set_threads(self, threads: int) -> None:
        self._detector.threads = threads

    def append(self, samples: np.ndarray) -> None:
        self.history.append(samples)
        self.position += len(samples)

    def restart(self) -> None:
        """Begin a new stretch, as after a gap."""
        self.history = History(self.format.num_antennas, self.format.samples_per_symbol, self.format.adc)
        self.origin = self.position
        self._begin()

    def detect(self) -> Detection | None:
        """The next frame, or None if that takes more samples. Follow it with `acquire` or `passed`."""
        found = self.sight()
        while isinstance(found, Sighting):
            found = self.sight()
        return found

    def sight(self) -> Detection | Sighting | None:
        """`detect`, but glaring pilots are not examined unless this is called again before `passed`."""
        history, detector, window = self.history, self._detector, self.format.num_taps
        while history.end and self._next <= history.end - self.format.pilot_length:
            if self._due is None:
                # A frame within the last payload means lost samples, which leave the carriers as they were.
                inside = self._payload_end - self._next - window
                origin, lags = self._next, min(max(inside, detector.lags_around(window)), detector.lags)
                lags, known = (lags, self._carriers) if inside > 0 else (detector.lags, None)
            else:
                origin, lags, known = (
                    max(self._due, self._next) - window,
                    detector.lags_around(window),
                    self._carriers,
                )
            if not history.reaches(origin + detector.rows_needed(lags)):
                return None
            lookout = self._lookout if self._due is None and not self._has_sighted else None
            if lookout and (seen := lookout.search(history, origin, lags, known)):
                sighting, self._next = seen
                if sighting is None:
                    continue
                self._has_sighted = True
                return sighting
            found, resume = detector.search(history, origin, lags, known)
            was_due, self._due, self._has_sighted = self._due, None, False
            if found is not None:
                return found
            self._next = resume if was_due is None else self._next
        return None

    def acquire(self, found: Detection) -> Frame | None:
        """Estimate the frame's channel. None if too little of its pilots is there."""
        history, length = self.history, self.format.pilot_length
        heard = found.start + found.first_path
        first, end = max(heard, 0), min(heard + length, history.end)
        if end - first < 0.75 * length:
            sample = self.origin + found.start * self.format.samples_per_symbol
            advise(
                "cut preamble",
                f"skipped a frame at sample {sample}: the stream holds only part of its pilots",
            )
            self._next = max(found.start + length - self.format.num_taps, self._next + 1)
            return None
        adc = history.adc_for(first, end)
        estimate = self._estimator.fit(
            history.cells(first, end, adc),
            adc,
            history.width,
            first - found.start,
            found.frequencies,
            found.present,
        )
        frame = self.passed(found.start, estimate)
        self._advise(frame, found.frequencies, found.left_out)
        return frame

    def passed(self, start: int, estimate: Estimate, early: int | None = None) -> Frame:
        """Count a frame at row `start`, and go on behind it.

        early: the symbols by which it cuts into the last payload, if that is known exactly.
        """
        form = self.format
        frame = Frame(self.frames_found, self.origin + start * form.samples_per_symbol, estimate.channel())
        frame.estimate = estimate
        self.frames_found += 1
        self._lookout, self._has_sighted = Lookout(self._detector, estimate), False
        self._carriers = np.where(estimate.present, estimate.steps / (2 * np.pi), self._carriers)
        # The next frame's window may open a little before this one's pilots end.
        self._next = max(start + form.pilot_length - form.num_taps // 2, self._next + 1)
        if form.payload_length is None:
            return frame
        shortest = form.pilot_length + form.payload_length
        spacing = start - self._last_start if self._period else shortest
        if early is None:  # a window's place varies
            early = shortest - spacing if spacing < shortest - form.num_taps else 0
        if early > 0:
            advise(
                "early frame",
                f"frame {frame.number} begins {early} symbols before the last one's end: "
                "samples were lost, or payload_length is too long. The last payload is spoiled from there on",
            )
        # After a longer wait than this, a frame could hide in what is skipped.
        self._last_start, self._period = start, spacing if shortest < spacing < 2 * shortest else shortest
        self._due, self._payload_end = start + self._period, start + shortest
        self._next = max(self._next, start + shortest - _MOST_ROWS_BACK)
        return frame

    def _advise(self, frame: Frame, frequencies: np.ndarray, left_out: float) -> None:
        if left_out > _MOST_LEFT_OUT + _CHANCE_PATH / self.format.pilot_length:
            advise(
                "too few taps",
                f"{left_out:.0%} of a user's energy falls outside the {self.format.num_taps} taps: "
                "raise num_taps to hold the pulse, the echoes and the spread of the users' starts",
            )
        if (farthest := np.abs(frequencies).max()) > self._reach + 0.5 / self.format.pilot_length:
            advise(
                "carrier outside the search",
                f"a carrier is {farthest / self.format.samples_per_symbol:.2g} cycles a sample off, "
                "so frames may be missed: raise max_frequency_offset above that",
            )
        if not frame.present.all():
            absent = ", ".join(map(str, np.flatnonzero(~frame.present)))
            advise(
                "absent user",
                f"user {absent} is absent from a frame: it is silent or too weak, its start is more than "
                "num_taps from the others', or its carrier is beyond max_frequency_offset",
            )
