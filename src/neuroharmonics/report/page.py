"""The self-contained page: ``report.html``. All text passes through `escape`."""

import base64
import itertools
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from neuroharmonics.core.optional import is_installed
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Summary, Table
from neuroharmonics.report.figures import png_of

_MOST_ROWS = 200
_MOST_ROWS_UNFOLDED = 40
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 68em; margin: 2em auto;
       padding: 0 1em }
h2 { border-bottom: 2px solid #d8dee8; margin-top: 2em }
table { border-collapse: collapse; margin: .6em 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .15em 1em .15em 0; border-bottom: 1px solid #e6eaf0;
         overflow-wrap: break-word }
img { max-width: 100%; margin: .6em 0 }
summary { font-weight: 600; cursor: pointer; margin-top: .8em }
details { overflow-x: auto }
.notice { background: #fff6dd; border-left: 4px solid #e0a100; padding: .4em .8em }
footer { color: #667; margin-top: 3em }
"""


def page_of(summaries: Sequence[Summary], record: Mapping[str, Any], progress: Progress) -> str:
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>{escape(summaries[0].title)}</title><style>{_STYLE}</style>",
    ]
    for index, summary in enumerate(summaries):
        heading = "h2" if index else "h1"
        parts.append(f"<{heading}>{escape(summary.title)}</{heading}>")
        share = stage(progress, index / len(summaries), (index + 1) / len(summaries))
        parts += _section(summary, share)
    parts += [
        _folded("Inputs and their SHA-256", _rows(record["inputs"].items())),
        _folded("Versions", _rows(record["versions"].items())),
        "<footer>NeuroHarmonics is research software, not a medical device.</footer></html>",
    ]
    return "\n".join(filter(None, parts))


def _section(summary: Summary, progress: Progress) -> list[str]:
    parts = [f'<p class="notice">{escape(notice)}</p>' for notice in summary.notices]
    parts.append(_rows((figure.label, figure.text) for figure in summary.figures))
    drawings = [*summary.pictures, *summary.plots] if is_installed("matplotlib") else []
    for index, drawing in enumerate(drawings):
        progress(index / len(drawings), "Drawing the report")
        encoded = base64.b64encode(png_of(drawing)).decode()
        parts.append(f'<img alt="{escape(drawing.title)}" src="data:image/png;base64,{encoded}">')
    parts += map(_table, summary.tables)
    parts.append(_folded("Parameters", _rows(summary.parameters.items())))
    return parts


def _table(table: Table) -> str:
    body = _rows(itertools.islice(table.rows(), _MOST_ROWS), table.columns) or "<p>None.</p>"
    if len(table) > _MOST_ROWS:
        body += f"<p>The first {_MOST_ROWS} of {len(table)} rows; report.json has all.</p>"
    return _folded(table.title, body, unfolded=len(table) <= _MOST_ROWS_UNFOLDED)


def _rows(rows: Iterable[Iterable[Any]], headings: Iterable[str] = ()) -> str:
    lines = ["".join(f"<td>{escape(as_text(cell))}" for cell in row) for row in rows]
    head = "".join(f"<th>{escape(heading)}" for heading in headings)
    body = "".join(f"<tr>{line}" for line in (head, *lines) if line)
    return f"<table>{body}</table>" if lines else ""


def _folded(title: str, body: str, *, unfolded: bool = False) -> str:
    state = " open" if unfolded else ""
    return body and f"<details{state}><summary>{escape(title)}</summary>{body}</details>"
