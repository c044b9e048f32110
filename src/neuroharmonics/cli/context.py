"""What a command gets to work with, and what is printed around it."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neuroharmonics.cli.terminal import ProgressLine, details_of, say
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.optional import is_installed
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Summary
from neuroharmonics.files import check_output, track_inputs
from neuroharmonics.files.inputs import FileError
from neuroharmonics.nodes.host import Scene, new_scene
from neuroharmonics.report import write_report
from neuroharmonics.report.writing import NO_PICTURES
from neuroharmonics.scene.saving import save_results

_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Context:
    scene: Scene
    progress: Progress
    inputs: Collection[Path]
    notices: list[str]

    def write_report(
        self, folder: Path | None, summary: Summary, *others: Summary, start: float = 1.0
    ) -> None:
        """Write both reports, with the files read and notices given so far; nothing for None.

        Drawing them takes the progress from `start` to the end.
        """
        if folder is None:
            return
        self._add_notices(summary, *others)
        progress = stage(self.progress, start, 1.0)
        write_report([summary, *others], folder, inputs=self.inputs, progress=progress)

    def save_results(self, result: Any, folder: Path) -> Summary:
        """Write a result's folder, with the files read and notices given so far."""
        self._add_notices(result.summary)
        save_results(result, folder, inputs=self.inputs, progress=stage(self.progress, 1.0, 1.0))
        return result.summary

    def _add_notices(self, summary: Summary, *others: Summary) -> None:
        told = {notice for each in (summary, *others) for notice in each.notices}
        summary.notices[:0] = [notice for notice in self.notices if notice not in told]


def run_command(
    run: Callable[[Namespace, Context], Summary], args: Namespace, scene: Scene | None
) -> None:
    """Print the answer, the warnings and then the details, as a report orders them.

    Progress and warnings go to standard error.
    """
    said = []
    if getattr(args, "report", True) and not is_installed("matplotlib"):
        said.append(NO_PICTURES)
        say(f"warning: {NO_PICTURES}", sys.stderr)
    with ProgressLine() as line, track_inputs() as inputs, collect_notices() as notices:
        progress = silent if args.quiet else line
        _check_report(args)
        with _naming(inputs):
            summary = run(args, Context(scene or new_scene(), progress, inputs, notices))
    if not args.quiet and summary.headline:
        say(summary.headline, sys.stdout, end="\n\n")
    for notice in notices:
        if notice not in said:
            say(f"warning: {notice}", sys.stderr)
    if not args.quiet:
        say(f"{details_of(summary)}\nWrote {args.out}", sys.stdout)


def _check_report(args: Namespace) -> None:
    """Before the work, and because a report is published before the file that it is about."""
    if (report := getattr(args, "report", None)) is None:
        return
    folder, out = (Path(os.path.realpath(path.expanduser())) for path in (report, args.out))
    if folder.is_relative_to(out) or out in (folder / "report.json", folder / "report.html"):
        raise InputError(f"--report {report} would take the place of --out {args.out}. Rename one.")
    check_output(report, "folder")


@contextmanager
def _naming(inputs: Collection[Path]) -> Iterator[None]:
    """Jobs know nodes and arrays, not files, and a script's log must say which subject failed."""
    try:
        yield
    except InputError as error:
        own = [file for file in inputs if not file.is_relative_to(_PACKAGE)]
        if isinstance(error, FileError) or not own or any(f.name in str(error) for f in own):
            raise
        here = Path.cwd()
        paths = (file.relative_to(here) if file.is_relative_to(here) else file for file in own)
        raise InputError(f"{error} (Input: {listed(paths, 6)})") from error
