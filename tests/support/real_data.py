"""The real data as arrays, read without the product's readers."""

import nibabel
import numpy as np

from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface


def gifti_surface(path):
    return Surface(*nibabel.load(path).agg_data(("pointset", "triangle")))


def freesurfer_surface(path):
    """The surface in scanner RAS, where its volume is."""
    points, triangles, info = nibabel.freesurfer.read_geometry(path, read_metadata=True)
    return Surface(points + info["cras"], triangles)


def civet_surface(path, hemisphere=None):
    """An MNI .obj; `hemisphere` 0 or 1 takes the left or right half of a file that has both."""
    words = path.read_text().split()
    count = int(words[6])
    points = np.array(words[7 : 7 + 3 * count], dtype=float).reshape(-1, 3)
    triangles = np.array(words[-3 * int(words[7 + 6 * count]) :], dtype=int).reshape(-1, 3)
    if hemisphere is None:
        return Surface(points, triangles)
    half = count // 2
    own = triangles[triangles[:, 0] // half == hemisphere] - hemisphere * half
    return Surface(points[hemisphere * half : (hemisphere + 1) * half], own)


def volume(path):
    image = nibabel.load(path)
    return Volume(np.ascontiguousarray(np.asarray(image.dataobj).T), image.affine)
