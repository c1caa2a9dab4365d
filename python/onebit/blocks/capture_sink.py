from typing import Any

import numpy as np
import pmt

from ..capture import CaptureWriter, open_capture
from .base import Port, SyncBlock, Tag
from .tags import RX_FREQ, RX_TIME, number_from_pmt, time_from_pmt


class capture_sink(SyncBlock):
    """Records complex vector M. It takes the arguments of `capture.CaptureWriter`.

    The files appear, whole, when the flowgraph ends or stops. `rx_time` and `rx_freq` tags begin segments.
    """

    def __init__(self, path: Any, num_channels: int, **options: Any) -> None:
        # Only to refuse bad arguments now: a block that never runs must leave no scratch file behind.
        trial = CaptureWriter(path, num_channels, **options)
        trial.abort()
        super().__init__("capture_sink", [Port(np.complex64, trial.num_channels)], [])
        self.paths = trial.paths
        self._arguments = {"path": path, "num_channels": num_channels, **options}
        self._writer: CaptureWriter | None = None
        self._segments: list[tuple[int, dict[str, Any]]] = []
        self._is_saved = False

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray], tags: list[Tag]) -> None:
        writer = self._writer = self._writer or self._open()
        known = len(self._segments)
        for tag in tags:
            try:
                if pmt.eq(tag.key, RX_TIME):
                    self._segments.append((tag.position, {"time": time_from_pmt(tag.value)}))
                elif pmt.eq(tag.key, RX_FREQ):
                    self._segments.append(
                        (tag.position, {"frequency": number_from_pmt("rx_freq", tag.value)})
                    )
            except ValueError as error:
                self._warn(f"ignored a tag: {error}")
        self._write(writer, inputs[0], self._segments[known:])

    def _write(
        self, writer: CaptureWriter, samples: np.ndarray, segments: list[tuple[int, dict[str, Any]]]
    ) -> None:
        for position, fields in segments:
            if 0 <= (index := position - writer.num_samples) < len(samples):
                writer.write(samples[:index])
                samples = samples[index:]
                try:
                    writer.start_segment(**fields)
                except ValueError as error:
                    self._warn(f"ignored a tag: {error}")
        writer.write(samples)

    def _open(self) -> CaptureWriter:
        """lock() stops a block just as stop() does, so a recording that goes on first copies itself."""
        writer = CaptureWriter(**self._arguments)
        if self._is_saved and self._items_in:
            try:
                with open_capture(self.paths[-1], verify_checksum=False) as saved:
                    for chunk in saved.chunks():
                        self._write(writer, chunk, self._segments)
            except Exception:
                writer.abort()
                raise
        return writer

    def _stopped(self) -> None:
        writer, self._writer = self._writer, None
        if writer is None and not self._is_saved and self.error is None:
            writer = self._open()  # an empty stream is a recording too
        if writer is not None:
            writer.close()
            self._is_saved = True
