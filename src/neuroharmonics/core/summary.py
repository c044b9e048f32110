"""What a job reports. The panels, the command line and the reports all show this one object."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import Picture, Plot


def as_text(value: object) -> str:
    """A figure or a table's cell as people read it: four digits, and nothing for missing."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return (
            "" if value != value else f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Figure:
    """One number or word. `key` names it in ``report.json``, so scripts depend on it."""

    key: str
    label: str
    value: Any
    unit: str = ""

    @property
    def text(self) -> str:
        text = as_text(self.value)
        return f"{text} {self.unit}".strip() if text else "none"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, by heading. A heading carries its unit: ``"Error (mm)"``."""

    title: str
    columns: Mapping[str, Sequence[Any] | Array]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, heading: str) -> Sequence[Any] | Array:
        return self.columns[heading]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*self.columns.values(), strict=True)

    def __str__(self) -> str:
        cells = [list(self.columns), *([as_text(cell) for cell in row] for row in self.rows())]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


@dataclass(eq=False, repr=False)
class Summary:
    """A job's figures, tables, plots and pictures. ``summary["key"]`` is a figure's value.

    The `job` decorator fills in `notices` and `parameters`.
    """

    title: str
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Any:
        return {figure.key: figure.value for figure in self.figures}[key]

    def __repr__(self) -> str:
        return "\n".join([self.title, *(f"  {f.label}: {f.text}" for f in self.figures)])
