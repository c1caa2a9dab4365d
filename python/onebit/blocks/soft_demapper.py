from typing import Any

import numpy as np

from .. import dsp
from ..dsp import checks
from .base import Port, SyncBlock, Tag


class soft_demapper(SyncBlock):
    """From estimates, complex vector K, and their variances, float vector K, to bit LLRs, float vector K·B.

    Users follow one another, each with its most significant bit first. Positive means 1, as GNU Radio's FEC
    decoders expect. LLRs are multiplied by `scale`. A variance that is not a positive number gives LLRs of 0.
    """

    def __init__(self, num_users: int = 2, constellation: Any = "16qam", scale: float = 1.0) -> None:
        users = checks.integer("num_users", num_users, 1, checks.MAX_USERS)
        points, bits = dsp.constellation_points(constellation), dsp.bits_per_symbol(constellation)
        scale = checks.real("scale", scale, -1e6, 1e6)
        inputs = [Port(np.complex64, users), Port(np.float32, users)]
        super().__init__("soft_demapper", inputs, [Port(np.float32, users * bits)])
        self._points, self._scale = points, scale

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray], tags: list[Tag]) -> None:
        symbols, variances = inputs
        llrs = dsp.bit_llrs(symbols, np.where(variances > 0, variances, np.inf), self._points)
        outputs[0][:] = self._scale * llrs.reshape(outputs[0].shape)
