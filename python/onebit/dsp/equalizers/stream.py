"""Overlap-discard: cuts a stream into overlapping blocks and joins their estimates."""

import dataclasses
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..adc import warn_of_saturation
from ..advice import advise
from ..channel import Channel, stack_channel, stack_samples
from ..settings import documents
from .block_model import Solver
from .bridges import Bridges
from .carrier_phase import PhaseTracker
from .estimates import Estimates
from .options import Options
from .overlap import cut_blocks
from .solvers import make_solver, sample_power

# Samples times antennas in one job of the solver. It bounds memory and the wait for Ctrl-C.
_VALUES_AT_ONCE = 1 << 21
# How many times off the samples' power may be before their scale is questioned.
_SCALE_DOUBT = 6


@documents(Options)
class StreamEqualizer:
    """Equalizes a stream in chunks of any length. Output n estimates the symbol sent at sample n S.

    taps: complex (M, K, L+1). noise_variance: per complex sample. frequency_offset, frequency_error,
    dc_offsets: see `Channel`.
    """

    channel: Channel
    options: Options
    block_length: int
    overlap: int
    _stacked: Channel  # at the symbol rate, as is every position below
    _solver: Solver
    _cells: np.ndarray
    _bridges: Bridges

    def __init__(
        self,
        taps: np.ndarray,
        noise_variance: float,
        *,
        frequency_offset: Any = 0.0,
        frequency_error: Any = 0.0,
        dc_offsets: np.ndarray | None = None,
        **options: Any,
    ) -> None:
        channel = Channel(taps, noise_variance, frequency_offset, frequency_error, dc_offsets)
        self._ready: list[Estimates] = []
        # The solver's jobs under way, each with the edges of its blocks' output.
        self._jobs: deque[tuple[Callable[[], Any], np.ndarray]] = deque()
        # Samples that are not yet cells: part of a symbol, or a block from which to choose the ADC's step.
        self._waiting = np.empty((0, channel.num_antennas), dtype=np.complex64)
        self._has_warned = False
        self._adopt(channel, Options(**options))

    def process(self, chunk: np.ndarray) -> np.ndarray:
        """Take samples (T, M), of which only the cells count. Return the symbols (n, K) that are ready."""
        return self.process_soft(chunk).symbols

    def flush(self) -> np.ndarray:
        """End the stream and return the rest of its symbols. The next sample begins a new stream."""
        return self.flush_soft().symbols

    def process_soft(self, chunk: np.ndarray) -> Estimates:
        """`process`, with each estimate's variance and iteration count."""
        self._feed(chunk)
        return self.collect()

    def submit(self, chunk: np.ndarray) -> Estimates:
        """`process_soft`, but the other threads go on with the last blocks while the caller does other work.

        Their estimates come with the next samples', or from `collect`. `chunk` may change at once.
        """
        self._feed(chunk)
        return self._take() if self.options.thread_count > 1 else self.collect()

    def collect(self) -> Estimates:
        """All that needs no more samples. It waits for the blocks that `submit` left under way."""
        self._catch_up()
        return self._take()

    @property
    def can_collect(self) -> bool:
        return bool(self._jobs or self._ready)

    def flush_soft(self) -> Estimates:
        """`flush`, with each estimate's variance and iteration count."""
        self.restart()
        return self._take()

    def restart(self) -> None:
        """Start the overlap anew, as after a gap. The next call returns what was held."""
        if missing := -len(self._waiting) % self.options.samples_per_symbol:
            # A symbol's samples are alike, so the last one stands in for those that never came.
            self._waiting = np.pad(self._waiting, ((0, missing), (0, 0)), mode="edge")
        self._solve_tail()
        self._bridges.finish(self.options)
        self._ready += self._bridges.release()
        self._bridges = Bridges(self._stacked)
        self._reset()

    def channel_now(self) -> Channel:
        """The channel as it stands at the next sample: a frequency offset has turned its taps."""
        symbols, samples = divmod(len(self._waiting), self.options.samples_per_symbol)
        phases = self._tracker.phases(np.array([self._received + symbols]))[0]
        return self.channel.turned(phases + 2 * np.pi * self.channel.frequency_offset * samples)

    def set_channel(self, channel: Channel) -> None:
        """Use `channel` from the next sample's symbol on. If it is refused, nothing changes.

        The symbols go on through a change, so those near it are estimated from both sides. After a gap, call
        `restart` too.
        """
        wanted = self.channel.taps.shape[:2]
        if channel.taps.shape[:2] != wanted:
            raise ValueError(
                f"taps has shape {channel.taps.shape}; this stream has (antennas, users) {wanted}"
            )
        early = len(self._waiting) % self.options.samples_per_symbol
        if early and np.any(channel.frequency_offset):
            channel = channel.turned(-2 * np.pi * channel.frequency_offset * early)
        self._adopt(channel, self.options)

    def set_options(self, **changes: Any) -> None:
        """Change options from the next block on. If they are refused, nothing changes."""
        options = dataclasses.replace(self.options, **changes)
        if options.samples_per_symbol != self.options.samples_per_symbol or options.adc != self.options.adc:
            raise ValueError(f"{changes} would change samples_per_symbol or adc, which are fixed in a stream")
        if options.block_sizes(self._stacked.num_taps) != (self.block_length, self.overlap):
            raise ValueError(f"{changes} would change block_length or overlap, which are fixed in a stream")
        self._solver = make_solver(self._stacked, options, self.block_length, self._solver.adc)
        self.options = options

    def _adopt(self, channel: Channel, options: Options) -> None:
        options.adc.check_antennas(channel.num_antennas)
        stacked = stack_channel(channel, options.samples_per_symbol)
        length, overlap = options.block_sizes(stacked.num_taps)
        solver = make_solver(stacked, options, length)
        if hasattr(self, "_solver"):
            self._solve_tail()
            self._bridges.change(stacked, *self._tracker.rotations(np.zeros(1))[0].T)
            self._ready += self._bridges.release()
        else:
            self._bridges = Bridges(stacked)
        self.channel, self._stacked, self.options, self._solver = channel, stacked, options, solver
        self.block_length, self.overlap = length, overlap
        self._reset()

    def _reset(self) -> None:
        self._cells = self._solver.adc.pack(np.empty((0, self._stacked.num_antennas), dtype=np.complex64))
        # Positions in the stream: of the first cells held, the next regular block and the next output.
        self._held_from = self._next_start = self._emitted = 0
        self._tracker = PhaseTracker(self._stacked)
        self._needs_step = self.options.adc.needs_step
        self._seem_signs = np.empty(0, dtype=int)  # antennas whose first levels had one size only

    @property
    def _received(self) -> int:
        return self._held_from + len(self._cells)

    @property
    def _lead(self) -> int:
        """How far a block may begin before the stream, so that the edge guard spares the first samples."""
        return min(self._stacked.num_taps - 1, (self.overlap + 1) // 2) if self.options.edge_guard else 0

    def _feed(self, chunk: np.ndarray) -> None:
        chunk = checks.numeric("samples", chunk)
        checks.stream_shape("samples", chunk, self.channel.num_antennas)
        per_symbol = self.options.samples_per_symbol
        step = max(_VALUES_AT_ONCE // self._stacked.num_antennas, 2 * self.block_length) * per_symbol
        for first in range(0, len(chunk), step):
            piece = chunk[first : first + step]
            samples = np.concatenate([self._waiting, piece]) if len(self._waiting) else piece
            if self._needs_step and len(samples) < self.block_length * per_symbol:
                self._waiting = samples.copy()
            else:
                self._take_in(samples)

    def _take_in(self, samples: np.ndarray) -> None:
        per_symbol = self.options.samples_per_symbol
        whole = len(samples) - len(samples) % per_symbol
        samples, self._waiting = samples[:whole], samples[whole:].copy()
        if not whole:
            return
        if self._needs_step:
            # Levels from a quantizer ahead show their step. For other samples it follows from the taps.
            power = sample_power(self._stacked, per_symbol)
            adc = self.options.adc.suited_to(samples[: self.block_length * per_symbol], power)
            self._solver = make_solver(
                self._stacked, self.options, self.block_length, adc.stacked(per_symbol)
            )
            self._needs_step = False
            wanted = self.options.adc.antenna_bits(samples.shape[1])
            self._seem_signs = np.flatnonzero(adc.antenna_bits(samples.shape[1]) != wanted)
        self._warn_of_lost_bits(samples)
        self._cells = self._solver.adc.pack(stack_samples(samples, per_symbol), after=self._cells)
        self._bridges.hear(self._cells[-(whole // per_symbol) :], self._solver.adc, self.options)
        earlier = len(self._jobs)
        self._solve_whole_blocks()
        self._finish_jobs(earlier)
        self._ready += self._bridges.release()

    def _solve_whole_blocks(self) -> None:
        length, front, hop = self.block_length, (self.overlap + 1) // 2, self.block_length - self.overlap
        count = (self._received - length - self._next_start) // hop + 1
        if count <= 0:
            return
        begin = self._next_start + front
        blocks = cut_blocks(begin, begin + count * hop, length, self.overlap)
        if self._emitted == 0 and self._lead:
            blocks = np.vstack([[-self._lead, 0, front], blocks])
        blocks[0, 1] = self._emitted
        self._solve(blocks)
        # The whole of the last block stays, for the tail to slide back into.
        last = int(blocks[-1, 0])
        self._cells = self._cells[last - self._held_from :]
        self._held_from, self._next_start = last, last + hop

    def _solve_tail(self) -> None:
        """The last block ends on the last sample; only a stream shorter than a block is padded."""
        self._take_in(self._waiting)
        self._catch_up()
        if self._emitted < self._received:
            start = max(self._received - self.block_length, -self._lead)
            self._solve(np.array([[start, self._emitted, self._received]], dtype=np.int64))
            self._finish_jobs()

    def _solve(self, blocks: np.ndarray) -> None:
        tracker = self._tracker
        self._has_warned = self._has_warned or self._warn_of_levels()
        while len(blocks):
            count = tracker.blocks_ahead(len(blocks))
            group, blocks = blocks[:count], blocks[count:]
            job = self._solver.start(self._cells, group - self._held_from, tracker.rotations(group[:, 0]))
            self._jobs.append((job, np.append(self._emitted, group[:, 2])))
            self._emitted = int(group[-1, 2])
            if tracker.learns:
                self._finish_jobs()

    def _finish_jobs(self, count: int | None = None) -> None:
        """The oldest `count`, or all."""
        for _ in range(len(self._jobs) if count is None else count):
            job, edges = self._jobs.popleft()
            symbols, variances, iterations = job()
            self._tracker.straighten(symbols, edges, self.options.points)
            self._bridges.hold(Estimates(symbols, variances, iterations.repeat(edges[1:] - edges[:-1])))

    def _catch_up(self) -> None:
        if self._jobs:
            self._finish_jobs()
            self._ready += self._bridges.release()

    def _warn_of_lost_bits(self, samples: np.ndarray) -> None:
        if not len(self._seem_signs):
            return
        steps = self._solver.adc.grid(self._stacked.num_antennas)[0][self._seem_signs]
        if np.any(np.abs(samples[:, self._seem_signs]) > steps):
            self._seem_signs = self._seem_signs[:0]
            advise(
                "step",
                "the first samples had one size only, as in silence, so only the signs are being used; "
                "later ones have more sizes: give the ADC's step",
            )

    def _warn_of_levels(self) -> bool:
        """Say so if the cells cannot have come through this ADC and this channel."""
        adc, channel = self._solver.adc, self._stacked
        if adc.is_one_bit or warn_of_saturation(adc, self._cells):
            return not adc.is_one_bit
        has_size = adc.antenna_bits(channel.num_antennas) != 1
        sizes = np.abs(self._cells[:: len(self._cells) // 256 + 1, has_size], dtype=np.float64)
        power, expected = np.mean(sizes**2), channel.power[has_size].mean()
        # Silence between frames is no fault, so only less than the noise counts as too little.
        if (
            len(sizes) < 128
            or power == 0
            or channel.noise_variance / _SCALE_DOUBT < power < expected * _SCALE_DOUBT
        ):
            return False
        advise(
            "scale",
            f"the samples have power {power:.3g}, where the taps and the noise give {expected:.3g}; "
            f"with more than one bit they must be on one scale",
        )
        return True

    def _take(self) -> Estimates:
        ready, self._ready = self._ready, []
        return Estimates.join(ready, self.channel.num_users)


def equalize_soft(samples: np.ndarray, taps: np.ndarray, noise_variance: float, **options: Any) -> Estimates:
    """`equalize`, with each estimate's variance and iteration count."""
    stream = StreamEqualizer(taps, noise_variance, **options)
    return Estimates.join([stream.process_soft(samples), stream.flush_soft()], stream.channel.num_users)


@documents(Options)
def equalize(samples: np.ndarray, taps: np.ndarray, noise_variance: float, **options: Any) -> np.ndarray:
    """Estimate x (T, K) from the ADC's cells of y[n] = Σ_j taps[:, :, n - j S] x[j] + noise, as (T S, M).

    frequency_offset, frequency_error, dc_offsets: see `Channel`.
    """
    stream = StreamEqualizer(taps, noise_variance, **options)
    return np.concatenate([stream.process(samples), stream.flush()])
