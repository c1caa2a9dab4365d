"""`onebit demo`"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from .companion import compile_flowgraph, environment, has_display, share_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--headless", action="store_true", help="print BER and exit, even with a display")


def run(arguments: argparse.Namespace) -> int:
    name = "live_ber" if has_display() and not arguments.headless else "headless_ber"
    with tempfile.TemporaryDirectory() as folder:
        program = compile_flowgraph(share_folder() / "examples" / f"{name}.grc", Path(folder))
        return subprocess.run([sys.executable, str(program)], env=environment()).returncode
