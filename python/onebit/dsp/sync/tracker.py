"""Between the pilots' estimate and the kernel's tracker, which lib/sync/tracker.h explains.

Times are in symbols from the first pilot. Only users who are present count.
"""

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
    rate, shifts, present = first.samples_per_symbol, tracker.shifts(time), np.flatnonzero(first.present)
    phases, steps = tracker.carriers(time, 1, [0] * len(shifts))[0].T
    taps = tracker.solver_taps(time, shifts, np.ones(len(tracker.noise)), 0 * steps)[0]
    stacked, count = np.zeros_like(first.taps), first.taps.shape[2]
    for index, (user, shift) in enumerate(zip(present, shifts, strict=True)):
        late = shift - middle(shifts) - margin(rate)
        kept = taps[:, index, max(-late, 0) : max(count - late, 0)]
        stacked[:, user, max(late, 0) :][:, : kept.shape[1]] = kept * np.exp(1j * phases[index])
        stacked[:, user] += _NEVER_ZERO
    all_steps = np.zeros_like(first.steps)
    all_steps[present] = steps
    noise, error, offsets = (
        np.concatenate([each] * rate)
        for each in (tracker.noise, tracker.noise_at(time) - tracker.noise, tracker.dc_offsets)
    )
    return first._replace(taps=stacked, noise=noise, error=error, dc_offsets=offsets, steps=all_steps)
