from typing import Any

import numpy as np
import pmt

from .. import dsp
from ..dsp import checks
from .base import DONE, Block, Port
from .tags import SYMBOL_NUMBER


class symbol_source(Block):
    """Seeded random symbols for K users.

    Outputs: symbols, complex vector K; their labels, byte vector K. Either may stay unconnected.
    num_symbols: the stream's length; None never ends. period: the symbols repeat after this many.
    After a restart, a `symbol_number` tag tells a `ber_counter` where the stream goes on.
    """

    def __init__(
        self,
        num_users: int = 2,
        constellation: Any = "16qam",
        seed: int = 0,
        num_symbols: int | None = None,
        period: int | None = None,
    ) -> None:
        labels = dsp.RandomLabels(num_users, constellation, seed, period)
        length = checks.optional_integer("num_symbols", num_symbols, 0)
        outputs = [Port(np.complex64, labels.num_users), Port(np.uint8, labels.num_users)]
        super().__init__("symbol_source", [], outputs, required_outputs=0)
        self._labels, self._length = labels, length

    def _started(self) -> None:
        if self._items_out:
            self._add_tag(self._items_out, SYMBOL_NUMBER, pmt.from_uint64(self._items_out))

    def _step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = (
            len(outputs[0]) if self._length is None else min(len(outputs[0]), self._length - self._items_out)
        )
        if count == 0:
            return DONE
        outputs[1][:count] = self._labels.at(self._items_out, count)
        outputs[0][:count] = self._labels.points[outputs[1][:count]]
        return self._produce(count)
