import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.onebit.cli import main
from gnuradio.onebit.cli.companion import compile_flowgraph
from links import RENEW, ROOT, needs_renew

HERE = Path(__file__).parent
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    return {example.stem: compile_flowgraph(example, folder) for example in EXAMPLES}


@pytest.fixture
def drive(programs, screen, tmp_path):
    def run(name, steps, *arguments):
        command = [sys.executable, HERE / "drive.py", programs[name], "\n".join(steps), *arguments]
        done = subprocess.run(command, env=screen, cwd=tmp_path, capture_output=True, text=True, timeout=150)
        assert done.returncode == 0 and done.stdout.count("done:") == len(steps), done.stdout + done.stderr
        assert "Traceback" not in done.stderr and ":error:" not in done.stdout + done.stderr

    return run


def test_every_example_compiles_to_python(programs):
    """The UHD pair needs hardware, so this is all that they get."""
    assert len(programs) == 9
    for program in programs.values():
        compile(program.read_text(), program, "exec")


def test_companion_shows_no_red_block_and_no_overlap(screen, tmp_path):
    command = [sys.executable, HERE / "canvas.py", tmp_path, *EXAMPLES]
    printed = subprocess.check_output(command, env=screen, text=True, timeout=200)
    assert "PROBLEM" not in printed and len(list(tmp_path.glob("*.png"))) == len(EXAMPLES)


def test_the_demo_without_a_display(monkeypatch, capfd):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert main(["demo"]) == 0
    rates = {name: float(rate) for name, rate in re.findall(r"(\S+) +BER (\S+)", capfd.readouterr().out)}
    assert rates["WF_Q"] == pytest.approx(1.1e-2, rel=0.2) and rates["EM"] == pytest.approx(2.1e-3, rel=0.2)
    assert rates["EP"] < 5e-4


def test_live_ber_and_its_controls(drive):
    drive(
        "live_ber",
        [
            "top.ep_ber.bits() > 400_000 and top.ep_ber.ber() < top.em_ber.ber() < top.wfq_ber.ber() < 0.02",
            "top.set_em_iterations(1)",
            "top.em_ber.window_ber() > 5e-3",
            "top.set_ebn0_db(-6)",
            "top.ep_ber.window_ber() > 0.07",
            "top.set_reset(1)",
            "top.set_reset(0)",
            "top.ep_ber.ber() > 0.07",
        ],
    )


def test_coded_ber(drive):
    drive("coded_ber", ["top.coded.bits() > 300_000 and top.coded.ber() < top.uncoded.ber() / 10 < 0.01"])


def test_capture_replay(drive, tmp_path):
    assert main(["simulate", "-o", str(tmp_path / "capture"), "--num-symbols", "20000"]) == 0
    drive(
        "capture_replay",
        ["top.equalized_scatter.nitems_read(0) > 50_000 and top.equalizer.mean_iterations() > 1"],
    )


@needs_renew
def test_capture_replay_of_a_real_capture(drive):
    arguments = [
        f"--capture={RENEW / 'capture.sigmf-data'}",
        f"--taps={RENEW / 'taps.npy'}",
        "--noise-variance=1",
    ]
    steps = ["top.equalized_scatter.nitems_read(0) > 9000 and top.link.num_antennas == 8"]
    drive("capture_replay", steps, *arguments, "--constellation=gaussian")


def test_capture_receiver(drive, tmp_path):
    assert (
        main(
            ["simulate", "-o", str(tmp_path / "frames"), "--payload-length", "8976", "--num-symbols", "30000"]
        )
        == 0
    )
    drive("capture_receiver", ["top.counter.bits() > 400_000 and top.counter.ber() < 2e-3"])


def test_zeromq_on_loopback(drive, programs):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"--address=tcp://127.0.0.1:{probe.getsockname()[1]}"
    with subprocess.Popen([sys.executable, programs["zeromq_transmitter"], address]) as transmitter:
        try:
            drive("zeromq_receiver", ["top.counter.bits() > 400_000 and top.counter.ber() < 2e-3"], address)
        finally:
            transmitter.kill()
