"""What the equalizer and the frame receiver share."""

from typing import Any

import numpy as np

from .. import dsp
from .base import BufferedBlock, Port

# The share of a channel's energy that may lie beyond the overlap.
_UNCOVERED_ENERGY = 0.01


class LiveOptions(BufferedBlock):
    """Its options may change while a stream runs, and other threads solve while it takes in samples."""

    def set_method(self, method: str) -> None:
        self._set_option("method", method)

    def set_max_iterations(self, max_iterations: int | None) -> None:
        self._set_option("max_iterations", max_iterations)

    def set_tolerance(self, tolerance: float) -> None:
        self._set_option("tolerance", tolerance)

    def options(self) -> dsp.Options:
        raise NotImplementedError

    def _set_option(self, name: str, value: Any) -> None:
        with self._guard:
            before = getattr(self.options(), name)
            self._collect()  # so that the change is tagged after what came before it
            self._set_options(**{name: value})
            self._note_change(name, before, value)

    def _set_options(self, **changes: Any) -> None:
        raise NotImplementedError

    def _can_collect(self) -> bool:
        raise NotImplementedError

    def _collect(self) -> None:
        """Wait for what is being solved, and emit it."""
        raise NotImplementedError

    def _has_output(self) -> bool:
        return super()._has_output() or self._can_collect()

    def _step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """What is being solved does not wait for more input to come."""
        if not len(inputs[0]) and not self._queue:
            self._collect()
        return super()._step(inputs, outputs)

    def _stopped(self) -> None:
        self._collect()


def batched(num_antennas: int) -> Port:
    """Threads pay off on long batches, and the next batch should be waiting when one is done."""
    batch = Port(np.complex64, num_antennas).doubled()
    return batch._replace(buffer_items=2 * batch.items)


def short_overlap(channel: dsp.Channel, options: dsp.Options) -> str | None:
    """A warning, if the user's sizes leave much of the channel's echo outside the overlap."""
    if options.overlap is None and options.block_length is None:
        return None
    per_symbol = options.samples_per_symbol
    overlap = options.block_sizes(-(-channel.num_taps // per_symbol))[1]
    energy = np.cumsum(np.sum(np.abs(channel.taps) ** 2, axis=(0, 1)))
    memory = int(np.searchsorted(energy, (1 - _UNCOVERED_ENERGY) * energy[-1])) // per_symbol
    if overlap >= memory:
        return None
    return (
        f"overlap is {overlap}, but the channel's echoes last {memory} symbols, so errors gather at the "
        "edges of blocks. Leave overlap and block_length at their defaults, or raise them"
    )
