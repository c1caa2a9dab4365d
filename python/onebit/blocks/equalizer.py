import dataclasses
from typing import Any

import numpy as np
import pmt

from .. import dsp
from ..dsp.advice import listening
from ..dsp.channel import check_taps
from ..dsp.diagnosis.fit import FitCheck
from ..dsp.settings import Real
from .base import Port, Tag, per_user
from .equalizing import LiveOptions, batched, short_overlap
from .gaps import GapFinder
from .parameters import IGNORE_GAPS, STREAM_RATE, parameter, takes
from .tags import CHANNEL, FRAMED, GAP, channel_from_pmt, rescaled

# The fit is tested for this many channels. Ever new ones come from an emulator, and each test takes time.
_CHANNELS_TESTED = 8


@takes(
    dsp.Options,
    taps=parameter(
        "Taps",
        "complex (antennas, users, delays); they hold until a tag or a message brings others",
        lambda name, value: check_taps(value),
    ),
    noise_variance=parameter(
        "Noise Variance", "per complex sample, before the quantizer; a tag replaces it too", Real(0)
    ),
    sample_rate=STREAM_RATE,
    ignore_gaps=IGNORE_GAPS,
    frequency_offset=parameter(
        "Frequency Offset",
        "of the given taps, in cycles a sample; one value, or one for each user",
        default=0.0,
    ),
    frequency_error=parameter(
        "Frequency Error", "that offset's standard deviation; above 0, the phase is tracked", default=0.0
    ),
    dc_offsets=parameter(
        "DC Offsets", "ahead of each antenna's ADC, on the scale of the taps", automatic="none"
    ),
)
class equalizer(LiveOptions):
    """Overlap-discard equalizer for 1-bit samples with no cyclic prefix.

    Input: complex vector M, of which only the signs count, or the cells of a finer ADC.
    Outputs, an item for each symbol's samples: symbols, complex vector K; their error variances, float
    vector K; and the iterations used, float.
    A `channel` tag sets the channel from that sample on, and a `channel` message from the next. A `gap` tag,
    or a jump in `rx_time`, restarts the overlap.
    """

    def __init__(
        self,
        taps: np.ndarray,
        noise_variance: float,
        *,
        sample_rate: float | None = None,
        ignore_gaps: bool = False,
        **options: Any,
    ) -> None:
        stream, gaps = (
            dsp.StreamEqualizer(taps, noise_variance, **options),
            GapFinder(sample_rate, ignore_gaps),
        )
        antennas, users, _ = stream.channel.taps.shape
        outputs = [per_user(np.complex64, users), per_user(np.float32, users), Port(np.float32)]
        super().__init__("equalizer", [batched(antennas)], outputs)
        self._stream, self._gaps = stream, gaps
        self._fit: FitCheck | None = FitCheck(
            stream.channel, stream.options.samples_per_symbol, stream.options.points
        )
        self._iteration_sum = self._channels = 0
        self._origin = (0, 0)  # the sample and the symbol at which the stream last began
        self._accept_messages("channel")
        self._check_overlap()

    def channel(self) -> dsp.Channel:
        return self._stream.channel

    def options(self) -> dsp.Options:
        return self._stream.options

    def mean_iterations(self) -> float:
        """Over all symbols so far."""
        with self._guard:
            return self._iteration_sum / max(self._items_queued, 1)

    def gaps(self) -> int:
        return self._gaps.count

    def set_channel(self, taps: np.ndarray, noise_variance: float, frequency_offset: Any = 0.0) -> None:
        with self._guard, listening(self._warn_once):
            self._change_channel(dsp.Channel(taps, noise_variance, frequency_offset))

    def set_taps(self, taps: np.ndarray) -> None:
        """The noise variance stays as it is."""
        self._change(taps=taps)

    def set_noise_variance(self, noise_variance: float) -> None:
        """The taps stay as they are, wherever they came from."""
        self._change(noise_variance=noise_variance)

    def _change(self, **fields: Any) -> None:
        with self._guard, listening(self._warn_once):
            self._change_channel(dataclasses.replace(self._stream.channel_now(), **fields))

    def _set_options(self, **changes: Any) -> None:
        with self._guard:
            self._stream.set_options(**changes)

    def _change_channel(self, channel: dsp.Channel) -> None:
        # A strobe repeats its message, and each new channel costs time.
        if not any(channel.same_as(known) for known in (self._stream.channel, self._stream.channel_now())):
            self._adopt(channel)

    def _adopt(self, channel: dsp.Channel) -> None:
        self._stream.set_channel(channel)
        self._check_overlap()
        self._channels += 1
        if self._fit:
            self._fit.set_channel(channel)
        if self._channels >= _CHANNELS_TESTED:
            self._fit = None

    def _on_message(self, message: Any) -> None:
        try:
            self._change_channel(channel_from_pmt(message, self._stream.channel_now()))
        except ValueError as error:
            self._warn(f"kept the last channel and ignored a message: {error}")

    def _check_overlap(self) -> None:
        if text := short_overlap(self._stream.channel, self._stream.options):
            self._warn_once("overlap", text)

    def _can_collect(self) -> bool:
        return self._stream.can_collect

    def _collect(self) -> None:
        self._pass_on(self._stream.collect())

    def _feed(self, inputs: list[np.ndarray], tags: list[Tag]) -> None:
        if any(pmt.eq(tag.key, FRAMED) for tag in tags):
            self._fit = None  # silence between frames is no fault, and the estimator has its own test
        done = 0
        for tag in self._gaps.mark(tags, self._warn):
            if pmt.eq(tag.key, GAP):
                self._begin_anew(tag.position)
            self._pass_tag_on(tag)
            if pmt.eq(tag.key, CHANNEL) or pmt.eq(tag.key, GAP):
                index = tag.position - self._items_in
                self._take(inputs[0][done:index])
                done = index
                self._obey(tag)
        self._take(inputs[0][done:])

    def _take(self, samples: np.ndarray) -> None:
        self._pass_on(self._stream.submit(samples))
        if self._fit:
            self._fit.process(samples)

    def _begin_anew(self, position: int) -> None:
        """A part of a symbol before `position` counts as one."""
        sample, symbol = self._origin
        self._origin = position, symbol - (sample - position) // self._stream.options.samples_per_symbol

    def _pass_tag_on(self, tag: Tag) -> None:
        (sample, symbol), per_symbol = self._origin, self._stream.options.samples_per_symbol
        self._add_tag(symbol + (tag.position - sample) // per_symbol, *rescaled(tag, 1 / per_symbol)[1:])

    def _obey(self, tag: Tag) -> None:
        if pmt.eq(tag.key, GAP):
            self._stream.restart()
            if self._fit:
                self._fit.restart()
            return
        try:
            self._adopt(channel_from_pmt(tag.value, self._stream.channel_now()))
        except ValueError as error:
            self._warn(f"kept the last channel and ignored a tag: {error}")

    def _flush(self) -> None:
        self._pass_on(self._stream.flush_soft())
        self._begin_anew(self._items_in)

    def _stopped(self) -> None:
        super()._stopped()
        if self._fit:
            self._fit.flush()

    def _pass_on(self, estimates: dsp.Estimates) -> None:
        self._iteration_sum += int(estimates.iterations.sum(dtype=np.int64))
        self._emit(*estimates)
