"""Runs the examples of each page, in order, in an empty folder.

A block with `title="name"` is written to that file. `sh` and `python` blocks are run, unless they
are marked `no-test` because they need hardware, another program or an endless run. A page with an
`append="name"` block changes the source, so it gets a copy of that.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.sites import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page):
    found = re.findall(r"^```(\w+)([^\n]*)\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, marks, text) for language, marks, text in found if "no-test" not in marks]


def runs(language, marks):
    return language in RUNNERS and "=" not in marks


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(runs(*block[:2]) for block in blocks(page))],
    ids=lambda page: page.name,
)
def test_the_examples_work(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    if 'append="' in page.read_text():
        environment["PYTHONPATH"] = str(tmp_path)
        for package in ("configs", "protocols", "plant", "ems", "wattloop"):
            shutil.copytree(ROOT / package, tmp_path / package)
    for language, marks, text in blocks(page):
        if target := re.search(r'(title|append)="(.+?)"', marks):
            (tmp_path / target[2]).parent.mkdir(parents=True, exist_ok=True)
            with (tmp_path / target[2]).open("w" if target[1] == "title" else "a") as file:
                file.write(text)
        elif runs(language, marks):
            command = [*RUNNERS[language], text]
            done = subprocess.run(
                command, cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
