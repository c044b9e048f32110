"""Every series in some DICOM folders, against the reader of Slicer's DICOM module.

``python benchmarks/dicom_accuracy.py FOLDER...``. That reader spaces slices evenly, and the module
then moves each to where its header puts it. So each slice is compared there.
"""

import sys

import numpy as np
import pydicom

import harness  # noqa: F401
from neuroharmonics import files
from neuroharmonics.core.arrays import LPS_TO_RAS
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes import new_scene, volume_of
from support.by_slicer import series_by_slicer


def compare(series: files.Series) -> str:
    with collect_notices():
        ours = volume_of(files.read_volume(new_scene(), series.path))
    paths = [each.file for each in series.slices]
    theirs = series_by_slicer(paths)
    if ours.values.shape == theirs.values.shape:
        apart = np.linalg.norm(ours.grid.corners() - theirs.grid.corners(), axis=1).max()
        differing = np.count_nonzero(ours.values != theirs.values)
        return f"corners {apart:.1g} mm apart; {differing} voxels differ"
    correlations = []
    for path, plane in zip(paths, theirs.values, strict=True):
        matrix = theirs.ijk_to_ras.copy()
        matrix[:3, 3] = np.array(pydicom.dcmread(path).ImagePositionPatient) * LPS_TO_RAS
        found = ours.resampled(Volume(plane[None], matrix).grid).values
        correlations.append(np.corrcoef(found.ravel(), plane.ravel())[0, 1])
    return f"uneven; each slice correlates at {min(correlations):.4f} or more"


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        for series in files.list_series(folder):
            print(f"{series.label}: {compare(series)}", flush=True)
