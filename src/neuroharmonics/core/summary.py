"""What a job reports. The panels, the command line and the reports all show this one object."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import Picture, Plot
from neuroharmonics.core.rounding import as_text, texts, unit_in

RESEARCH_ONLY = "Research software, not a medical device."

_MAIN_ROWS = 8


@dataclass(frozen=True)
class Figure:
    """One number or word. `key` names it in ``report.json``, so scripts depend on it.

    `decimals` overrides the rounding that suits the `unit`. A figure that is not `shown` is for
    programs alone, such as an older key for a value that has a better one.
    """

    key: str
    label: str
    value: Any
    unit: str = ""
    decimals: int | None = None
    shown: bool = True

    @property
    def text(self) -> str:
        text = as_text(self.value, self.unit, self.decimals)
        gap = "" if self.unit in ("", "°", "%") else " "
        return f"{text}{gap}{self.unit}" if text else "none"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, by heading. A heading carries its unit: ``"Error (mm)"``.

    `decimals`, by heading, overrides the rounding that suits the unit. A table that has
    `main_columns` is part of the answer: people see those columns first, and files have all.
    """

    title: str
    columns: Mapping[str, Sequence[Any] | Array]
    decimals: Mapping[str, int] = field(default_factory=dict)
    main_columns: Sequence[str] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, heading: str) -> Sequence[Any] | Array:
        return self.columns[heading]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns.values(), strict=True)

    def head(self, count: int) -> "Table":
        """The first rows."""
        return replace(self, columns={name: cells[:count] for name, cells in self.columns.items()})

    def text_columns(self) -> dict[str, list[str]]:
        """The columns as people are shown them: rounded, and empty where a value is missing."""
        return {
            heading: texts(self[heading], unit_in(heading), self.decimals.get(heading))
            for heading in self.main_columns or self.columns
        }

    def __str__(self) -> str:
        columns = self.text_columns()
        cells = [tuple(columns), *zip(*columns.values(), strict=True)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


@dataclass(eq=False, repr=False)
class Summary:
    """A job's figures, tables, plots and pictures. It reads like a dictionary of the figures'
    values: ``summary["key"]``, ``"key" in summary``, ``dict(summary)``.

    `headline` is the answer, in a sentence or two, and the first picture shows it. `notices` are
    warnings that name something to do; `remarks` are assumptions and limits that need no action.
    The `job` decorator fills in `notices` and `parameters`.
    """

    title: str
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    headline: str = ""
    remarks: list[str] = field(default_factory=list)

    def __getitem__(self, key: str) -> Any:
        for figure in reversed(self.figures):
            if figure.key == key:
                return figure.value
        raise KeyError(f"{key!r} is not among this summary's keys: {', '.join(self)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def keys(self) -> list[str]:
        return list(dict.fromkeys(figure.key for figure in self.figures))

    @property
    def main_table(self) -> Table | None:
        """The top of the first table that has `main_columns` and rows, to show with a headline."""
        table = next((each for each in self.tables if each.main_columns and len(each)), None)
        if table is None or len(table) <= _MAIN_ROWS:
            return table
        return replace(
            table.head(_MAIN_ROWS), title=f"{table.title} (first {_MAIN_ROWS} of {len(table):,})"
        )

    def details(self) -> list[tuple[str, str]]:
        """The label and text of each figure that people are shown."""
        return [(figure.label, figure.text) for figure in self.figures if figure.shown]

    def __repr__(self) -> str:
        lines = [f"  {label}: {text}" for label, text in self.details()]
        return "\n".join(filter(None, [self.headline, self.title, *lines]))
