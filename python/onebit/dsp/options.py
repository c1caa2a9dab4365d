"""The equalizer's options, and the block sizes that follow from them."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .constellations import constellation_points, is_gaussian

METHODS = ("wf", "wfq", "em", "ep")
BACKENDS = ("native", "numpy")

_DEFAULT_ITERATIONS = {"em": 8, "ep": 4}
_MIN_DEFAULT_BLOCK_LENGTH = 512
# A short channel's inverse rings for longer than 2L.
_MIN_DEFAULT_OVERLAP = 32


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, eq=False)
class Options:
    """The keyword arguments of `equalize`, `StreamEqualizer` and the equalizer block.

    method: "wf" (ignores the quantizer), "wfq" (Bussgang), "em" (the paper's) or "ep".
    constellation: a name, a GNU Radio constellation, an array of points, or "gaussian" for any waveform.
    block_length: N_b; None picks a power of two near 8L, and at least 512.
    overlap: L'; None picks 2L, at least 32 unless the channel is flat, and at most half a block.
    max_iterations: None is 8 for em and 4 for ep.
    tolerance: a block stops once its estimate moves by less than this fraction; 0 runs every iteration.
    init: em's first guess, "wfq" or "wf".
    edge_guard: distrust the samples that break the circulant model. False is the paper to the letter.
    backend: "native" or "numpy".
    threads: None is the cores that this process may use.
    """

    method: str = "em"
    constellation: Any = "16qam"
    block_length: int | None = None
    overlap: int | None = None
    max_iterations: int | None = None
    tolerance: float = 1e-3
    init: str = "wfq"
    edge_guard: bool = True
    backend: str = "native"
    threads: int | None = None

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.choice("init", self.init, ("wfq", "wf"))
        checks.choice("backend", self.backend, BACKENDS)
        checks.real("tolerance", self.tolerance, 0)
        if not isinstance(self.edge_guard, bool | np.bool_ | int):
            raise ValueError(f"edge_guard is {self.edge_guard!r}; it must be True or False")
        if not is_gaussian(self.constellation):
            object.__setattr__(self, "constellation", constellation_points(self.constellation))
        for name, low, high in (
            ("block_length", 1, checks.MAX_BLOCK_LENGTH),
            ("overlap", 0, checks.MAX_BLOCK_LENGTH - 1),
            ("max_iterations", 1, checks.MAX_ITERATIONS),
            ("threads", 1, checks.MAX_THREADS),
        ):
            object.__setattr__(self, name, checks.optional_integer(name, getattr(self, name), low, high))

    @property
    def points(self) -> np.ndarray | None:
        return None if is_gaussian(self.constellation) else self.constellation

    @property
    def iteration_limit(self) -> int:
        if self.method not in _DEFAULT_ITERATIONS:
            return 0
        return self.max_iterations or _DEFAULT_ITERATIONS[self.method]

    def block_sizes(self, num_taps: int) -> tuple[int, int]:
        """(N_b, L') for a channel of `num_taps` taps."""
        memory = num_taps - 1
        length, overlap = self.block_length, self.overlap
        if length is None:
            wanted = max(6 * memory, 2 * (overlap or 0), _MIN_DEFAULT_BLOCK_LENGTH)
            length = min(1 << (wanted - 1).bit_length(), checks.MAX_BLOCK_LENGTH)
        if length <= memory:
            raise ValueError(f"block_length is {length}; it must exceed the channel's memory, L = {memory}")
        if overlap is None:
            overlap = min(max(2 * memory, _MIN_DEFAULT_OVERLAP), length // 2) if memory else 0
        if overlap >= length:
            raise ValueError(f"overlap is {overlap}; it must be less than block_length, {length}")
        return length, overlap
