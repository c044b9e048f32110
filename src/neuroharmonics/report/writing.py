"""Writing a run's two reports."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from neuroharmonics.core.errors import MissingPackage
from neuroharmonics.core.notices import notify
from neuroharmonics.core.optional import is_installed
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import Summary
from neuroharmonics.files import output_folder
from neuroharmonics.report.figures import png_of
from neuroharmonics.report.page import page_of
from neuroharmonics.report.record import record_of

NO_PICTURES = str(MissingPackage("matplotlib", "for the pictures in report.html"))


def write_report(
    summaries: Summary | Sequence[Summary],
    folder: str | os.PathLike[str],
    *,
    inputs: Iterable[Path] = (),
    progress: Progress = silent,
) -> None:
    """Write ``report.json`` and a self-contained ``report.html`` into `folder`.

    Without matplotlib the page has no pictures, and a warning says so.

    Parameters
    ----------
    summaries : Summary, or several
        A job result's `summary`, or several with the main one first.
    folder : path
        Made if need be.
    inputs : paths
        Files whose SHA-256 the reports record.
    """
    summaries = [summaries] if isinstance(summaries, Summary) else summaries
    pictures = list(dict.fromkeys(p for each in summaries for p in (*each.pictures, *each.plots)))
    if pictures and not is_installed("matplotlib"):
        notify(NO_PICTURES)
        first, *steps = summaries
        notices = list(dict.fromkeys([*first.notices, NO_PICTURES]))
        summaries, pictures = [replace(first, notices=notices), *steps], []
    images = {}
    for done, picture in enumerate(pictures):
        progress(done / len(pictures), "Drawing the report")
        images[picture] = png_of(picture)
    record = record_of(summaries, inputs)
    page = page_of(summaries, record, images)
    with output_folder(folder) as target:
        (target / "report.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
        (target / "report.html").write_text(page, encoding="utf-8", errors="replace")
