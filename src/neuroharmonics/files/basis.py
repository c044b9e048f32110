"""A Laplace–Beltrami basis as a ``.npz`` file."""

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.files.archives import read_archive, write_archive
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.laplace.basis import BOUNDARIES, Basis, mesh_signature, require_same_mesh
from neuroharmonics.laplace.fem import MASSES
from neuroharmonics.mesh import Surface

_KIND = "laplace-beltrami basis"
_VERSION = 1
_FIELDS = ("eigenvalues", "eigenvectors", "mask", "mass", "boundary")


def write_basis(basis: Basis, path: PathLike) -> None:
    """Save `eigenvalues` (k,), `eigenvectors` (n, k), the settings, and the mesh's signature."""
    members = {name: getattr(basis, name) for name in _FIELDS}
    write_archive(path, _KIND, _VERSION, {**members, "signature": mesh_signature(basis.surface)})


def read_basis(path: PathLike, surface: Surface) -> Basis:
    """A saved basis, which is refused unless it was computed on `surface`."""
    saved = read_archive(path, _KIND, _VERSION, (*_FIELDS, "signature"))
    values, vectors, signature = saved["eigenvalues"], saved["eigenvectors"], saved["signature"]
    mask, mass, boundary = saved["mask"], str(saved["mass"]), str(saved["boundary"])
    numbers = (values, vectors, signature)
    if not (
        all(
            array.dtype.kind == "f" and array.size and np.isfinite(array.sum()) for array in numbers
        )
        and values.ndim == signature.ndim == 1
        and vectors.shape == (len(signature), len(values))
        and (mask.shape, mask.dtype) == (signature.shape, bool)
        and (np.diff(values, prepend=0.0) >= 0).all()
        and mass in MASSES
        and boundary in BOUNDARIES
    ):
        raise InputError(f"Cannot read {path}: its arrays do not make a basis. Compute it again.")
    require_same_mesh(signature, surface, f"The basis in {path}")
    return Basis(surface, values, vectors, mask, mass, boundary)
