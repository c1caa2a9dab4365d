"""Stretches of a recording with one time base and one frequency, and their time stamps."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from ..dsp import checks
from .messages import quoted

Time = tuple[int, float]

_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)
_TIME_SPAN = ((datetime.min - _EPOCH) // _SECOND, (datetime.max - _EPOCH) // _SECOND - 1)
_FRACTION_DIGITS = 12
_DATETIME = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):([0-5]\d|60)(?:[.,](\d+))? ?(?:Z|([+-])(\d\d):?(\d\d))?", re.I
)


@dataclass(frozen=True)
class Segment:
    """From sample `start` on. `time` is (whole seconds, fraction), as in an rx_time tag.

    `gap` counts the samples lost just before `start`; it is negative where the clock went back.
    """

    start: int
    time: Time | None = None
    frequency: float | None = None
    gap: int = 0


def seconds_between(earlier: Time, later: Time) -> float:
    # Whole seconds first: a Unix time in one float resolves only 0.2 microseconds.
    return (later[0] - earlier[0]) + (later[1] - earlier[1])


def with_gaps(segments: Iterable[Segment], sample_rate: float | None) -> list[Segment]:
    """`segments`, with the gaps that their times imply where the file states none."""
    result = []
    clock: tuple[int, Time] | None = None
    lost = 0
    for segment in segments:
        lost += segment.gap
        if (time := segment.time) is not None:
            if clock is not None and sample_rate is not None and not segment.gap:
                elapsed = round(seconds_between(clock[1], time) * sample_rate)
                segment = replace(segment, gap=elapsed - (segment.start - clock[0]) - lost)
            clock, lost = (segment.start, time), 0
        result.append(segment)
    return result


def checked_time(value: Any) -> Time:
    """Seconds, or (whole seconds, fraction), as a pair whose fraction is from 0 to below 1."""
    parts = tuple(value) if isinstance(value, tuple | list) else (0, value)
    if len(parts) != 2:
        raise ValueError(f"time is {quoted(value)}; it must be (whole seconds, fraction)")
    fraction = checks.real("time", parts[1], *_TIME_SPAN)
    seconds = checks.integer("time", parts[0], *_TIME_SPAN) + math.floor(fraction)
    return checks.integer("time", seconds, *_TIME_SPAN), fraction - math.floor(fraction)


def parse_datetime(text: Any) -> Time | None:
    """An RFC 3339 time stamp as Unix time, or None if it is not one."""
    match = _DATETIME.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    digits, sign, zone_hours, zone_minutes = match.groups()[6:]
    try:
        seconds = (datetime(year, month, day, hour, minute) - _EPOCH) // _SECOND + second
    except ValueError:
        return None
    if sign:
        seconds -= int(f"{sign}60") * (60 * int(zone_hours) + int(zone_minutes))
    if not _TIME_SPAN[0] <= seconds <= _TIME_SPAN[1]:
        return None
    return seconds, float(f"0.{(digits or '0')[:15]}")


def format_datetime(time: Time) -> str:
    """Unix time as an RFC 3339 time stamp, to a picosecond."""
    carry, ticks = divmod(round(time[1] * 10**_FRACTION_DIGITS), 10**_FRACTION_DIGITS)
    digits = f"{ticks:0{_FRACTION_DIGITS}d}".rstrip("0").ljust(3, "0")
    return f"{(_EPOCH + (time[0] + carry) * _SECOND).isoformat()}.{digits}Z"
