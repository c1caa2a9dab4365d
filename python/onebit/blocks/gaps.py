"""Tells lost samples from a retune: UHD and Soapy repeat `rx_time` after both."""

from collections.abc import Callable

import pmt

from ..capture.segments import seconds_between
from ..dsp import checks
from .base import Tag
from .tags import GAP, RX_RATE, RX_TIME, number_from_pmt, time_from_pmt


class GapFinder:
    """`sample_rate` serves until an `rx_rate` tag gives another. `count` is the gaps so far."""

    def __init__(self, sample_rate: float | None) -> None:
        self._rate = None if sample_rate is None else checks.real("sample_rate", sample_rate, 1e-3)
        self._clock: tuple[int, tuple[int, float]] | None = None
        self.count = 0

    def mark(self, tags: list[Tag], warn: Callable[[str], None]) -> list[Tag]:
        """`tags` in order, with a `gap` tag first wherever `rx_time` jumps and none is there yet."""
        known = {tag.position for tag in tags if pmt.eq(tag.key, GAP)}
        found = []
        # A new rate applies after its sample's time has been compared with the old one.
        for tag in sorted(tags, key=lambda tag: (tag.position, pmt.eq(tag.key, RX_RATE))):
            try:
                if pmt.eq(tag.key, RX_RATE):
                    self._set_rate(number_from_pmt("rx_rate", tag.value, 1e-3), tag.position)
                elif (
                    pmt.eq(tag.key, RX_TIME) and (lost := self._lost(tag, warn)) and tag.position not in known
                ):
                    warn(f"rx_time shows a gap of {lost} samples before sample {tag.position}")
                    known.add(tag.position)
                    found.append(Tag(tag.position, GAP, pmt.from_long(lost)))
            except ValueError as error:
                warn(f"ignored a tag: {error}")
        self.count += len(known)
        return sorted(found + tags, key=lambda tag: (tag.position, not pmt.eq(tag.key, GAP)))

    def _set_rate(self, rate: float, position: int) -> None:
        if self._clock and self._rate not in (None, rate) and self._clock[0] != position:
            self._clock = None
        self._rate = rate

    def _lost(self, tag: Tag, warn: Callable[[str], None]) -> int:
        time = time_from_pmt(tag.value)
        previous, self._clock = self._clock, (tag.position, time)
        if previous is None or previous[0] == tag.position:
            return 0
        if self._rate is None:
            warn("rx_time repeats, but with no sample_rate or rx_rate tag a gap looks like a retune")
            return 0
        lost = seconds_between(previous[1], time) * self._rate - (tag.position - previous[0])
        return round(max(min(lost, 2.0**62), -(2.0**62)))
