"""EVM, BER and a picture of what was decoded."""

from pathlib import Path

import numpy as np

from .. import dsp
from ..capture.truth import Truth
from ..files import whole_file

_PLOTTED_SYMBOLS = 5000
_PLOTTED_USERS = 8


class Quality:
    """EVM is against the sent symbols where they are known, else against the nearest points."""

    def __init__(self, num_users: int, points: np.ndarray | None, truth: Truth | None) -> None:
        self._points, self._truth = points, truth
        self._error_energy, self._bit_errors = np.zeros(num_users), np.zeros(num_users, dtype=np.int64)
        self._measured = 0
        self._plotted = np.empty((0, num_users), dtype=np.complex64)

    def add(self, symbols: np.ndarray, first_label: int | None) -> None:
        """`first_label` is the first symbol's row in the truth's labels, which may cover only some."""
        if self._truth is not None and first_label is not None:
            sent = self._truth.labels[max(first_label, 0) : max(first_label + len(symbols), 0)]
            symbols = symbols[max(-first_label, 0) :][: len(sent)]
            self._bit_errors += dsp.bit_errors(dsp.decide(symbols, self._truth.points), sent).sum(
                axis=0, dtype=np.int64
            )
            ideal = self._truth.points[sent]
        elif self._truth is None and self._points is not None:
            ideal = self._points[dsp.decide(symbols, self._points)]
        else:
            ideal = None
        self._plotted = np.concatenate([self._plotted, symbols[: _PLOTTED_SYMBOLS - len(self._plotted)]])
        if ideal is None:
            return
        self._error_energy += np.sum(np.abs(symbols - ideal) ** 2, axis=0, dtype=np.float64)
        self._measured += len(symbols)

    def lines(self) -> list[str]:
        if not self._measured:
            return ["no EVM: there are no known symbols or points to measure against"]
        evm = 10 * np.log10(np.maximum(self._error_energy / self._measured, 1e-30))
        if self._truth is None:
            return [f"user {user}: EVM {value:.1f} dB against decisions" for user, value in enumerate(evm)]
        bits = self._measured * dsp.bits_per_symbol(self._truth.points)
        return [
            f"user {user}: EVM {value:.1f} dB, BER {errors / bits:.2e} ({errors} errors in {bits} bits)"
            for user, (value, errors) in enumerate(zip(evm, self._bit_errors, strict=True))
        ]

    def plot(self, path: str, channel: dsp.Channel) -> None:
        from matplotlib.figure import Figure  # here, since it takes half a second to load

        users = min(channel.num_users, _PLOTTED_USERS)
        figure = Figure(figsize=(3.6 * max(users, 2), 6.4), constrained_layout=True)
        axes = figure.subplots(2, users, squeeze=False, gridspec_kw={"height_ratios": [3, 2]})
        profiles = np.mean(np.abs(channel.taps) ** 2, axis=0)
        decibels = 10 * np.log10(np.maximum(profiles / profiles.max(), 1e-9))
        for user, (scatter, profile) in enumerate(axes.T):
            symbols = self._plotted[:, user]
            scatter.plot(symbols.real, symbols.imag, ".", markersize=2, alpha=0.5, rasterized=True)
            if self._points is not None:
                scatter.plot(self._points.real, self._points.imag, "k+")
            scatter.set(title=f"User {user}", xlabel="In-phase", ylabel="Quadrature")
            scatter.set_aspect("equal", adjustable="datalim")
            profile.vlines(np.arange(channel.num_taps), -90, decibels[user])
            profile.set(xlabel="Delay (samples)", ylabel="Tap power (dB)", ylim=(-40, 3))
        with whole_file(path) as scratch:
            figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=110)
