"""Between the pilots' estimate and the kernel's tracker, which lib/sync/tracker.h explains.

Times are in symbols from the first pilot. Only users who are present count.
"""

import cmath
from typing import Any, TypeAlias

import numpy as np

from ..channel import unstack_taps
from ..kernel import kernel
from .estimate import Estimate

Tracker: TypeAlias = Any

_NEVER_ZERO = 1e-20  # taps of zero mean that a user is absent
_SIGNS_NOISE = 0.025  # of the signal. Signs that claim less would be trusted without bound


def margin(samples_per_symbol: int) -> int:
    """Taps added at each end, to hold a delay of half a symbol. Aliased pulses cannot be delayed."""
    return int(samples_per_symbol > 1)


def middle(shifts: list[int]) -> int:
    """Their median, rounded toward zero."""
    ordered = sorted(shifts)
    return int((ordered[(len(shifts) - 1) // 2] + ordered[len(shifts) // 2]) / 2)


def spread(shifts: list[int]) -> int:
    return max(shifts) - min(shifts)


def make_tracker(estimate: Estimate, pilot_length: int) -> Tracker:
    rate, present = estimate.samples_per_symbol, estimate.present
    taps = unstack_taps(estimate.taps[:, present], rate).transpose(1, 0, 2)
    antennas = taps.shape[1]
    floors = _SIGNS_NOISE * (estimate.adc.antenna_bits(len(estimate.noise))[:antennas] == 1)
    return kernel.Tracker(
        np.pad(taps, ((0, 0), (0, 0), (margin(rate) * rate,) * 2)).astype(np.complex64),
        np.maximum(estimate.noise[:antennas], floors),
        estimate.dc_offsets[:antennas],
        estimate.error[:antennas],
        floors,
        estimate.steps[present],
        estimate.step_errors[present],
        rate,
        pilot_length,
    )


def estimate_at(tracker: Tracker, time: int, first: Estimate) -> Estimate:
    """As pilots that begin at `time` would give it, in place of `first`."""
    rate, shifts, present = first.samples_per_symbol, tracker.shifts(time), first.present.nonzero()[0]
    taps, carriers = tracker.channel_at(time, shifts)
    stacked, count = np.zeros(first.taps.shape, np.complex64), first.taps.shape[2]
    for index, (user, shift) in enumerate(zip(present, shifts, strict=True)):
        late, turn = shift - middle(shifts) - margin(rate), cmath.exp(1j * carriers[index, 0])
        kept = taps[:, index, max(-late, 0) : max(count - late, 0)]
        np.multiply(kept, turn, out=stacked[:, user, max(late, 0) :][:, : kept.shape[1]])
        stacked[0, user, 0] += _NEVER_ZERO
    steps = np.zeros_like(first.steps)
    steps[present] = carriers[:, 1]
    noise, error = tracker.noise, tracker.noise_at(time) - tracker.noise
    return first._replace(taps=stacked, noise=noise, error=error, dc_offsets=tracker.dc_offsets, steps=steps)
