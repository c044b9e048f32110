"""Writing a run's two reports."""

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import Summary
from neuroharmonics.files import output_folder
from neuroharmonics.report.page import page_of
from neuroharmonics.report.record import record_of


def write_report(
    summaries: Summary | Sequence[Summary],
    folder: str | os.PathLike[str],
    *,
    inputs: Iterable[Path] = (),
    progress: Progress = silent,
) -> None:
    """Write ``report.json`` and a self-contained ``report.html`` into `folder`.

    `summaries` is a job result's `summary`, or several with the main one first. The reports
    record the SHA-256 of each file in `inputs`.
    """
    summaries = [summaries] if isinstance(summaries, Summary) else summaries
    record = record_of(summaries, inputs)
    page = page_of(summaries, record, progress)
    with output_folder(folder) as target:
        (target / "report.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
        (target / "report.html").write_text(page, encoding="utf-8", errors="replace")
