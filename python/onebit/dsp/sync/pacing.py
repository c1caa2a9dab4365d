"""How far a payload may be decoded on what is known of its channel, and how much of that is measured."""

import functools
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..equalizers.options import Options
from .tracker import Tracker, spread

SHORTEST = 48  # symbols in a segment
_LONGEST, _UNTRACKED = 1 << 16, 4096
_SHORTEST_LOOK, _LONGEST_LOOK = 384, 4096
_SHORTEST_BLOCK = 128
_FEWEST_LONG_BLOCKS, _LARGEST_LONG_TABLE = 6, 1 << 21  # links times their length
# Errors of the channel, as shares of the noise.
_ENOUGH_TO_DECIDE = 1.0
_ENOUGH_TO_OUTPUT = 0.05
_ENOUGH_WHILE_MOVING, _ENOUGH_WHILE_STILL = 0.06, 0.015
_WITHIN_A_BLOCK, _WITHIN_A_LONG_BLOCK = 0.04, 0.002
_MOST_PHASE_NOISE = 0.06
_MOST_STRAY = 0.2  # of the points' spacing; a phase further off is hard to tell from the right one


class Plan(NamedTuple):
    size: int  # of the segment, in symbols
    block_length: int
    measured: int  # symbols at its end from which the channel is measured
    is_predicted: bool  # well enough for one pass


class Pacer:
    """links: the stacked antennas times the users."""

    def __init__(self, options: Options, num_taps: int, links: int) -> None:
        self._links = links
        self._taps, self._longest, self._measured = num_taps, _LONGEST, _LONGEST_LOOK
        self.set_options(options)

    def set_options(self, options: Options) -> None:
        self.length, self.overlap = options.block_sizes(self._taps)
        self._may_choose = options.block_length is None
        points = np.zeros(2) if options.points is None else options.points
        self._most_stray = _MOST_STRAY * float(np.sort(np.abs(points[:, None] - points), axis=1)[:, 1].min())

    def block_length(self, tracker: Tracker) -> int:
        """The longest, up to the usual, within which the taps hardly change."""
        length, most = self.length, _WITHIN_A_BLOCK * tracker.typical_noise
        while (
            self._can_halve(length, self.overlap) and tracker.change((length - self.overlap) / 12**0.5) > most
        ):
            length //= 2
        return length

    def output_length(self, tracker: Tracker, count: int) -> int:
        """For `count` symbols. Where they are many and the taps rest, longer blocks lose less to overlap."""
        longer = 2 * self.length
        is_better = (
            self._may_choose
            and 12 * self.overlap >= longer
            and count >= _FEWEST_LONG_BLOCKS * longer
            and self._links * longer <= _LARGEST_LONG_TABLE
            and tracker.change(longer / 12**0.5) < _WITHIN_A_LONG_BLOCK * tracker.typical_noise
        )
        return longer if is_better else self.block_length(tracker)

    def untracked(self, tracker: Tracker) -> Plan:
        """For a channel that is not, or no longer, being followed."""
        length = self.block_length(tracker)
        hop = length - self.overlap
        return Plan(hop * max(_UNTRACKED // hop, 1), length, self._least_measured, True)

    def plan(self, tracker: Tracker, begin: int) -> Plan:
        length, noise = self.block_length(tracker), tracker.typical_noise
        hop = length - self.overlap
        count, error = self._segment(tracker, begin, hop)
        enough = _ENOUGH_WHILE_MOVING if tracker.change(count) > 0.2 * noise else _ENOUGH_WHILE_STILL
        wanted = self._measured * tracker.error(tracker.last_time) / (enough * noise)
        measured = int(min(max(wanted, self._least_measured / tracker.candour), _LONGEST_LOOK))
        measured = min(hop * max(round(measured / hop), 1), count)
        while self._can_halve(length, count):
            length //= 2
        # Users who have drifted apart need that many more rows, which should not cost a further block.
        apart = max(spread(tracker.shifts(time)) for time in (begin, begin + count))
        apart = min(apart + (apart > 0), measured // 4)
        is_predicted = error < _ENOUGH_TO_OUTPUT * noise
        return Plan(count - apart, length, measured - apart, is_predicted)

    def _segment(self, tracker: Tracker, begin: int, hop: int) -> tuple[int, float]:
        """How many symbols from `begin` on can be predicted, and the mean error of the channel there."""
        noise, first_error = tracker.typical_noise, tracker.error(begin)
        most_error = first_error + min(_ENOUGH_TO_DECIDE * noise, 0.1 * sum(tracker.powers))
        most_stray = max(self._most_stray**2, 2 * tracker.phase_doubt(begin))
        # Little more than has been seen so far, so that what the decisions teach is soon used.
        longest = min(max(begin * 3 // 2, _SHORTEST_BLOCK), self._longest)
        # A shorter look says next to nothing, however badly it is needed.
        shortest, jitter = min(SHORTEST / tracker.candour, self._longest), tracker.jitter

        def fits(count: int) -> bool:
            return count <= shortest or (
                count <= longest
                # Between two looks the phase is a straight line, which leaves a sixth of its jitter.
                and jitter * count / 6 <= _MOST_PHASE_NOISE * noise / 3
                and tracker.error(begin + count) <= most_error
                and tracker.phase_doubt(begin + count) <= most_stray
            )

        counts = _segment_lengths(hop)
        count = max(takewhile(fits, counts), default=counts[0])
        return count, (first_error + tracker.error(begin + count)) / 2

    def succeeded(self, plan: Plan) -> None:
        self._longest, self._measured = min(self._longest * 3 // 2, _LONGEST), plan.measured

    def was_surprised(self, count: int) -> bool:
        """A segment of `count` symbols did not fit its prediction. Returns whether a shorter one may."""
        if count <= 4 * SHORTEST:
            return False
        self._longest = count // 3
        return True

    def saw_phase_noise(self, tracker: Tracker, variances: np.ndarray, count: int) -> None:
        """The equalizer did not know of it, and shorter segments leave less."""
        if variances @ tracker.powers > _MOST_PHASE_NOISE * tracker.typical_noise:
            self._longest = min(self._longest, max(count // 2, self.length))

    @property
    def _least_measured(self) -> int:
        return max(_SHORTEST_LOOK, 4 * self._taps)

    def _can_halve(self, length: int, kept: int) -> bool:
        return self._may_choose and length // 2 >= max(kept + self.overlap, 2 * self._taps, _SHORTEST_BLOCK)


@functools.lru_cache(maxsize=16)
def _segment_lengths(hop: int) -> list[int]:
    """Rising: parts of a block that gives `hop` symbols, and whole blocks."""
    blocks = np.unique(np.geomspace(1, max(_LONGEST // hop, 1), 28).astype(int))
    counts = np.r_[hop // 2 ** np.arange(7, 0, -1), hop * blocks]
    return counts[counts >= min(SHORTEST, counts[-1])].tolist()
