from typing import Any

import numpy as np

from .. import dsp
from ..dsp import checks
from .base import Port, SyncBlock, Tag


class symbol_decider(SyncBlock):
    """From estimates, complex vector K, to the labels of the nearest points, byte vector K."""

    def __init__(self, num_users: int = 2, constellation: Any = "16qam") -> None:
        users = checks.integer("num_users", num_users, 1, checks.MAX_USERS)
        points = dsp.constellation_points(constellation)
        super().__init__("symbol_decider", [Port(np.complex64, users)], [Port(np.uint8, users)])
        self._points = points

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray], tags: list[Tag]) -> None:
        outputs[0][:] = dsp.decide(inputs[0], self._points)
