"""The manual's examples run as printed, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from neuroharmonics.cli import main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page for page in sorted((ROOT / "docs").glob("*.md")) if BLOCK.search(page.read_text("utf-8"))
]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    assert main(["samples", "--out", str(folder)]) == 0
    return folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
@pytest.mark.slow
def test_a_pages_examples_run_in_order(page, samples, command, request, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    if "Logic()" in text:
        desktop = request.getfixturevalue("desktop")
        for name in ("AtlasWarp", "CortexSmoothing", "SphericalAnalysis"):
            desktop.load_module(ROOT / name, name)
    shutil.copytree(samples, tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, block in BLOCK.findall(text):
        if language == "python":
            exec(compile(block, page.name, "exec"), namespace)
            continue
        for line in block.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                assert words[0] == "neuroharmonics"
                command(*words[1:])


def test_every_link_leads_to_a_file_and_every_page_and_picture_is_linked():
    reached = set()
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]+)', page.read_text("utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
            reached.add((page.parent / link).resolve())
    assert {path.resolve() for path in (ROOT / "docs").rglob("*.*")} <= reached
