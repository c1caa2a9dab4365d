"""Equalizes and measures stretches of a stream whose channel a `Tracker` knows.

Symbols are numbered from the first pilot that the tracker saw, and rows from where that meets tap 0. A clock
error makes user k's symbol i arrive in row i + shifts[k].
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..channel import Channel
from ..equalizers.block_model import Solver
from ..equalizers.options import Options
from ..equalizers.overlap import cut_blocks
from ..equalizers.solvers import make_solver
from ..equalizers.stream import Estimates
from ..kernel import kernel
from ..likelihood import converter_table
from .estimate import Estimate, rescale, rescale_adc
from .history import History
from .tracker import Tracker

UNKNOWN_VARIANCE = 1e6  # of a symbol that nothing was heard of
_HELD_OFFSETS = 0.002  # the error, over the noise, that a solver's offsets may make
_HELD_GAINS = 0.03  # the share by which its noise's deviation may be off


class Layout(NamedTuple):
    """Where a frame's pilots and payload are, as symbol numbers, and the row before which its samples end."""

    pilots: np.ndarray
    start: int
    end: int | None = None
    last_row: int | None = None


class _Held(NamedTuple):
    solver: Solver
    options: Options
    gains: np.ndarray  # of its antennas, over those of unit power
    offsets: np.ndarray | None


class TrackedEqualizer:
    """base: the row of `history` that is row 0 here."""

    def __init__(self, history: History, base: int, estimate: Estimate, num_taps: int) -> None:
        self._history, self._base, self._num_taps = history, base, num_taps
        self._adc, self._scales, self._rate = estimate.adc, estimate.scales, estimate.samples_per_symbol
        self._solvers: dict[tuple[int, str, int | None], _Held] = {}
        ones = np.ones(len(self._scales))
        grid = rescale_adc(self._adc, 1 / self._scales).grid(len(ones))
        self._converters = np.ascontiguousarray(converter_table(ones, *grid, 0 * ones))

    def start(
        self, tracker: Tracker, layout: Layout, begin: int, end: int, length: int, options: Options
    ) -> Callable[[], Estimates]:
        """Set other threads on symbols `begin` to `end`, in blocks of `length`. Returns what joins them."""
        shifts, overlap = tracker.shifts((begin + end) / 2), options.block_sizes(self._num_taps)[1]
        last = self._history.end - self._base if layout.last_row is None else layout.last_row
        high = min(end + max(shifts), last)
        low = min(begin + min(shifts), high - 1)
        earliest = max(layout.start + min(shifts) - 2 * length, -self._base, 0)
        low = max(low, earliest)
        blocks = cut_blocks(low, high, length, overlap, earliest, last)
        first, stop = int(blocks[0, 0]), min(int(blocks[-1, 0]) + length, last)

        rotations, straightening, taps, gains = tracker.schedule(
            blocks, length - overlap, shifts, options.thread_count
        )
        held = self._held_solver(tracker, taps, rotations, gains, length, options)
        if not self._adc.is_one_bit:
            taps *= (held.gains / gains).astype(np.float32)[:, None, None]
        cells, _ = rescale(self._cells(first, stop), self._adc, held.gains / self._scales)
        solved = held.solver.start(
            cells, blocks - first, rotations, taps, _given(layout, first, stop, shifts)
        )

        def join() -> Estimates:
            symbols, variances, iterations = solved()
            kernel.turn_back(symbols, np.concatenate([blocks[:1, 1], blocks[:, 2]]), straightening)
            starts, sizes = [low - shift for shift in shifts], blocks[:, 2] - blocks[:, 1]
            sizes[-1] += max(end - begin - len(symbols), 0)
            return Estimates(
                placed(symbols, starts, begin, end, 0),
                placed(variances, starts, begin, end, UNKNOWN_VARIANCE),
                iterations.repeat(sizes)[: end - begin],
            )

        return join

    def look(
        self,
        tracker: Tracker,
        rows: tuple[int, int],
        symbols: np.ndarray,
        symbols_from: int,
        shifts: list[int],
        threads: int,
        decisions: Any = None,
    ) -> Any:
        """Measure the taps on `rows`. `symbols` begin at number `symbols_from`.

        decisions: what `kernel.decide_softly` said of them, unless they are known.
        """
        first, last = rows
        starts = [symbols_from + shift for shift in shifts]
        sent = placed(symbols, starts, first - self._num_taps + 1, last, 0)
        cells, adc = rescale(self._cells(first, last), self._adc, 1 / self._scales)
        return tracker.look(cells, self._converters, adc.is_one_bit, sent, decisions, first, shifts, threads)

    def _cells(self, first: int, end: int) -> np.ndarray:
        return self._history.cells(self._base + first, self._base + end, self._adc)

    def _held_solver(
        self,
        tracker: Tracker,
        taps: np.ndarray,
        rotations: np.ndarray,
        gains: np.ndarray,
        length: int,
        options: Options,
    ) -> _Held:
        """A solver takes any taps, but keeps its offsets and its ADC. It serves while those nearly fit."""
        key = length, options.method, options.max_iterations
        offsets = gains * tracker.dc_offsets if tracker.has_dc_offsets else None
        held = self._solvers.get(key)
        if (
            held is None
            or held.options is not options
            or not _are_near(held.offsets, offsets)
            or not (self._adc.is_one_bit or np.abs(held.gains / gains - 1).max() < _HELD_GAINS)
        ):
            cycles, adc = rotations[0, :, 1] / (2 * np.pi), rescale_adc(self._adc, gains / self._scales)
            channel = Channel(taps[0], 1.0, cycles - np.rint(cycles), 0.0, offsets)
            solver = make_solver(channel, options, length, adc)
            held = self._solvers[key] = _Held(solver, options, gains, offsets)
        return held


def _are_near(held: np.ndarray | None, offsets: np.ndarray | None) -> bool:
    if held is None or offsets is None:
        return held is offsets
    return bool(np.vdot(held - offsets, held - offsets).real < _HELD_OFFSETS * len(held))


def _given(layout: Layout, first: int, stop: int, shifts: list[int]) -> np.ndarray | None:
    """What is known of the symbols in these rows: pilots, payload, or whatever lies outside the frame."""
    after = stop if layout.end is None else layout.end + min(shifts)
    if first >= layout.start + len(layout.pilots) + max(shifts) and stop <= after:
        return None
    given = placed(layout.pilots, [layout.start + shift for shift in shifts], first, stop, np.nan)
    given = given if given.base is None else given.copy()
    for user, shift in zip(given.T, shifts, strict=True):
        user[: max(layout.start + shift - first, 0)] = np.inf
        if layout.end is not None:
            user[max(layout.end + shift - first, 0) :] = np.inf
    return given


def placed(values: np.ndarray, starts: list[int], first: int, end: int, fill: float) -> np.ndarray:
    """Rows `first` to `end` of an array whose column k holds that of `values` from row `starts[k]` on."""
    if min(starts) == max(starts) and starts[0] <= first and end <= starts[0] + len(values):
        return values[first - starts[0] : end - starts[0]]
    return kernel.placed(values, [start - first for start in starts], end - first, fill)
