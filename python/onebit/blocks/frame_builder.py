import numpy as np

from .. import dsp
from .base import BufferedBlock, Port, Tag


class frame_builder(BufferedBlock):
    """Complex vector K in and out: `pilots` (P, K), `payload_length` input items, `guard_length` zeros."""

    def __init__(self, pilots: np.ndarray, payload_length: int, guard_length: int = 0) -> None:
        builder = dsp.FrameBuilder(pilots, payload_length, guard_length)
        port = Port(np.complex64, builder.pilots.shape[1])
        super().__init__("frame_builder", [port], [port])
        self._builder = builder

    def _most_input(self) -> int:
        # Short payloads grow many times over.
        frames = max(super()._most_input() // self._builder.frame_length, 1)
        return frames * self._builder.payload_length

    def _feed(self, inputs: list[np.ndarray], tags: list[Tag]) -> None:
        for tag in tags:
            self._add_tag(self._builder.position(tag.position), *tag[1:])
        self._emit(self._builder.process(inputs[0]))
