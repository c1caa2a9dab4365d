"""What keeps EP stable. docs/algorithms.md gives the reasons; benchmarks/ep_grid.py is the evidence."""

from dataclasses import dataclass

import numpy as np

from .block_model import BlockModel

# A symbol that reaches fewer samples than these is poorly described by variances averaged over a block.
FEW_SAMPLES = 40
_VERY_FEW_SAMPLES = 3
# For one or two bits. With more it falls as the quantizer's own noise does, by 6 dB a bit.
_NOISE_FLOOR = 0.02
# Of the edge variance, averaged over a block. Some leaks inward, and fine cells would take it for the truth.
_EDGE_LEAK = 0.1


@dataclass(frozen=True)
class EpTuning:
    sample_weight: float  # of the new (y, v_y) against the old
    first_weight: float  # the same, the first time
    prior_weight: float  # of the new prior against the old
    layers: int  # the parts of the array that the quantizer step takes in turn: 1 or 2
    min_curvature: float  # times t²: it bounds the quantizer step's stride
    min_shrink: float  # the least ratio of the constellation step's posterior variance to its input's
    variance_slack: float  # the RMS departure from their proportions at which v_y is left in them; 0 is exact
    exact_visits: int  # the quantizer steps that come before that slack applies
    learning_until: int  # the last iteration that corrects the noise variance
    noise_floors: np.ndarray  # (M,): the least noise that is assumed, as a share of each antenna's power
    soft_variance: float  # the constellation step assumes at least this much noise...
    max_softening: float = 4.0  # ...but no more than this many times what there is
    max_shrink: float = 0.95
    max_share: float = 0.9999  # of an input in a posterior, when it is taken out again
    noise_range: float = 5.0  # how many times off the stated noise variance may be
    settling_after: int = 4  # iterations; from then on...
    settling_weight: float = 0.4  # ...this takes the place of sample_weight
    power_spread: float = 0.4  # the variance of |x|², a little above that of any square QAM
    variance_doubt: float = 0.5  # how far off the first iteration's variance may be, as a fraction


def _is_large(shape: tuple[int, ...], reach: float) -> bool:
    """Whether exact Gram matrices would take most of the time, yet hardly differ from rescaled ones."""
    return shape[1] >= 8 and reach >= 2 * FEW_SAMPLES


def _has_layers(shape: tuple[int, ...], reach: float) -> bool:
    """Whether half the antennas describe a symbol well, and take longer than the symbols' own steps."""
    antennas, users, _ = shape
    return antennas >= max(16, 4 * users) and reach >= FEW_SAMPLES


def symbol_reach(block: BlockModel, energy: np.ndarray) -> float:
    """How many samples a symbol reaches in effect, for the user with the fewest. energy: |taps|²."""
    presence = np.ones(len(energy)) if block.spans is None else np.diff(block.spans)[:, 0] / block.length
    total, concentration = presence @ energy.sum(axis=2), presence @ (energy**2).sum(axis=2)
    heard = concentration > 0
    return float(min(total[heard] ** 2 / concentration[heard], default=1.0))


def least_distance(points: np.ndarray) -> float:
    return float(np.abs(points[:, None] - points)[~np.eye(len(points), dtype=bool)].min())


def ep_tuning(block: BlockModel, points: np.ndarray | None) -> EpTuning:
    energy = np.abs(block.taps).astype(np.float64) ** 2
    reach = symbol_reach(block, energy)
    few, very_few = (float(1 / (1 + (reach / size) ** 2)) for size in (FEW_SAMPLES, _VERY_FEW_SAMPLES))
    closest = 0.0 if points is None else least_distance(points)
    bits = block.adc.antenna_bits(len(energy))
    coarseness = 2.0 ** (1 - np.where(bits > 0, np.minimum(bits, 6), 6))  # a cell's width over a sign's
    by_delay = energy.sum(axis=1)
    edge = (
        2
        * by_delay
        @ np.arange(by_delay.shape[1])
        / block.length
        / (by_delay.sum(axis=1) + block.noise_variance)
    )
    has_layers = block.spans is None and _has_layers(energy.shape, reach)
    sample_weight = 0.85 - 0.35 * few
    return EpTuning(
        # With layers, the one that rests damps the other.
        sample_weight=0.85 if has_layers else sample_weight,
        first_weight=1.0 if has_layers else sample_weight,
        prior_weight=1.0 if has_layers else 0.8,
        layers=2 if has_layers else 1,
        min_curvature=0.02 + 0.1 * few + 0.3 * very_few,
        # Above a half it reflects a symbol's error enlarged, which only coarse cells damp again.
        min_shrink=0.1 + (0.2 + 0.4 * few) * float(coarseness.mean()),
        soft_variance=closest**2 / 7,
        variance_slack=0.1 if has_layers else 0.0,
        exact_visits=0 if _is_large(energy.shape, reach) else 2,
        learning_until=2 if has_layers else 4,
        noise_floors=_NOISE_FLOOR * np.minimum(2 * coarseness, 1) ** 2 + _EDGE_LEAK * edge * (bits != 1),
    )
