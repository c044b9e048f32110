"""The self-contained page: ``report.html``. All text passes through `escape`.

The answer comes first: the finding, one picture, the warnings and the main table. All else is
folded below a list of contents.
"""

import base64
import itertools
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from neuroharmonics.core.pictures import Picture
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import RESEARCH_ONLY, Summary, Table

_MOST_ROWS = 200
_LONGEST_NUMBER = 14

Images = Mapping[Picture, bytes]
Section = tuple[str, str]
"""A folded part's title and HTML."""


def page_of(summaries: Sequence[Summary], record: Mapping[str, Any], images: Images) -> str:
    """`images` has the PNG of each picture that could be drawn."""
    first, *steps = summaries
    leading = [_leading_picture(summary, images) for summary in summaries]
    leading[1:] = [None if picture is leading[0] else picture for picture in leading[1:]]
    rest = {picture: png for picture, png in images.items() if picture not in leading}
    notices = dict.fromkeys(notice for summary in summaries for notice in summary.notices)

    opening = [
        f"<h1>{escape(first.title)}</h1>",
        _finding(first, leading[0], images),
        _warnings(notices),
        _main_table(first),
    ]
    sections = _sections(first, rest)
    for step, picture in zip(steps, leading[1:], strict=True):
        opening.append(f"<section><h2>{escape(step.title)}</h2>")
        opening.append(f"{_finding(step, picture, images)}</section>")
        sections.append((step.title, "".join(itertools.starmap(_folded, _sections(step, rest)))))
    sections += [
        ("Input files and their SHA-256", _pairs(record["inputs"].items())),
        ("Versions", _pairs(record["versions"].items())),
    ]
    style = Path(__file__).with_name("page.css").read_text("utf-8")
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>{escape(first.title)}</title><style>{style}</style>",
        "<header>NeuroHarmonics is research software, not a medical device.</header>",
        *opening,
        _details([section for section in sections if section[1]]),
        "</html>",
    ]
    return "\n".join(filter(None, parts))


def _leading_picture(summary: Summary, images: Images) -> Picture | None:
    return next((each for each in (*summary.pictures, *summary.plots) if each in images), None)


def _finding(summary: Summary, picture: Picture | None, images: Images) -> str:
    headline = summary.headline and f'<p class="finding">{escape(summary.headline)}</p>'
    return headline + ("" if picture is None else _image(picture, images[picture]))


def _warnings(notices: Iterable[str]) -> str:
    items = _list(notices)
    return items and f'<section class="warnings"><h2>To check</h2>{items}</section>'


def _main_table(summary: Summary) -> str:
    if (table := summary.main_table) is None:
        return ""
    return f"<section><h2>{escape(table.title)}</h2>{_table(table)}</section>"


def _sections(summary: Summary, images: Images) -> list[Section]:
    drawn = [each for each in (*summary.pictures, *summary.plots) if each in images]
    settings = [(name, _setting(value)) for name, value in summary.parameters.items()]
    return [
        ("Numbers", _pairs(summary.details())),
        ("Assumptions and limits", _list(summary.remarks)),
        *((picture.title, _image(picture, images[picture])) for picture in drawn),
        *((f"{table.title} (table)", _whole_table(table)) for table in summary.tables),
        ("Settings", _pairs((name, text) for name, text in settings if text)),
    ]


def _details(sections: Sequence[Section]) -> str:
    # A browser unfolds a section when a link leads into it.
    links = "".join(
        f'<li><a href="#part-{number}">{escape(title)}</a>'
        for number, (title, _) in enumerate(sections)
    )
    folded = "\n".join(
        _folded(title, f'<div id="part-{number}">{body}</div>')
        for number, (title, body) in enumerate(sections)
    )
    return f'<section class="details"><h2>Details</h2><nav><ul>{links}</ul></nav>{folded}</section>'


def _folded(title: str, body: str) -> str:
    return body and f"<details><summary>{escape(title)}</summary>{body}</details>"


def _image(picture: Picture, png: bytes) -> str:
    encoded = base64.b64encode(png).decode()
    attributes = f'class="{picture.drawn_by}" alt="{escape(picture.title)}"'
    return f'<img {attributes} src="data:image/png;base64,{encoded}">'


def _list(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}" for text in texts)
    return items and f"<ul>{items}</ul>"


def _whole_table(table: Table) -> str:
    columns = table.head(_MOST_ROWS).columns
    # A CSV file can say this only in a column. The page says it at the top.
    told = {name for name, cells in columns.items() if len(cells) and cells[0] is RESEARCH_ONLY}
    kept = {name: cells for name, cells in columns.items() if name not in told}
    shown = Table(table.title, kept, table.decimals)
    more = f"<p>The first {_MOST_ROWS} of {len(table):,} rows. report.json has all.</p>"
    return _table(shown) + (more if len(table) > _MOST_ROWS else "")


def _table(table: Table) -> str:
    columns = table.text_columns()
    if not len(table):
        return "<p>None.</p>"
    styles = [_alignment(table[heading], cells) for heading, cells in columns.items()]
    head, *lines = (
        "".join(f"<{tag}{style}>{escape(cell)}" for style, cell in zip(styles, row, strict=True))
        for tag, row in [("th", columns), *(("td", r) for r in zip(*columns.values(), strict=True))]
    )
    body = "".join(f"<tr>{line}" for line in lines)
    return f'<div class="wide"><table><thead><tr>{head}<tbody>{body}</table></div>'


def _alignment(values: Iterable[Any], cells: Sequence[str]) -> str:
    words = any(isinstance(value, str) for value in values)
    return "" if words or max(map(len, cells)) > _LONGEST_NUMBER else ' class="number"'


def _pairs(pairs: Iterable[tuple[str, Any]]) -> str:
    rows = "".join(f"<tr><th>{escape(name)}<td>{escape(as_text(text))}" for name, text in pairs)
    return rows and f'<table class="pairs">{rows}</table>'


def _setting(value: Any) -> str:
    """A setting is given whole, so that the run can be repeated."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_setting(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting, value))
    return f"{value:.10g}" if isinstance(value, float) and value == value else as_text(value)
