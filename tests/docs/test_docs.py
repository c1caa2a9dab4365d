"""Runs each page's `sh` and `python` blocks in order, in a scratch folder. `console` blocks are not run."""

import os
import re
import subprocess
import sys

import pytest
from links import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_what_a_page_shows_runs(page, tmp_path):
    launcher = tmp_path / "bin" / "onebit"
    launcher.parent.mkdir()
    launcher.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m gnuradio.onebit "$@"\n')
    launcher.chmod(0o755)
    environment = {
        **os.environ,
        "PATH": f"{launcher.parent}:{os.path.dirname(sys.executable)}:{os.environ['PATH']}",
        "DISPLAY": "",
    }
    for language, code in BLOCK.findall(page.read_text()):
        script = tmp_path / "snippet"
        script.write_text(code)
        command = ["bash", "-e", script] if language == "sh" else [sys.executable, script]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=200
        )
        assert done.returncode == 0, code + done.stdout + done.stderr


def test_links_lead_somewhere_and_every_page_is_listed():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])
