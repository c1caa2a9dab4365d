from typing import Any

import numpy as np
import pmt

from .. import dsp
from .base import Port, SyncBlock, Tag
from .tags import CHANNEL, channel_value


class channel_emulator(SyncBlock):
    """From symbols, complex vector K, to unquantized samples, complex vector M.

    It takes the arguments of `dsp.ChannelEmulator`. The first sample of each channel or noise level carries a
    `channel` tag.
    """

    def __init__(self, num_antennas: int = 32, num_users: int = 2, **options: Any) -> None:
        emulator = dsp.ChannelEmulator(num_antennas, num_users, **options)
        super().__init__(
            "channel_emulator",
            [Port(np.complex64, emulator.num_users)],
            [Port(np.complex64, emulator.num_antennas)],
        )
        self._emulator = emulator

    def noise_variance(self) -> float:
        return self._emulator.noise_variance

    def set_noise_variance(self, noise_variance: float) -> None:
        with self._guard:
            self._emulator.set_noise_variance(noise_variance)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        with self._guard:
            self._emulator.set_ebn0_db(ebn0_db)

    def _started(self) -> None:
        self._emulator.announce_again()

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray], tags: list[Tag]) -> None:
        _, changes = self._emulator.process(inputs[0], outputs[0])
        # A channel tag from upstream describes another channel than the one behind this output.
        tags[:] = [tag for tag in tags if not pmt.eq(tag.key, CHANNEL)]
        for index, channel in changes:
            self._add_tag(self._items_out + index, CHANNEL, channel_value(channel))
