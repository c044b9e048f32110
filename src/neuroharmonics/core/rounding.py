"""Numbers as people read them. Files for programs keep full precision."""

import math
import re
from collections.abc import Iterable
from typing import Any

_DIGITS = 3
_AT_LEAST_ONE_DECIMAL = ("mm", "°", "%")


def as_text(value: Any, unit: str = "", decimals: int | None = None) -> str:
    """A value without its unit, rounded to what it means, and nothing for a missing one.

    Millimetres and degrees get one decimal, or two below 1. Other numbers get three digits.
    """
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(filter(None, texts(value, unit, decimals)))
    if isinstance(value, int) and abs(value) >= 10_000:
        return f"{value:,}"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if value > 0 else "-∞"
    decimals = _decimals([value], unit) if decimals is None else decimals
    if decimals is not None:
        return f"{value:z,.{decimals}f}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:z.{_DIGITS}g}"


def texts(values: Iterable[Any], unit: str = "", decimals: int | None = None) -> list[str]:
    """Values that are read together, such as a column: lengths then share their decimals."""
    cells = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    decimals = _decimals(cells, unit) if decimals is None else decimals
    return [as_text(cell, unit, decimals) for cell in cells]


def unit_in(heading: str) -> str:
    """The "mm" of "Error (mm)"."""
    match = re.search(r"\(([^()]*)\)$", heading)
    return match[1] if match else ""


def _decimals(values: Iterable[Any], unit: str) -> int | None:
    if unit not in _AT_LEAST_ONE_DECIMAL:
        return None
    sizes = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    return 1 if max(sizes, default=1) >= 1 else 2
