"""`onebit sweep`: BER against Eb/N0."""

import argparse
import inspect
import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..dsp import CONSTELLATIONS, PROFILES
from ..files import whole_file
from ..sim import RECEIVERS, sweep
from ..sim.plan import MAX_POINTS
from ..sim.results import output_format

_ARGUMENTS = inspect.signature(sweep).parameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # argparse would take -15:15:3 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}

    add = parser.add_argument_group("curves").add_argument
    add(
        "--receivers",
        metavar="NAME[:SETTING=VALUE,...]",
        help=f"of {', '.join(RECEIVERS)}; such as em:overlap=381,init=wf (default: wfq em ep)",
        **many,
    )
    add("--ebn0-db", type=_levels, metavar="DB", help="values or START:STOP:STEP (default: -15:15:3)", **many)
    add("--block-length", type=int, metavar="N", help="N_b; a curve for each (default: near 8L)", **many)
    add("--overlap", type=int, metavar="N", help="L'; a curve for each (default: 2L)", **many)
    add("--max-iterations", type=int, metavar="N", help="a curve for each (default: em 8, ep 4)", **many)
    add("--tolerance", type=float, help="stop iterating at this relative change (default: 1e-3)")
    add("--no-edge-guard", dest="edge_guard", action="store_const", const=False, help="as in the paper")

    add = parser.add_argument_group("link").add_argument
    add("--num-antennas", type=int, metavar="M", help=_with_default("antennas", "num_antennas"))
    add("--num-users", type=int, metavar="K", help=_with_default("users", "num_users"))
    add(
        "--profile",
        type=_profile,
        help=_with_default(f"{', '.join(PROFILES)}, tap powers 1,0,0.5 or paths NS:DB,NS:DB", "profile"),
    )
    add("--num-taps", type=int, metavar="N", help="scale the profile's delays to N taps (default: 128)")
    add("--sample-rate", type=float, metavar="HZ", help="or sample the delays at this rate")
    add("--constellation", choices=CONSTELLATIONS, help=_with_default("Gray coded", "constellation"))

    add = parser.add_argument_group("effort").add_argument
    add("--num-symbols", type=int, metavar="N", help=_with_default("a user and channel", "num_symbols"))
    add("--target-errors", type=int, metavar="N", help=_with_default("ends a point", "target_errors"))
    add("--min-channels", type=int, metavar="N", help="but not before this many channels (default: 20)")
    add("--max-channels", type=int, metavar="N", help="and at the latest after this many (default: 200)")

    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help=".csv, .png, .pdf or .svg files (default: sweep.csv sweep.png)",
        **many,
    )
    add("--title", help="of the plot (default: a description of the link)")
    add_run_arguments(parser)


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    group.add_argument("--seed", type=int, default=0, help="decides the result (default: 0)")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster: tcp://HOST:8786")


def run(arguments: argparse.Namespace) -> None:
    outputs = arguments.output or [Path("sweep.csv"), Path("sweep.png")]
    for path in outputs:
        output_format(path)
        _check_writable(path)
    given = {
        name: value for name, value in vars(arguments).items() if name in _ARGUMENTS and value is not None
    }
    if "ebn0_db" in given:
        given["ebn0_db"] = [level for levels in given["ebn0_db"] for level in levels]
    with resumable(outputs[0].with_suffix(".resume")) as resume_file:
        result = sweep(**given, resume_file=resume_file)
        for path in outputs:
            result.save(path, arguments.title)
    print(f"{result.link}\n\n{result.table()}\n\nWrote {', '.join(map(str, outputs))}")


@contextmanager
def resumable(path: Path) -> Iterator[Path]:
    """Say when the resume file `path` matters, and delete it once the outputs are safe."""
    if path.is_file():
        print(f"onebit: found earlier work in {path}", file=sys.stderr)
    try:
        yield path
    except (KeyboardInterrupt, ConnectionError, ChildProcessError):
        if path.is_file():
            print(f"onebit: finished work is in {path}; the same command resumes", file=sys.stderr)
        raise
    path.unlink(missing_ok=True)


def _check_writable(path: Path) -> None:
    """Fail now, not after the sweep. Leaving `whole_file` by an exception writes nothing."""
    with suppress(InterruptedError), whole_file(path):
        raise InterruptedError


def _with_default(text: str, name: str) -> str:
    return f"{text} (default: {_ARGUMENTS[name].default})"


def _numbers(text: str, separator: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.split(separator)]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise argparse.ArgumentTypeError(f"{text!r} must be finite numbers")
    return numbers


def _levels(text: str) -> list[float]:
    if ":" not in text:
        return _numbers(text, ",")
    numbers = _numbers(text, ":")
    if len(numbers) == 3 and numbers[2]:
        start, stop, step = numbers
        steps = (stop - start) / step
        # Steps must land on STOP, which also catches MATLAB's order, START:STEP:STOP.
        if 0 <= steps < MAX_POINTS and math.isclose(steps, round(steps)):
            return [round(start + index * step, 10) for index in range(round(steps) + 1)]
    raise argparse.ArgumentTypeError(
        f"{text!r} must be START:STOP:STEP, like -15:15:3, and reach STOP in under {MAX_POINTS} whole steps"
    )


def _profile(text: str) -> Any:
    if text[:1].isalpha():
        return text
    if ":" not in text:
        return _numbers(text, ",")
    paths = [_numbers(path, ":") for path in text.split(",")]
    if any(len(path) != 2 for path in paths):
        raise argparse.ArgumentTypeError(f"{text!r} must be DELAY_NS:POWER_DB pairs, such as 0:0,310:-3.6")
    return list(zip(*paths, strict=True))
