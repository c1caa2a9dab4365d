"""What a sweep found, as numbers, a table and files."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..files import PLOT_FORMATS
from .intervals import ber_interval
from .plan import Link
from .receivers import SETTINGS, Receiver
from .tables import format_table, write_csv
from .trial import Count


def output_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()[1:]
    if suffix not in ("csv", *PLOT_FORMATS):
        raise ValueError(f"output is {os.fspath(path)!r}; it must end in .csv, .png, .pdf or .svg")
    return suffix


@dataclass(frozen=True)
class Point:
    """One receiver at one Eb/N0. ber_low, ber_high: the 95 % interval over channel draws."""

    receiver: Receiver
    ebn0_db: float
    channel_errors: tuple[int, ...]
    bits: int
    ber_low: float
    ber_high: float
    mean_iterations: float

    @classmethod
    def from_counts(
        cls, receiver: Receiver, ebn0_db: float, counts: Sequence[Count], bits_per_channel: int
    ) -> "Point":
        errors = tuple(count.errors for count in counts)
        low, high = ber_interval(errors, bits_per_channel)
        iterations = sum(count.iterations for count in counts) / len(counts)
        return cls(receiver, ebn0_db, errors, len(counts) * bits_per_channel, low, high, iterations)

    @property
    def channels(self) -> int:
        return len(self.channel_errors)

    @property
    def errors(self) -> int:
        return sum(self.channel_errors)

    @property
    def ber(self) -> float:
        return self.errors / self.bits

    def row(self) -> dict[str, Any]:
        """The columns of the CSV file."""
        measured = ("ebn0_db", "ber", "ber_low", "ber_high", "errors", "bits", "channels", "mean_iterations")
        return {
            "receiver": self.receiver.name,
            **{name: getattr(self.receiver, name) for name in SETTINGS},
            **{name: getattr(self, name) for name in measured},
        }


@dataclass(frozen=True)
class SweepResult:
    link: Link
    points: tuple[Point, ...]

    @property
    def curves(self) -> dict[str, list[Point]]:
        """Each receiver's points by rising Eb/N0, under the label that the table and the plot use."""
        receivers = dict.fromkeys(point.receiver for point in self.points)
        return {
            receiver.label(receivers): [point for point in self.points if point.receiver == receiver]
            for receiver in receivers
        }

    def table(self) -> str:
        rows = [("receiver", "Eb/N0 dB", "BER", "95 % interval", "errors", "channels", "iterations")]
        for label, points in self.curves.items():
            rows += [
                (
                    label,
                    f"{point.ebn0_db:g}",
                    f"{point.ber:.2e}" if point.errors else f"< {point.ber_high:.2e}",
                    f"{point.ber_low:.2e} to {point.ber_high:.2e}" if point.errors else "",
                    str(point.errors),
                    str(point.channels),
                    f"{point.mean_iterations:.1f}" if point.mean_iterations else "",
                )
                for point in points
            ]
        return format_table(rows)

    def save(self, path: str | os.PathLike[str], title: str | None = None) -> None:
        """Write CSV or a plot, by the suffix of `path`. A plot's title describes the link unless given."""
        if output_format(path) == "csv":
            write_csv(path, [point.row() for point in self.points])
            return
        from .plots import save_plot  # here, since matplotlib is slow to load

        save_plot(path, self.curves, str(self.link) if title is None else title)
