"""`onebit simulate`"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
from tqdm import tqdm

from .. import dsp
from ..capture import WRITABLE_FORMATS, CaptureWriter
from ..capture.truth import Truth, beside
from ..dsp import checks
from ..files import whole_file
from .arrays import load_array

_VALUES_AT_ONCE = 1 << 20
_LINK = (
    *("num_antennas", "num_users", "constellation", "profile", "num_taps", "sample_rate", "ebn0_db"),
    *("noise_variance", "coherence_time", "delay", "frequency_offset", "seed"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="NAME", help="also writes NAME.truth.npz and NAME.taps.npy")
    add(
        "--format",
        choices=WRITABLE_FORMATS,
        default="sigmf",
        help="sigmf is unquantized (default), packed 1-bit",
    )
    add(
        "--num-symbols",
        type=int,
        default=100_000,
        metavar="N",
        help="payload for each user (default: 100000)",
    )
    add("--seed", type=int, default=0)
    add = parser.add_argument_group("link").add_argument
    add("--num-antennas", type=int, default=32, metavar="M", help="default: 32")
    add("--num-users", type=int, default=2, metavar="K", help="default: 2")
    add("--constellation", choices=dsp.CONSTELLATIONS, default="16qam", help="default: 16qam")
    add("--profile", choices=dsp.PROFILES, default="eva", help="default: eva")
    add("--num-taps", type=int, metavar="N", help="scale the profile to N taps (default: 128)")
    add("--sample-rate", type=float, metavar="HZ", help="sample the profile at this rate instead")
    add("--ebn0-db", type=float, metavar="DB", help="default: 9")
    add("--noise-variance", type=float, metavar="V", help="in place of --ebn0-db")
    add("--coherence-time", type=int, metavar="N", help="samples between channel draws (default: one draw)")
    add("--delay", type=int, default=0, metavar="N", help="in samples")
    add("--frequency-offset", type=float, default=0.0, metavar="F", help="in cycles a sample")
    add = parser.add_argument_group("frames").add_argument
    add(
        "--payload-length",
        type=int,
        metavar="N",
        help="send whole frames with one payload; writes NAME.pilots.npy",
    )
    add("--pilot-length", type=int, default=1024, metavar="N", help="default: 1024")
    add("--pilots", metavar="PILOTS.npy", help="your own preamble, complex (time, users)")
    add("--guard-length", type=int, default=0, metavar="N", help="zeros after each payload")


def run(arguments: argparse.Namespace) -> None:
    emulator = dsp.ChannelEmulator(**{name: getattr(arguments, name) for name in _LINK})
    labels = dsp.RandomLabels(
        arguments.num_users, arguments.constellation, arguments.seed, arguments.payload_length
    )
    count = checks.integer("--num-symbols", arguments.num_symbols, 1)
    builder = _frame_builder(arguments)
    frames = -(-count // builder.payload_length) if builder else 1
    length = builder.payload_length if builder else count
    # The capture goes on until the last symbol's last echo.
    tail = arguments.delay + emulator.num_taps - 1
    total = frames * (builder.frame_length if builder else length) + tail
    draws = -(-total // (emulator.coherence_time or total))
    taps_size = emulator.num_antennas * emulator.num_users * emulator.num_taps
    checks.table_size(
        "the truth of this capture", length * labels.num_users // 8 + frames + 2 * draws * taps_size
    )
    starts = (
        np.arange(frames) * builder.frame_length + len(builder.pilots) if builder else np.zeros(1, np.int64)
    )

    channels: list[tuple[int, dsp.Channel]] = []
    with ExitStack() as outputs:
        sidecars = [".truth.npz", ".taps.npy", *([".pilots.npy"] if builder else [])]
        names = [beside(arguments.output, ending) for ending in sidecars]
        truth_file, *array_files = (outputs.enter_context(whole_file(name)) for name in names)
        writer = outputs.enter_context(
            CaptureWriter(
                arguments.output,
                emulator.num_antennas,
                format=arguments.format,
                sample_rate=arguments.sample_rate,
                description="Simulated by gr-onebit",
            )
        )
        progress = outputs.enter_context(
            tqdm(total=total, unit="S", unit_scale=True, disable=None, leave=False)
        )
        for symbols in _sent(
            labels, builder, frames * length, tail, _VALUES_AT_ONCE // emulator.num_antennas
        ):
            samples, changes = emulator.process(symbols)
            channels += [(writer.num_samples + index, channel) for index, channel in changes]
            writer.write(samples)
            progress.update(len(samples))
        taps = np.array([channel.taps for _, channel in channels], dtype=np.complex64)
        Truth(
            total,
            labels.at(0, length),
            starts + arguments.delay,
            labels.points,
            taps,
            np.array([start for start, _ in channels]),
            emulator.noise_variance,
            arguments.frequency_offset,
        ).save(truth_file)
        for file, array in zip(array_files, [taps[0], *([builder.pilots] if builder else [])], strict=True):
            np.save(file, array)
    print(
        f"{total} samples on {emulator.num_antennas} antennas, noise variance {emulator.noise_variance:.4g}"
    )
    print(*writer.paths, *names, sep="\n")


def _frame_builder(arguments: argparse.Namespace) -> dsp.FrameBuilder | None:
    if arguments.payload_length is None:
        if arguments.pilots or arguments.guard_length:
            raise ValueError("--pilots and --guard-length describe frames, which need --payload-length")
        return None
    if arguments.pilots:
        pilots = load_array("--pilots", arguments.pilots)
        checks.stream_shape("--pilots", pilots, arguments.num_users, "users")
    else:
        pilots = dsp.make_pilots(arguments.num_users, arguments.pilot_length)
    return dsp.FrameBuilder(pilots, arguments.payload_length, arguments.guard_length)


def _sent(
    labels: dsp.RandomLabels, builder: dsp.FrameBuilder | None, count: int, tail: int, step: int
) -> Iterator[np.ndarray]:
    """What the users send, at most `step` symbols at a time."""
    payload_step = max(step * builder.payload_length // builder.frame_length, 1) if builder else step
    for first in range(0, count, payload_step):
        symbols = labels.points[labels.at(first, min(payload_step, count - first))]
        if builder:
            symbols = builder.process(symbols)
        yield from np.split(symbols, range(step, len(symbols), step))
    for first in range(0, tail, step):
        yield np.zeros((min(step, tail - first), labels.num_users), dtype=np.complex64)
