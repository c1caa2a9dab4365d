"""Seeded streams that do not depend on chunking, nor on each other when they share a seed."""

from typing import Any

import numpy as np

from . import checks
from .constellations import bits_per_symbol, constellation_points

_LABELS, _PILOTS, _NOISE = 1, 2, 3


def check_seed(seed: Any) -> int:
    return checks.integer("seed", seed, 0)


def noise_generator(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([check_seed(seed), _NOISE]))


def _random_bytes(seed: int, purpose: int, first: int, count: int) -> np.ndarray:
    # NumPy promises that raw PCG64 output never changes, so a stored capture keeps its pilots and symbols.
    bits = np.random.PCG64([seed, purpose]).advance(first // 8)
    words = bits.random_raw((first % 8 + count + 7) // 8)
    return words.astype("<u8").view(np.uint8)[first % 8 :][:count]


class RandomLabels:
    """Uniform labels for `num_users` users, which repeat every `period` symbols if that is given."""

    def __init__(
        self, num_users: int, constellation: Any = "16qam", seed: int = 0, period: int | None = None
    ) -> None:
        self.num_users = checks.integer("num_users", num_users, 1, checks.MAX_USERS)
        self.points, self.bits = constellation_points(constellation), bits_per_symbol(constellation)
        self.period = checks.optional_integer("period", period, 1)
        self._seed = check_seed(seed)

    def at(self, first: int, count: int) -> np.ndarray:
        """uint8 (count, K): the labels from symbol `first` on."""
        if self.period is None:
            return self._run(first, count)
        first %= self.period
        head = self._run(first, min(count, self.period - first))
        rest = count - len(head)
        return np.concatenate([head, np.resize(self._run(0, min(rest, self.period)), (rest, self.num_users))])

    def _run(self, first: int, count: int) -> np.ndarray:
        drawn = _random_bytes(self._seed, _LABELS, first * self.num_users, count * self.num_users)
        return (drawn & np.uint8(len(self.points) - 1)).reshape(count, self.num_users)


def make_pilots(num_users: int, length: int = 1024, seed: int = 0) -> np.ndarray:
    """Complex64 (length, K): a pseudo-random QPSK sequence for each user, all sent at once."""
    users = checks.integer("num_users", num_users, 1, checks.MAX_USERS)
    length = checks.integer("length", length, 1, checks.MAX_PILOTS)
    drawn = _random_bytes(check_seed(seed), _PILOTS, 0, length * users)
    return constellation_points("qpsk")[drawn & 3].reshape(length, users)
