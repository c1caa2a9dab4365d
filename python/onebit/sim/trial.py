"""The unit of work: one channel draw at one Eb/N0, through several receivers."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import __version__, dsp
from .plan import Link
from .receivers import Receiver


class Count(NamedTuple):
    """One receiver's bit errors on one channel, and the mean iterations behind an estimate."""

    errors: int
    iterations: float


@dataclass(frozen=True)
class Trial:
    link: Link
    channel: int
    ebn0_db: float
    receivers: tuple[Receiver, ...]
    version: str


class Draw:
    """Taps, symbols and noise from the seed and the channel's number alone: Eb/N0 only scales the noise."""

    def __init__(self, link: Link, channel: int, ebn0_db: float) -> None:
        taps, symbols, noise = map(
            np.random.default_rng, np.random.SeedSequence(link.seed, spawn_key=(channel,)).spawn(3)
        )
        points = dsp.constellation_points(link.constellation)
        self.taps = dsp.draw_taps(link.num_antennas, link.num_users, np.array(link.powers), taps)
        self.labels = symbols.integers(len(points), size=(link.num_samples, link.num_users), dtype=np.uint8)
        self.noise_variance = dsp.noise_variance_at(ebn0_db, link.num_users, link.constellation)
        self.samples = dsp.add_noise(dsp.convolve(points[self.labels], self.taps), self.noise_variance, noise)


def run_trial(trial: Trial) -> list[Count]:
    if trial.version != __version__:
        raise ValueError(f"a worker has gr-onebit {__version__}; it must have the sweep's, {trial.version}")
    link = trial.link
    draw = Draw(link, trial.channel, trial.ebn0_db)
    counted = slice(link.margin, link.margin + link.num_symbols)
    solved: dict[Receiver, tuple[np.ndarray, float]] = {}
    counts = []
    for receiver in trial.receivers:
        if receiver.name == "genie":
            iterations = 0.0
            labels = dsp.genie_decisions(
                draw.samples, draw.labels, draw.taps, draw.noise_variance, link.constellation
            )[counted]
        else:
            rescale = receiver.name == "em_rescaled"
            solver = dataclasses.replace(receiver, name="em") if rescale else receiver
            if solver not in solved:
                solved[solver] = _estimate(solver, draw, link, counted)
            symbols, iterations = solved[solver]
            labels = dsp.decide(_at_unit_power(symbols) if rescale else symbols, link.constellation)
        counts.append(Count(int(dsp.bit_errors(labels, draw.labels[counted]).sum()), iterations))
    return counts


def _estimate(receiver: Receiver, draw: Draw, link: Link, counted: slice) -> tuple[np.ndarray, float]:
    given = (draw.samples, draw.taps, draw.noise_variance)
    if receiver.name == "unquantized":
        return dsp.equalize_unquantized(*given)[counted], 0.0
    if receiver.is_exact:
        symbols, iterations = dsp.equalize_exact(*given, method=receiver.method, **receiver.settings)
        return symbols[counted], float(iterations)
    found = dsp.equalize_soft(
        *given, method=receiver.method, constellation=link.constellation, threads=1, **receiver.settings
    )
    return found.symbols[counted], float(found.iterations[counted].mean())


def _at_unit_power(symbols: np.ndarray) -> np.ndarray:
    power = np.mean(np.abs(symbols.astype(np.complex128)) ** 2, axis=0)
    return symbols / np.sqrt(np.where(power > 0, power, 1))
