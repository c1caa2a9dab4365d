"""Each antenna's power, DC and health, in one pass over a recording."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

# Fewer signs than this can all agree by chance.
_FEWEST_TO_JUDGE = 32


@dataclass(frozen=True)
class Statistics:
    """Arrays with a value for each antenna, over its finite samples.

    `power` is the mean of |x|², DC included. `positive` is (M, 2): the share of I and of Q above zero.
    `two_level` says that I and Q each take at most two values, as after a 1-bit converter.
    """

    finite: np.ndarray
    non_finite: np.ndarray
    mean: np.ndarray
    power: np.ndarray
    positive: np.ndarray
    two_level: np.ndarray

    @property
    def dead(self) -> np.ndarray:
        """Antennas with nothing but zeros and non-finite samples."""
        return (self.power == 0) & (self.finite + self.non_finite > 0)

    @property
    def stuck(self) -> np.ndarray:
        """(M, 2): where the sign of I or of Q never changes, so that one bit of it says nothing."""
        judged = (self.power > 0) & (self.finite >= _FEWEST_TO_JUDGE)
        return ((self.positive == 0) | (self.positive == 1)) & judged[:, None]

    @property
    def one_bit(self) -> bool:
        """Whether the recording is already quantized to one bit."""
        return bool(self.two_level.all() and (self.power > 0).any())


def measure(chunks: Iterable[np.ndarray], num_channels: int) -> Statistics:
    """The statistics of complex64 (T, M) `chunks`."""
    total = 0
    finite = np.zeros(num_channels, np.int64)
    sums, squares, positive = np.zeros((3, num_channels, 2))
    levels = np.full((2, num_channels, 2), np.nan, np.float32)
    two_level = np.ones(num_channels, bool)
    for chunk in chunks:
        if not len(chunk):
            continue
        parts = np.ascontiguousarray(chunk, np.complex64).view(np.float32).reshape(-1, num_channels, 2)
        good = np.isfinite(chunk)[:, :, None]
        values = parts if good.all() else np.where(good, parts, np.float32(0))
        total += len(chunk)
        finite += good.sum(axis=(0, 2))
        sums += values.sum(axis=0, dtype=np.float64)
        squares += np.einsum("tmc,tmc->mc", values, values, dtype=np.float64)
        positive += (values > 0).sum(axis=0)
        if two_level.any():
            # The levels seen so far join the chunk: every value must be the lowest or the highest.
            seen = np.concatenate([levels, np.where(good, parts, np.float32(np.nan))])
            levels = np.stack([np.fmin.reduce(seen), np.fmax.reduce(seen)])
            two_level &= ~((seen > levels[0]) & (seen < levels[1])).any(axis=0).any(axis=1)
    count = np.maximum(finite, 1)
    return Statistics(
        finite=finite,
        non_finite=total - finite,
        mean=(sums[:, 0] + 1j * sums[:, 1]) / count,
        power=squares.sum(axis=1) / count,
        positive=positive / count[:, None],
        two_level=two_level,
    )
