"""CIFTI files as nibabel writes them, and Connectome Workbench as a second reader."""

import shutil
import subprocess

import nibabel
import numpy as np
from nibabel.cifti2 import BrainModelAxis

from support.lacking import lacking

VOXELS = 5


def brain_models(left, right, voxels=True):
    """Rows for the vertices inside two masks, with some voxels between them."""
    models = BrainModelAxis.from_mask(left, "CortexLeft")
    if voxels:
        block = np.arange(24).reshape(2, 3, 4) < VOXELS
        models += BrainModelAxis.from_mask(block, "ThalamusLeft", np.diag([2.0, 2, 2, 1]))
    return models + BrainModelAxis.from_mask(right, "CortexRight")


def save_cifti(path, rows, axis, models, metadata=None):
    """`rows` is (rows, maps)."""
    image = nibabel.Cifti2Image(np.asarray(rows, "f4").T, (axis, models))
    if metadata:
        image.header.matrix.metadata = nibabel.cifti2.Cifti2MetaData(metadata)
    intent = {"dscalar": "ConnDenseScalar", "dtseries": "ConnDenseSeries", "dlabel": 3007}
    image.nifti_header.set_intent(intent[path.name.split(".")[-2]])
    nibabel.save(image, path)
    return path


def load_cifti(path):
    """The values (rows, maps), and the axes of the maps and of the rows."""
    image = nibabel.load(path)
    return np.asarray(image.dataobj).T, image.header.get_axis(0), image.header.get_axis(1)


def workbench(*arguments):
    """What ``wb_command`` prints. It must neither fail nor warn."""
    if not shutil.which("wb_command"):
        lacking("needs Connectome Workbench's wb_command")
    run = subprocess.run(["wb_command", *map(str, arguments)], capture_output=True, text=True)
    assert (run.returncode, run.stderr.strip()) == (0, "")
    return run.stdout
