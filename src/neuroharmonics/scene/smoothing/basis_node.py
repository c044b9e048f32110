"""A basis kept on a model node, in the mesh's field data, which is saved with the scene."""

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.laplace.basis import BOUNDARIES, Basis, mesh_signature, require_same_mesh
from neuroharmonics.laplace.fem import MASSES
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.host import Node, Scene, require_node
from neuroharmonics.nodes.models import add_model, set_map, store_array, surface_of

_PREFIX = "laplace_"
_VERSION = 1


def add_basis(scene: Scene, basis: Basis, name: str) -> Node:
    """A new model that holds `basis`, and shows its first mode that is not constant."""
    model = add_model(scene, basis.surface, name)
    settings = [_VERSION, MASSES.index(basis.mass), BOUNDARIES.index(basis.boundary)]
    store_array(model, f"{_PREFIX}settings", np.array(settings, dtype=np.int32))
    store_array(model, f"{_PREFIX}signature", mesh_signature(basis.surface))
    for field in ("eigenvalues", "eigenvectors", "mask"):
        store_array(model, _PREFIX + field, getattr(basis, field))
    show_mode(model, int(np.argmax(basis.eigenvalues > 0)))
    return model


def basis_of(model: Node) -> Basis:
    """The basis on a model from `make_basis` or `load_basis`. Its arrays are read-only."""
    version, mass, boundary = _view(model, "settings")[:3]
    if version > _VERSION:
        raise InputError(f'A newer NeuroHarmonics made "{model.GetName()}". Update this one.')
    surface = surface_of(model)
    require_same_mesh(_view(model, "signature"), surface, f'The basis in "{model.GetName()}"')
    values, mask = _view(model, "eigenvalues"), _view(model, "mask") > 0
    vectors = _view(model, "eigenvectors").reshape(-1, len(values))
    return Basis(surface, values, vectors, mask, MASSES[mass], BOUNDARIES[boundary])


def mode_count(model: Node) -> int:
    """How many modes a node holds: 0 for None and for any node without a basis."""
    try:
        return len(_view(model, "eigenvalues"))
    except InputError:
        return 0


def show_mode(model: Node, index: int) -> float:
    """Colour a basis's model by one mode, counting from 0, and return its eigenvalue in 1/mm².

    It overwrites the model's array "mode" and adds no node, so a slider may call it.
    """
    values = _view(model, "eigenvalues")
    if not isinstance(index, int | np.integer) or not 0 <= index < len(values):
        raise InputError(f'"{model.GetName()}" has modes 0 to {len(values) - 1}, not {index}.')
    mode = _view(model, "eigenvectors").reshape(-1, len(values))[:, index]
    set_map(model, "mode", np.where(_view(model, "mask") > 0, mode, np.nan))
    show_map(model, "mode", title=f"Mode {index}", colours="diverging")
    return float(values[index])


def _view(model: Node, field: str) -> Array:
    """A stored array without a copy: the eigenvectors can take a gigabyte."""
    require_node(model, "vtkMRMLModelNode")
    mesh = model.GetMesh()
    array = None if mesh is None else mesh.GetFieldData().GetArray(_PREFIX + field)
    if array is None:
        raise InputError(f'"{model.GetName()}" holds no basis. Compute or load one first.')
    view = vtk_to_numpy(array)
    view.flags.writeable = False
    return view
