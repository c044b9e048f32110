"""CIFTI-2 dense files: ``.dscalar.nii``, ``.dtseries.nii`` and ``.dlabel.nii``.

A row is a vertex or a voxel, and a column a map. Vertices without data, such as those of the
medial wall, have no row.
"""

from neuroharmonics.files.cifti.layout import LEFT, RIGHT, SIDES, Layout, Part, layout_of
from neuroharmonics.files.cifti.reading import Cifti, open_cifti
from neuroharmonics.files.cifti.writing import write_rows

__all__ = [
    "LEFT",
    "RIGHT",
    "SIDES",
    "Cifti",
    "Layout",
    "Part",
    "layout_of",
    "open_cifti",
    "write_rows",
]
