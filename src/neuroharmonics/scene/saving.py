"""Any job's result as a folder of files."""

import dataclasses
import functools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.summary import Summary
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.report import write_report

__all__ = ["save_results"]

_EXTENSIONS = {
    "vtkMRMLModelNode": ".vtp",
    "vtkMRMLMarkupsNode": ".mrk.json",
    "vtkMRMLScalarVolumeNode": ".nii.gz",
    "vtkMRMLSegmentationNode": ".seg.nrrd",
    "vtkMRMLTransformNode": ".h5",
}


def save_results(
    result: Any, folder: PathLike, *, inputs: Iterable[Path] = (), progress: Progress = silent
) -> None:
    """Write a job's result into a folder, as its command does: nodes, tables and both reports.

    The files appear all together, or not at all.

    Parameters
    ----------
    result
        What any job returned. Its nodes must still be in the scene.
    folder : path
        Made if need be. Files of the same names are replaced, and all others are kept.
    inputs : paths
        Files whose SHA-256 the reports record.
    """
    if not isinstance(getattr(result, "summary", None), Summary):
        raise InputError(
            "save_results takes a job's whole result. Save a single node with save_file."
        )
    with files.output_folder(folder) as stage:
        write_files(result, stage)
        write_report(result.summary, stage, inputs=inputs, progress=progress)


@functools.singledispatch
def write_files(result: Any, folder: Path) -> None:
    """All but the reports: each node under the name of its field, and each table as CSV.

    A kind of result with names or formats of its own registers its writer beside its class.
    """
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        several = isinstance(value, list | tuple)
        for number, node in enumerate(value if several else [value], 1):
            for node_class, extension in _EXTENSIONS.items():
                if hasattr(node, "IsA") and node.IsA(node_class):
                    stem = f"{field.name}_{number}" if several else field.name
                    files.write_node(node, folder / f"{stem}{extension}")
    for table in result.summary.tables:
        stem = re.sub(r"\W+", "_", table.title.lower()).strip("_")
        files.write_table(table, folder / f"{stem}.csv")
