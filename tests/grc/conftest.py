import os
import subprocess

import pytest
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
from links import ROOT


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="session")
def platform():
    built = Platform(name="test", prefs=gr.prefs(), version=gr.version(), version_parts=(3, 10, 0))
    built.build_library([*built.config.block_paths, str(ROOT / "grc")])
    return built


@pytest.fixture(scope="session")
def screen(home):
    """The environment for a program on a virtual display, away from the user's settings."""
    read, write = os.pipe()
    command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "1400x1000x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, pass_fds=[write], stderr=subprocess.DEVNULL) as server:
        os.close(write)
        with os.fdopen(read) as announced:
            number = announced.readline().strip()
        assert number, "Xvfb did not start"
        ours = {"DISPLAY": f":{number}", "HOME": str(home), "GRC_BLOCKS_PATH": str(ROOT / "grc")}
        yield {**os.environ, **ours, "QT_QPA_PLATFORM": "xcb", "NO_AT_BRIDGE": "1"}
        server.terminate()
