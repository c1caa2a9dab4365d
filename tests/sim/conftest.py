import subprocess
import sys
import time

import pytest


@pytest.fixture
def small():
    """A link on which a trial takes milliseconds."""
    return {"num_antennas": 8, "num_users": 2, "num_taps": 4, "constellation": "qpsk", "num_symbols": 500}


@pytest.fixture
def start(tmp_path):
    """Starts `python -m ...` in the test's folder, and ends what is left of it afterwards."""
    processes = []

    def run(*words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", *map(str, words)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, **{**pipes, **options}))
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_for_trials():
    """Waits until a running sweep's resume file holds more than `count` trials, and says how many."""

    def wait(process, path, count):
        while not path.exists() or (found := path.read_bytes().count(b"\n") - 1) <= count:
            assert process.poll() is None, process.communicate()
            time.sleep(0.005)
        return found

    return wait
