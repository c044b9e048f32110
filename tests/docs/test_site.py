"""The reference is current, the manual builds as a site, and the project's forms are valid."""

import json
import subprocess
import sys

import make_reference
import pytest

ROOT = make_reference.ROOT


def run(*arguments):
    command = [sys.executable, "-m", *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_reference_is_what_the_code_gives():
    saved = {page.name: page.read_text("utf-8") for page in make_reference.FOLDER.iterdir()}
    assert saved == make_reference.pages(), "run python tools/make_reference.py"


def test_the_manual_builds_as_a_searchable_site_without_warnings(tmp_path):
    run("mkdocs", "build", "--strict", "--site-dir", tmp_path)
    index = json.loads((tmp_path / "search" / "search_index.json").read_text("utf-8"))
    assert any("subthalamic" in entry["text"] for entry in index["docs"])


def test_every_page_for_users_ends_with_its_limits():
    pages = set((ROOT / "docs").glob("*.md")) - {ROOT / "docs" / "contributing.md"}
    for page in pages:
        assert page.read_text("utf-8").rpartition("\n## ")[2].startswith("Limits\n"), page.name


@pytest.mark.parametrize(
    ("schema", "file"),
    [
        ("github-workflows", ".github/workflows/tests.yml"),
        ("github-issue-forms", ".github/ISSUE_TEMPLATE/bug.yml"),
        ("citation-file-format", "CITATION.cff"),
    ],
)
def test_a_file_for_other_tools_meets_their_schema(schema, file):
    options = ["--builtin-schema", f"vendor.{schema}", "--default-filetype", "yaml"]
    run("check_jsonschema", *options, file)


def test_the_commit_hooks_are_valid():
    run("pre_commit", "validate-config", ".pre-commit-config.yaml")
