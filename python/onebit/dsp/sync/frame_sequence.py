"""Takes a stream's frames one after another: where each payload ends, and whose channel decodes the next.

A channel that is being followed is the best estimate for the next frame, if that frame's pilots bear it out.
Only where they do not is the frame searched for, and its channel estimated from nothing.
"""

from collections.abc import Iterator

import numpy as np

from ..channel import unstack_taps
from ..equalizers.block_model import check_table_size
from ..equalizers.options import Options
from .detection import Detection
from .estimate import Frame, likeness
from .frames import FrameFormat
from .lookout import Sighting
from .output import Output
from .payload_decoder import PayloadDecoder
from .search import FrameSearch
from .tracked_equalizer import UNKNOWN_VARIANCE
from .tracker import estimate_at, margin

_SAME_CHANNEL = 0.7

Piece = tuple[Frame, int, np.ndarray, np.ndarray]


class FrameSequence:
    def __init__(self, form: FrameFormat, options: Options) -> None:
        self._format, self.search = form, FrameSearch(form)
        self._taps = form.num_taps + 2 * margin(form.samples_per_symbol)
        shape = (form.samples_per_symbol * form.num_antennas, form.num_users, self._taps)
        check_table_size(shape, options.block_sizes(self._taps)[0])
        self.frame: Frame | None = None
        self.symbols = self.iterations = 0
        self._decoder: PayloadDecoder | None = None
        self._detection: Detection | Sighting | None = None  # of the next frame
        self._outputs: list[tuple[Frame, Output]] = []
        self._offsets_of, self._offset, self._has_looked_ahead = -1, 0, False
        self.set_options(options)

    def set_options(self, options: Options) -> None:
        self.options = options
        self.search.set_threads(options.thread_count)
        if self._decoder:
            self._decoder.set_options(options)

    def run(self) -> None:
        """Decode as far as the samples allow. Other threads may go on with that until `pieces`."""
        search, is_waiting = self.search, False
        while not is_waiting:
            if self._decoder is not None:
                is_waiting = self._decode(self._decoder)
            elif self._detect():
                self._open(self._acquire())
            else:
                break
        rows = [search.undecided_from, *([self._decoder.oldest_row] if self._decoder else [])]
        search.history.forget_before(min(rows))

    def _detect(self) -> Detection | None:
        if not isinstance(self._detection, Detection):
            self._detection = self.search.detect()
        return self._detection

    def _acquire(self) -> Frame | None:
        assert isinstance(self._detection, Detection)
        detection, self._detection = self._detection, None
        return self.search.acquire(detection)

    def _open(self, frame: Frame | None, decoder: PayloadDecoder | None = None) -> None:
        self._decoder, self._has_looked_ahead = decoder, False
        self.frame = frame or self.frame
        if frame is not None and decoder is None:
            self._decoder = PayloadDecoder(
                self.search.history, self._row(frame), frame, self._format, self.options
            )

    def _row(self, frame: Frame) -> int:
        return (frame.start - self.search.origin) // self._format.samples_per_symbol

    def _decode(self, decoder: PayloadDecoder) -> bool:
        """Go on with the open frame. Returns whether more samples are needed."""
        search, history, length = self.search, self.search.history, self._format.payload_length
        end_row, known_rows = history.end if history.has_ended else None, history.end
        if length is None:
            self._detection = self._detection or search.sight()
            if self._detection:
                end_row = self._detection.start
            elif not history.has_ended:
                known_rows = min(search.undecided_from, known_rows)
        ready, end = decoder.advance(end_row, known_rows)
        self._queue(ready)
        if end is None:
            return True

        if not self._has_looked_ahead and self.frame is not None and self.frame.present.all():
            due = search.due if self._detection is None else self._detection.start
            near = end if due is None else decoder.symbol_at(due)
            if not history.reaches(decoder.rows_for_pilots(near)):
                return True
            self._has_looked_ahead = True
            if due is not None and (start := decoder.find_pilots(near)) is not None:
                self._queue(decoder.finish(start if length is None else end, None))
                self._resume(decoder, start, None if length is None else end - start)
                return False
        if isinstance(self._detection, Sighting):  # the channel does not bear it out, so it is examined
            self._detection, self._has_looked_ahead = None, False
            return False

        echoes = decoder.row_of(end) + 2 * self._taps
        if not history.reaches(echoes) or not (
            self._detect() or history.has_ended or search.undecided_from >= echoes
        ):
            return True
        is_next = self._detection is not None and (length is None or self._detection.start < echoes)
        successor = self._acquire() if is_next else None
        self._queue(decoder.finish(*self._end_before(decoder, end, successor)))
        self._open(successor)
        return False

    def _resume(self, decoder: PayloadDecoder, start: int, early: int | None) -> None:
        assert self.frame is not None and self.frame.estimate is not None
        frame = self.search.passed(
            decoder.row_of(start), estimate_at(decoder.tracker, start, self.frame.estimate), early
        )
        decoder.begin_frame(start, frame.number)
        self._detection = None
        self._open(frame, decoder)

    def _end_before(
        self, decoder: PayloadDecoder, end: int, successor: Frame | None
    ) -> tuple[int, int | None]:
        """The payload's end, and the row at which its channel ends.

        The last symbols echo into the next frame's pilots, which helps only if the channel is the same.
        """
        if successor is None or self._row(successor) < decoder.row_of(end) - 2 * self._taps:
            return end, None
        assert self.frame is not None and self.frame.estimate is not None and successor.estimate is not None
        rate, estimates = (
            self._format.samples_per_symbol,
            (successor.estimate, estimate_at(decoder.tracker, end, self.frame.estimate)),
        )
        alike, lags = likeness(
            *(unstack_taps(each.taps[:, self.frame.present], rate).swapaxes(0, 1) for each in estimates)
        )
        if alike > _SAME_CHANNEL:
            exact = end + round(float(np.median(lags)) / rate)
            return exact if self._format.payload_length is None else end, None
        power = np.sum(np.abs(successor.estimate.taps) ** 2, axis=(0, 1))
        return end, self._row(successor) + int(np.argmax(power > 0.1 * power.max()))

    def _queue(self, outputs: list[Output]) -> None:
        assert self.frame is not None
        self._outputs += [(self.frame, output) for output in outputs]

    @property
    def has_pieces(self) -> bool:
        return bool(self._outputs)

    def pieces(self, but_last: bool) -> Iterator[Piece]:
        """The pieces of payload that have not yet been given. The last is held only if more must follow."""
        count = len(self._outputs) - (but_last and self._decoder is not None)
        outputs, self._outputs = self._outputs[:count], self._outputs[count:]
        for frame, output in outputs:
            symbols, variances, iterations = output.estimates
            if symbols.shape[1] < self._format.num_users:
                shape, present = (len(symbols), self._format.num_users), frame.present
                every, doubts = np.zeros(shape, np.complex64), np.full(shape, UNKNOWN_VARIANCE, np.float32)
                every[:, present], doubts[:, present] = symbols, variances
                symbols, variances = every, doubts
            if frame.number != self._offsets_of:
                self._offsets_of, self._offset = frame.number, 0
            yield frame, self._offset, symbols, variances
            self._offset += len(symbols)
            self.symbols += len(symbols)
            self.iterations += int(iterations.sum(dtype=np.int64))
