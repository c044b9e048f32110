"""The machine-readable record of a run: ``report.json``."""

import math
import platform
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy
import scipy
from vtkmodules.vtkCommonCore import vtkVersion

import neuroharmonics
from neuroharmonics.core.summary import Summary
from neuroharmonics.files.inputs import sha256_of

FORMAT_VERSION = 1


def record_of(summaries: Sequence[Summary], inputs: Iterable[Path]) -> dict[str, Any]:
    """The first summary's figures by key at the top level, and any others under ``steps``."""
    first, *others = summaries
    record = _summary_record(first) | {
        "format_version": FORMAT_VERSION,
        "inputs": {str(path): sha256_of(path) for path in inputs},
        "versions": {
            "neuroharmonics": neuroharmonics.__version__,
            "python": platform.python_version(),
            "numpy": numpy.__version__,
            "scipy": scipy.__version__,
            "vtk": vtkVersion.GetVTKVersion(),
        },
    }
    if others:
        record["steps"] = [_summary_record(summary) for summary in others]
    return _plain(record)


def _summary_record(summary: Summary) -> dict[str, Any]:
    return {
        "title": summary.title,
        **{figure.key: figure.value for figure in summary.figures},
        "headline": summary.headline,
        "notices": summary.notices,
        "remarks": summary.remarks,
        "tables": {table.title: table.columns for table in summary.tables},
        "plots": {plot.title: {plot.x_label: plot.x, **plot.series} for plot in summary.plots},
        "parameters": summary.parameters,
    }


def _plain(value: Any) -> Any:
    """Strict JSON: no numpy types, and null for what is not finite."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
