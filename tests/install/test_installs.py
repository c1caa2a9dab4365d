"""Every way to install, outside the checkout, each ending with the main job on the native kernel."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from links import ROOT

pytestmark = pytest.mark.timeout(600)
BASE_PYTHON = sys._base_executable
CLEAN = {
    name: value
    for name, value in os.environ.items()
    if name not in ("DISPLAY", "WAYLAND_DISPLAY", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
}
# Under ./dev, ccache holds the checkout's objects. They serve every build that lies as deep in its source.
BUILD = "build/install"
CLEAN |= {
    "CCACHE_BASEDIR": tempfile.gettempdir(),
    "SKBUILD_BUILD_DIR": BUILD,
    "CXX": os.environ.get("CXX", "c++"),
}


def run(*command, cwd="/", **environment):
    done = subprocess.run(
        command, cwd=cwd, env={**CLEAN, **environment}, capture_output=True, text=True, timeout=550
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def assert_the_demo_runs(onebit, **environment):
    assert str(ROOT) not in run(onebit, "doctor", **environment)
    assert 0 < float(re.search(r"EP +BER (\S+)", run(onebit, "demo", **environment))[1]) < 5e-4


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A new repository with the working tree, which may itself come from an archive."""
    copy = tmp_path_factory.mktemp("source")
    ignored = shutil.ignore_patterns(".*", "build", "dist", "*.so", "__pycache__")
    shutil.copytree(ROOT, copy, ignore=ignored, dirs_exist_ok=True)
    for command in ("init -q", "add -A", "-c user.name=test -c user.email=test@example.com commit -qm copy"):
        run("git", *command.split(), cwd=copy)
    return copy


@pytest.fixture(scope="module")
def build(source):
    folder = source / BUILD
    run("cmake", "-S", source, "-B", folder, "-G", "Ninja")
    run("cmake", "--build", folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, source)  # the sdist, then a wheel from it
    return next(folder.glob("*.whl"))


def venv(folder, *options):
    run(BASE_PYTHON, "-m", "venv", *options, folder)
    return folder / "bin"


@pytest.mark.parametrize("prefix", ["/usr/local", "/usr"])
def test_cmake_installs_where_gnu_radio_looks(build, prefix, tmp_path):
    run("cmake", f"-DCMAKE_INSTALL_PREFIX={prefix}", build)
    run("cmake", "--install", build, DESTDIR=tmp_path)
    (package,) = tmp_path.rglob("gnuradio/onebit/__init__.py")
    searched = run(BASE_PYTHON, "-c", "import site; print(*site.getsitepackages())").split()
    assert f"/{package.parents[2].relative_to(tmp_path)}" in searched
    assert not (package.parents[1] / "__init__.py").exists()
    assert (tmp_path / prefix[1:] / "share/gnuradio/grc/blocks/onebit_equalizer.block.yml").exists()
    assert_the_demo_runs(tmp_path / prefix[1:] / "bin/onebit")


def test_a_custom_prefix_ctest_and_uninstall(build, tmp_path):
    prefix = tmp_path / "my prefix"
    run("cmake", f"-DCMAKE_INSTALL_PREFIX={prefix}", build)
    run("cmake", "--install", build)
    assert "100% tests passed" in run("ctest", "--output-on-failure", cwd=build)
    assert str(prefix) in run(prefix / "bin/onebit", "doctor")

    (kernel,) = prefix.rglob("_kernel*")
    kernel.write_bytes(b"")
    broken = subprocess.run(
        [prefix / "bin/onebit", "demo"], env=CLEAN, capture_output=True, text=True, timeout=200
    )
    assert broken.returncode == 1 and "the gr-onebit kernel does not load" in broken.stderr

    run("cmake", "--build", build, "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file() or path.name == "onebit"] == []


def test_what_the_wheel_holds(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert "gnuradio/__init__.py" not in names
    for folder in ("grc", "examples"):
        for path in (ROOT / folder).glob("*.[yg][mr][lc]"):
            assert f"gnuradio/onebit/share/{folder}/{path.name}" in names


@pytest.mark.parametrize("how", ["wheel", "git"])
def test_pip_beside_gnu_radio(how, wheel, source, tmp_path):
    scripts = venv(tmp_path / "venv", "--system-site-packages")
    run(scripts / "pip", "install", f"{wheel}[cluster]" if how == "wheel" else f"git+file://{source}")
    assert run(scripts / "python", "-c", "import numpy; print(numpy.__file__)").strip() == np.__file__
    assert_the_demo_runs(scripts / "onebit")
    example = next(tmp_path.rglob("share/examples/live_ber.grc"))
    run(scripts / "onebit", "grc", "--compile", tmp_path, example)
    assert (tmp_path / "live_ber.py").exists()
    if how == "wheel":
        examples = [example.with_stem(name) for name in ("capture_receiver", "capture_replay")]
        press_run = scripts / "python", ROOT / "tests/grc/press_run.py", "4", *examples
        blocks = example.parents[1] / "grc"
        run("xvfb-run", "-a", *press_run, HOME=str(tmp_path), GRC_BLOCKS_PATH=str(blocks), NO_AT_BRIDGE="1")


def test_numpy_2_without_gnu_radio(wheel, tmp_path):
    scripts = venv(tmp_path / "venv")
    run(
        scripts / "pip",
        "install",
        "--no-compile",
        wheel,
        "numpy>=2",
        "pytest",
        "pytest-timeout",
        "hypothesis",
    )
    for line in (
        "simulate -o c --payload-length 2000 --num-symbols 4000",
        "info c.sigmf-meta",
        "equalize c.sigmf-meta --taps c.taps.npy --noise-variance 0.063 -o e.npy",
        "receive c.sigmf-meta --pilots c.pilots.npy --num-taps 128 -o r.npy --plot r.png",
        "sweep --num-antennas 8 --num-taps 4 --ebn0-db 0 --num-symbols 500",
    ):
        run(scripts / "onebit", *line.split(), cwd=tmp_path)
    assert re.search(r"absent +GNU Radio", run(scripts / "onebit", "doctor"))
    asked = subprocess.run(
        [scripts / "python", "-c", "from gnuradio import onebit; onebit.equalizer"],
        capture_output=True,
        text=True,
    )
    assert "onebit.equalizer needs GNU Radio" in asked.stderr
    names = (
        "equalizers/test_stream",
        "equalizers/test_circulant",
        "air/test_emulator",
        "test_constellations",
    )
    tests = [Path("tests/dsp") / f"{name}.py" for name in names]
    run(
        scripts / "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        *tests,
        "tests/kernel",
        "-k",
        "not narrower",
        cwd=ROOT,
    )
