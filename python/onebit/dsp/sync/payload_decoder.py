"""Decodes payloads in segments, and feeds each one's decisions back into the channel.

A segment is as long as the channel can be predicted. Where the prediction is good, one pass serves.
Elsewhere a first pass only measures the channel, and the output comes from a second, once the segment after
it has been measured too. Symbols and rows are numbered as in tracked_equalizer.py.
"""

import dataclasses
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..advice import advise
from ..equalizers.methods import METHOD_TABLE
from ..equalizers.options import Options
from ..equalizers.stream import Estimates
from ..kernel import kernel
from .estimate import Estimate, Frame
from .frames import FrameFormat
from .history import History
from .output import Output
from .pacing import SHORTEST, Pacer, Plan
from .pilot_match import FEWEST_PILOTS, is_turned, matching_lag, pilot_gains, telling_part
from .tracked_equalizer import Layout, TrackedEqualizer
from .tracker import Tracker, make_tracker, margin, middle, spread

_SURPRISING_FIT, _USELESS_FIT = 0.8, 0.45
_MOST_PASSES, _SETTLED_TURN = 6, 0.04  # radians
_FIRST_PASS_ITERATIONS = 3, 2
_SURE = 0.9  # a candour
_LONG = 8  # times its look: a segment
_WORTH_A_LOOK = 0.02  # the error of the channel, over the noise, above which the pilots are measured
_MOST_SPREAD = 256  # symbols by which users may drift apart


class _Segment(NamedTuple):
    begin: int
    end: int
    estimates: Estimates | None  # None while it awaits its second pass
    is_due: bool  # it need not wait for the next segment's look


class PayloadDecoder:
    """Follows one channel from the frame at `row` of `history` on, through as many frames as it holds for.

    For each frame: `advance` until it reaches the end, `find_pilots`, `finish`, and perhaps `begin_frame`.
    """

    def __init__(self, history: History, row: int, frame: Frame, form: FrameFormat, options: Options) -> None:
        assert frame.estimate is not None
        estimate, pilots = frame.estimate, form.pilots
        self._history, self._payload_length = history, form.payload_length
        self._margin = margin(estimate.samples_per_symbol)
        self._base, self._taps = row - self._margin, estimate.taps.shape[2] + 2 * self._margin
        self.tracker = make_tracker(estimate, len(pilots))
        self._equalizer = TrackedEqualizer(history, self._base, estimate, self._taps)
        self._waiting: deque[_Segment] = deque()
        self._last_output: Output | None = None
        self._has_decided = False
        self._pacer, self._is_lost = Pacer(options, self._taps, estimate.taps[..., 0].size), False
        self.set_options(options)
        self._layout = Layout(pilots[:, estimate.present], 0)
        self._telling_pilots = telling_part(self._layout.pilots)
        self.begin_frame(0, frame.number)
        if options.points is not None:  # with no decisions, there is nothing to follow the channel by
            self._look_at_first_pilots(estimate)

    def set_options(self, options: Options) -> None:
        self._options, self._threads = options, options.thread_count
        self._pacer.set_options(options)
        self._first_passes = [
            dataclasses.replace(options, method="ep", max_iterations=count)
            for count in _FIRST_PASS_ITERATIONS
        ]

    @property
    def _quick(self) -> Options:
        """For a pass that only measures. Decisions that were nearly all right can do with less."""
        return self._first_passes[self._has_decided and self.tracker.candour > _SURE]

    def begin_frame(self, start: int, number: int) -> None:
        """The first pilot is symbol `start`."""
        self._layout, self.number = Layout(self._layout.pilots, start), number
        self._decided = self._layout.pilots  # the symbols just before the next segment
        self._next = self._emitted = self.payload_start = start + len(self._decided)
        self._plan: Plan | None = None

    def row_of(self, symbol: int) -> int:
        """The row of the history where `symbol` meets tap 0, for the users in the middle."""
        return self._base + self._margin + symbol + middle(self.tracker.shifts(symbol))

    def symbol_at(self, row: int) -> int:
        """The inverse of `row_of`."""
        return row - self._base - self._margin - middle(self.tracker.shifts(row - self._base))

    @property
    def _tail(self) -> int:
        return 2 * self._taps + spread(self.tracker.shifts(self._next))

    @property
    def oldest_row(self) -> int:
        """Of the history, that may still be read."""
        apart = spread(self.tracker.shifts(self._emitted))
        return self.row_of(self._emitted) - 2 * self._pacer.length - _MOST_SPREAD - apart

    def advance(self, end_row: int | None, known_rows: int) -> tuple[list[Output], int | None]:
        """Decode toward the payload's end, or `end_row` if sooner, reading no row from `known_rows` on.

        Returns the end, as a symbol number, once only the last symbols are left for `finish`.
        """
        ready: list[Output] = []
        while (end := self._end(end_row)) is None or self._next < end - self._tail:
            plan = self._plan = self._plan or self._next_plan()
            stop, whole = self._next + plan.size, self._end(None)
            if whole is not None and stop < whole < stop + plan.size / 3:
                stop = whole  # what is left is too little for a segment of its own
            late = max(self.tracker.shifts(stop))
            needed, last_row = stop + late + 2 * self._pacer.length + self._tail, None
            if end is not None and needed > end:
                stop, last_row = min(stop, end - self._tail), end + late - self._taps // 2
                if self._history.has_ended:
                    last_row = min(last_row, self._history.end - self._base)
            if self._base + (last_row or needed) > known_rows:
                return ready, None
            self._layout, self._plan = self._layout._replace(last_row=last_row), None
            self._decode(self._next, stop, plan, is_last=end is not None and stop == end - self._tail)
            while len(self._waiting) > 1 or (self._waiting and self._waiting[0].is_due):
                ready.append(self._emit(*self._waiting.popleft()[:3]))
        return ready, end

    def _next_plan(self) -> Plan:
        if self._options.points is None or self._is_lost:
            return self._pacer.untracked(self.tracker)
        return self._pacer.plan(self.tracker, self._next)

    def _end(self, end_row: int | None) -> int | None:
        ends = [] if self._payload_length is None else [self.payload_start + self._payload_length]
        return min(ends + ([] if end_row is None else [self.symbol_at(end_row)]), default=None)

    def rows_for_pilots(self, start: int) -> int:
        """How far the history must reach for `find_pilots`."""
        return self.row_of(start + len(self._layout.pilots)) + 2 * self._tail

    def find_pilots(self, near: int) -> int | None:
        """The number of the next frame's first pilot, if the channel that is followed shows it by `near`.

        The pilots then serve as a look at that channel.
        """
        tracker, pilots, taps = self.tracker, self._layout.pilots, self._taps
        time, last_row = near + len(pilots) / 2, self.rows_for_pilots(near) - self._base
        shifts = tracker.shifts(time)
        if (
            self._options.points is None
            or self._is_lost
            or len(pilots) < FEWEST_PILOTS
            or spread(shifts) > _MOST_SPREAD
            or tracker.error(time) > 0.2 * sum(tracker.powers)
            or self._base + near + len(pilots) + max(shifts) > self._history.end
        ):
            return None
        last_row, reach = min(last_row, self._history.end - self._base), taps // 2 + spread(shifts)
        first, some = max(near - reach, self._next), self._telling_pilots
        if first > near:
            return None
        unknown, stop = Layout(pilots[:0], first, first, last_row), near + reach + len(some)
        heard = self._equalizer.start(tracker, unknown, first, stop, self._pacer.length, self._quick)()
        gains = pilot_gains(heard.symbols, some)
        if near == self._end(None) and is_turned(gains[near - first]):
            advise(
                "phase slip",
                f"a carrier's phase has slipped or jumped by the end of frame {self.number}, so part of its "
                "payload may be turned: shorter payloads or a steadier oscillator would help",
            )
        if (lag := matching_lag(gains)) is None:
            return None
        start = first + lag
        rows = start + max(shifts) + taps - 1, min(start + len(pilots) + min(shifts), last_row)
        if rows[1] - rows[0] >= SHORTEST // 2 and tracker.error(time) > _WORTH_A_LOOK * tracker.typical_noise:
            look = self._equalizer.look(tracker, rows, pilots, start, shifts, self._threads)
            if look.fit < _SURPRISING_FIT:
                return None
            self.tracker = tracker.updated(sum(rows) / 2, look, shifts, tracker, self._threads)
        return start

    def finish(self, end: int, last_row: int | None) -> list[Output]:
        """The rest of a payload that ends before symbol `end`, reading no row from `last_row` on."""
        echoes = end + max(self.tracker.shifts(end)) + self._taps - 1
        last = min(echoes, min(self._history.end, last_row or self._history.end) - self._base)
        self._layout = self._layout._replace(end=end, last_row=last)
        self._waiting.clear()
        return [self._emit(self._emitted, end, None)] if end > self._emitted else []

    def _emit(self, begin: int, end: int, estimates: Estimates | None) -> Output:
        """The last output is awaited only now, so that it is solved while the next segment is measured."""
        self._emitted, last = end, self._last_output
        output = self._last_output = Output(
            (lambda: estimates)
            if estimates
            else self._start(begin, end, self._pacer.output_length(self.tracker, end - begin), self._options),
            None if self._is_lost else self._options.points,
        )
        if last is not None:
            self._pacer.saw_phase_noise(self.tracker, last.phase_noise, len(last.estimates.symbols))
        return output

    def _start(self, begin: int, end: int, length: int, options: Options) -> Callable[[], Estimates]:
        return self._equalizer.start(self.tracker, self._layout, begin, end, length, options)

    def _look_at_first_pilots(self, estimate: Estimate) -> None:
        """In parts, which shows how fast the channel moves."""
        pilots, tracker = self._layout.pilots, self.tracker
        power = np.pad(np.sum(np.abs(estimate.taps) ** 2, axis=(0, 1)), self._margin)
        early, late = np.searchsorted(np.cumsum(power), [0.01 * power.sum(), 0.99 * power.sum()])
        # Rows that hear little but pilots; where those are too few, the rows about the strongest path.
        if late - early > len(pilots) // 4:
            early = late = power.argmax()
        first, end = max(late, -self._base), min(early + len(pilots), self._history.end - self._base)
        parts = int(np.clip((end - first) // max(280, 2 * self._taps * pilots.shape[1]), 1, 3))
        if np.any(np.abs(pilots) < 1e-3 * np.abs(pilots).max()):  # users take turns
            parts = 1
        edges, none = np.linspace(first, end, parts + 1).astype(int).tolist(), [0] * pilots.shape[1]
        runs = list(zip(edges, edges[1:], strict=False))
        looks = [self._equalizer.look(tracker, run, pilots, 0, none, self._threads) for run in runs]
        tracker.begin([sum(run) / 2 for run in runs], looks)

    def _decode(self, begin: int, end: int, plan: Plan, is_last: bool) -> None:
        before, output, points = self.tracker, None, self._options.points
        # A look at a long segment costs little, and the segment can then be solved while the next is planned.
        is_long = points is None or end - begin > _LONG * plan.measured
        if plan.is_predicted and not is_long:
            output = self._start(begin, end, plan.block_length, self._options)()
        seen_from = max(end - plan.measured, begin)
        shifts, fits, decided = before.shifts((seen_from + end) / 2), [], self._decided
        for _ in range(0 if points is None else _MOST_PASSES):
            decided, time, look = self._measure(seen_from, end, plan.block_length, output, shifts)
            if look is None:
                break
            fits.append(look.fit)
            if look.fit < _SURPRISING_FIT and not self._is_lost and self._pacer.was_surprised(end - begin):
                self.tracker = before
                return
            if look.fit < _USELESS_FIT and (self._is_lost or self.tracker is not before):
                break
            used, self.tracker = self.tracker, before.updated(time, look, shifts, self.tracker, self._threads)
            # Decisions hide part of a large error, so the look is repeated from where it led.
            settled = max(_SETTLED_TURN, 2 * self.tracker.phase_doubt(time) ** 0.5)
            if self.tracker.turn_from(used, time) < settled and look.fit > _SURPRISING_FIT:
                break
            output = None
        if fits:
            self._has_decided = True
            self._judge(max(fits[0], fits[-1]), before, begin)
        self._decided, self._next = decided[-(self._taps + spread(shifts) + 2) :], end
        is_due = output is not None or (plan.is_predicted and is_long and len(fits) <= 1 and not is_last)
        self._waiting.append(_Segment(begin, end, output, is_due))
        self._pacer.succeeded(plan)

    def _measure(
        self, begin: int, end: int, length: int, output: Estimates | None, shifts: list[int]
    ) -> tuple[np.ndarray, float, Any]:
        """Soft decisions up to symbol `end`, and the time and result of a look at those from `begin` on."""
        points = self._options.points
        assert points is not None
        if output is None or not METHOD_TABLE[self._options.method].is_calibrated:
            output = self._start(begin, end, length, self._quick)()
        decided, decisions = kernel.decide_softly(
            output.symbols[begin - end :], output.variances[begin - end :], points
        )
        if begin == self._next:
            decided = np.concatenate([self._decided[-self._taps - _MOST_SPREAD :], decided])
        first = max(begin + min(shifts), end - len(decided) + max(shifts) + self._taps - 1)
        last = min(end + min(shifts), self._history.end - self._base)
        if last - first < SHORTEST // 2:
            return decided, 0, None
        look = self._equalizer.look(
            self.tracker, (first, last), decided, end - len(decided), shifts, self._threads, decisions
        )
        return decided, (first + last) / 2, look

    def _judge(self, fit: float, before: Tracker, begin: int) -> None:
        """A channel that is lost is held as it last was, in case the signal returns."""
        was_lost, self._is_lost = self._is_lost, fit < _USELESS_FIT
        if self._is_lost:
            self.tracker = before
        if not self._is_lost or was_lost:
            return
        topic, cause = "signal ended", "if the packet ends there, give payload_length"
        if self._payload_length is not None:
            topic = "poor fit"
            cause = "samples were lost, the channel jumped, or the constellation or payload_length is wrong"
        advise(
            topic,
            f"the samples stop fitting the channel of frame {self.number} near symbol "
            f"{begin - self.payload_start} of its payload, so what follows is noise: {cause}",
        )
