"""The receivers in NumPy, written to be read beside docs/algorithms.md. The kernel is tested against them.

M antennas, K users, N samples in a block. Signals are (M, N) or (K, N); capitals are their spectra.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from . import model
from .options import Options
from .signs import unpack_signs


class Observed(NamedTuple):
    """One block. Real arrays hold I and Q side by side, as (M, 2N)."""

    r: np.ndarray  # ±1, and 0 where there is no sample
    mismatch: np.ndarray  # the model's error variance per real axis, e / 2
    present: slice  # of the N samples
    turns: np.ndarray  # (N,): what a frequency offset multiplies the symbols by


def mills(w: np.ndarray) -> np.ndarray:
    """λ = φ(w) / Φ(w). The plain quotient is 0 / 0 in the negative tail."""
    return (2 / np.pi) ** 0.5 / special.erfcx(w * -(0.5**0.5))


def expect_samples(z: np.ndarray, r: np.ndarray, noise: float, mismatch: np.ndarray | float) -> np.ndarray:
    """The E-step on real axes with variances `noise` and `mismatch`: ŷ = z + r (noise / t) λ(r z / t)."""
    r_over_t = r / np.sqrt(noise + mismatch)
    return z + noise * r_over_t * mills(z * r_over_t)


def _axes(signal: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(signal).view(np.float32)


def _has_converged(current: np.ndarray, previous: np.ndarray, tolerance: float) -> bool:
    return tolerance > 0 and bool(np.linalg.norm(current - previous) <= tolerance * np.linalg.norm(current))


class _Reference:
    def __init__(self, block: model.BlockModel, options: Options) -> None:
        self.block, self.options = block, options
        self.H = fft.fft(block.taps, block.length)  # (M, K, N)
        self.H_conj = self.H.conj()
        self.mismatch = np.zeros((len(self.H), 2 * block.length), dtype=np.float32)
        self.mismatch[:, : 2 * block.edge_variance.shape[1]] = np.repeat(block.edge_variance / 2, 2, axis=1)

    def solve(
        self, signs: np.ndarray, blocks: np.ndarray, rotations: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        antennas, _, length = self.H.shape
        symbols, variances, iterations = [], [], []
        for (start, begin, end), (phase, step) in zip(blocks, rotations, strict=True):
            present = slice(max(-start, 0), min(len(signs) - start, length))
            r = np.zeros((antennas, length), dtype=np.complex64)
            r[:, present] = unpack_signs(signs[max(start, 0) : start + length], antennas).T
            turns = np.exp(1j * (phase + step * np.arange(length))).astype(np.complex64)
            x, variance, used = self.solve_block(Observed(_axes(r), self.mismatch, present, turns))
            symbols.append(x[:, begin - start : end - start].T)
            variances.append(variance)
            iterations.append(used)
        return (
            np.ascontiguousarray(np.concatenate(symbols)),
            np.array(variances, dtype=np.float32),
            np.array(iterations, dtype=np.int32),
        )

    def solve_block(self, seen: Observed) -> tuple[np.ndarray, np.ndarray, int]:
        """The symbols (K, N), their error variances (K,), and the iterations used."""
        raise NotImplementedError

    def predict(self, X: np.ndarray) -> np.ndarray:
        """z = IFFT(H X), on real axes."""
        return _axes(fft.ifft(np.einsum("mkn,kn->mn", self.H, X), overwrite_x=True))

    def match(self, y: np.ndarray) -> np.ndarray:
        """Hᴴ FFT(y), from real axes."""
        return np.einsum("mkn,mn->kn", self.H_conj, fft.fft(y.view(np.complex64)))

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """Hᴴ diag(weights) H, as (N, K, K)."""
        return np.einsum("min,mjn->nij", self.H_conj * weights.astype(np.float32)[:, None, None], self.H)

    @staticmethod
    def inverse(gram: np.ndarray, ridge: np.ndarray | float) -> np.ndarray:
        """(gram + diag(ridge))⁻¹, as (K, K, N)."""
        inverse = np.linalg.inv(gram + ridge * np.eye(gram.shape[1]))
        return np.ascontiguousarray(inverse.transpose(1, 2, 0), dtype=np.complex64)

    @staticmethod
    def apply(C: np.ndarray, X: np.ndarray) -> np.ndarray:
        return np.einsum("ijn,jn->in", C, X)


class EmReference(_Reference):
    """EM, and with no iterations the Wiener filter of its first guess."""

    def __init__(self, block: model.BlockModel, options: Options) -> None:
        super().__init__(block, options)
        levels, weights, ridge = block.first_guess(options)
        self.gains = (levels * weights).astype(np.float32)[:, None]
        self.first_guess = self.inverse(self.gram(weights), ridge)
        self.variances = ridge * np.einsum("kkn->k", self.first_guess).real / block.length
        self.m_step = self.inverse(self.gram(np.ones_like(weights)), block.ridge)

    def solve_block(self, seen: Observed) -> tuple[np.ndarray, np.ndarray, int]:
        X = self.apply(self.first_guess, self.match(self.gains * seen.r))
        iterations = 0
        while iterations < self.options.iteration_limit:
            y = expect_samples(self.predict(X), seen.r, float(self.block.noise_variance) / 2, seen.mismatch)
            X, previous = self.apply(self.m_step, self.match(y)), X
            iterations += 1
            if _has_converged(X, previous, self.options.tolerance):
                break
        return fft.ifft(X), self.variances, iterations


class Belief(NamedTuple):
    """A Gaussian message: a mean per sample, and one complex variance per row, as a column."""

    mean: np.ndarray
    variance: np.ndarray

    def damped(self, old: "Belief", weight: float) -> "Belief":
        return Belief(*(weight * new + (1 - weight) * past for new, past in zip(self, old, strict=True)))

    def without(self, given: "Belief", share: np.ndarray | None = None) -> "Belief":
        """The extrinsic part: 1/v = 1/v_post - 1/v_in and m = v (m_post/v_post - m_in/v_in)."""
        if share is None:
            share = np.minimum(self.variance / given.variance, model.EP_TUNING.max_share)
        return Belief((self.mean - share * given.mean) / (1 - share), self.variance / (1 - share))


def _column(values: np.ndarray) -> np.ndarray:
    return values.real.astype(np.float32)[:, None]


class EpReference(_Reference):
    def solve_block(self, seen: Observed) -> tuple[np.ndarray, np.ndarray, int]:
        _, users, length = self.H.shape
        tuning = model.EP_TUNING
        prior = Belief(np.zeros((users, length), dtype=np.complex64), _column(np.ones(users)))
        y = self.quantizer_step(Belief(np.zeros_like(seen.r), _column(self.block.signal_power)), seen)
        previous = None
        iterations = 0
        while True:
            gram, matched = self.gram(1 / y.variance[:, 0]), self.match(y.mean / y.variance)
            X, C = self.linear_step(gram, matched, prior)
            x = Belief(fft.ifft(X), _column(np.einsum("kkn->k", C) / length)).without(prior)
            iterations += 1
            if iterations == self.options.iteration_limit or (
                previous is not None and _has_converged(x.mean, previous, self.options.tolerance)
            ):
                return x.mean, x.variance[:, 0], iterations
            previous = x.mean
            if self.options.points is not None:
                update = self.constellation_step(x, self.options.points, seen)
                prior = update if iterations == 1 else update.damped(prior, tuning.prior_weight)
                X, C = self.linear_step(gram, matched, prior)
            spread = np.einsum("min,min->m", self.H, np.einsum("ijn,mjn->min", C, self.H_conj)).real / length
            p = Belief(self.predict(X), _column(np.maximum(spread, 0))).without(y)
            y = self.quantizer_step(p, seen).damped(y, tuning.sample_weight)

    def quantizer_step(self, p: Belief, seen: Observed) -> Belief:
        """What the signs add to the belief p about the noiseless samples.

        With slope g = r λ / t and mean curvature c = <λ (λ + w) / t²> of ln P(r | p), the extrinsic mean is
        p + g / c and its variance per real axis 1 / c - v_p / 2.
        """
        noise = _column(self.block.ep_noise_variance)
        spread = (p.variance + noise) / 2
        r_over_t = seen.r / np.sqrt(spread + seen.mismatch)
        w = p.mean * r_over_t
        ratio = mills(w)
        bend = np.where(w < -100, np.float32(1), ratio * (ratio + w)) * r_over_t**2  # λ + w cancels out there
        curvature = _column(bend.sum(axis=1) / np.count_nonzero(seen.r[0]))
        curvature = np.maximum(curvature, model.EP_TUNING.min_curvature / spread)
        return Belief(p.mean + ratio * r_over_t / curvature, np.maximum(2 / curvature - p.variance, noise))

    def linear_step(
        self, gram: np.ndarray, matched: np.ndarray, prior: Belief
    ) -> tuple[np.ndarray, np.ndarray]:
        """C = (Hᴴ diag(1/v_y) H + diag(1/v_x))⁻¹ and X = C (Hᴴ Y / v_y + X_prior / v_x)."""
        C = self.inverse(gram, 1 / prior.variance)
        return self.apply(C, matched + fft.fft(prior.mean) / prior.variance), C

    def constellation_step(self, x: Belief, points: np.ndarray, seen: Observed) -> Belief:
        """What the constellation adds to the belief x about the symbols."""
        tuning = model.EP_TUNING
        column = points[:, None, None]
        distances = np.abs(x.mean * seen.turns.conj() - column) ** 2
        weights = np.exp((distances.min(axis=0) - distances) / x.variance)
        weights /= weights.sum(axis=0)
        mean = (weights * column).sum(axis=0)
        variance = (weights * np.abs(mean - column) ** 2).sum(axis=0)[:, seen.present].mean(axis=1)
        shrink = np.clip(_column(variance) / x.variance, tuning.min_shrink, tuning.max_shrink)
        update = Belief(mean * seen.turns, shrink * x.variance).without(x, shrink)
        update.mean[:, : seen.present.start] = update.mean[:, seen.present.stop :] = 0
        return update
