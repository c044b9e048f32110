"""Moving a study's mean shape between its groups' means, or along one of its modes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.polydata import from_polydata, to_vtk_points
from neuroharmonics.nodes.display import shade_smoothly, show_map
from neuroharmonics.nodes.host import Node, Scene, require_node
from neuroharmonics.nodes.models import map_names, map_of, set_map
from neuroharmonics.scene.job import job

# The point arrays that make a model movable. They are in RAS, whatever its file is in.
_MEAN, _GROUP, _MODE = "mean_ras", "mean_ras of ", "mode_ras "
_FARTHEST = 100


@dataclass(frozen=True, eq=False)
class MorphedShape:
    """`model` is the one that was given, with the array `displacement`: millimetres along the mean
    shape's outward normal, from the shape at amount 0."""

    model: Node
    summary: Summary


def path_arrays(mean: Array, means: Mapping[str, Array], modes: Array) -> dict[str, Array]:
    return {
        _MEAN: mean,
        **{f"{_GROUP}{name}": points for name, points in means.items()},
        **{f"{_MODE}{number}": vectors for number, vectors in enumerate(modes, 1)},
    }


def shape_paths(model: Node) -> list[str]:
    """What `morph_shape` can move a model along.

    Parameters
    ----------
    model : vtkMRMLModelNode

    Returns
    -------
    list of str
        Such as ``"control to patient"`` and ``"mode 1"``; empty if it is no study's mean shape.
    """
    return list(_paths(model))


def _paths(model: Node) -> dict[str, tuple[str, str]]:
    """The arrays of each path's start, and of its end or its direction."""
    require_node(model, "vtkMRMLModelNode")
    names = map_names(model)
    if _MEAN not in names:
        return {}
    groups = [name for name in names if name.startswith(_GROUP)]
    between = {f"{groups[0]} to {end}".replace(_GROUP, ""): (groups[0], end) for end in groups[1:]}
    modes = (name for name in names if name.startswith(_MODE))
    return between | {name.replace(_MODE, "mode "): (_MEAN, name) for name in modes}


@job
def morph_shape(
    scene: Scene, model: Node, along: str | None = None, amount: float = 1.0
) -> MorphedShape:
    """Move a shape study's mean, in place, between the groups' means or along a principal mode.

    Parameters
    ----------
    model : vtkMRMLModelNode
        The study's "Mean shape", or its ``modes.vtp``.
    along : str
        One of the model's `shape_paths`. By default the first.
    amount : float
        Between groups, 0 is the first one's mean and 1 the other's; more exaggerates the
        difference. Along a mode, standard deviations from the mean of all.

    Returns
    -------
    MorphedShape
        The same `model`, coloured by its displacement in millimetres.
    """
    paths = _paths(model)
    if not paths:
        raise InputError(
            f'"{model.GetName()}" is not the mean shape of a study. Run a group study with the '
            'measure "displacement" or "shape", or load its modes.vtp.'
        )
    along = along or next(iter(paths))
    if along not in paths:
        raise InputError(f'There is no "{along}" to move along. Choose from: {listed(paths, 20)}.')
    if not abs(amount) <= _FARTHEST:
        raise InputError(f"The amount must be from -{_FARTHEST} to {_FARTHEST}, not {amount}.")
    start, step = (map_of(model, name) for name in paths[along])
    is_mode = paths[along][0] == _MEAN
    step = step if is_mode else step - start
    triangles = from_polydata(model.GetPolyData()).triangles
    outward = np.sum(step * Surface(map_of(model, _MEAN), triangles).vertex_normals, axis=1)
    shape = Surface(start + amount * step, triangles)

    model.GetPolyData().SetPoints(to_vtk_points(shape.points))
    shade_smoothly(model)
    set_map(model, "displacement", amount * outward)
    # One scale for the whole path, so that colours can be compared along it.
    reach = float(np.abs(outward).max()) * (3 if is_mode else 1) or 1.0
    show_map(
        model, "displacement", title="Outward (mm)", colours="diverging", limits=(-reach, reach)
    )
    model.SetDisplayVisibility(True)
    where = f"{amount:+g} SD along {along}" if is_mode else f"{amount:.0%} of the way from {along}"
    farthest = float(np.abs(amount * outward).max())
    summary = Summary(
        f"{model.GetName()}, {along}",
        [
            Figure("volume", "Enclosed volume", shape.signed_volume, "mm³"),
            Figure("area", "Surface area", shape.area, "mm²"),
            Figure("largest_displacement", "Largest displacement", farthest, "mm"),
        ],
        headline=f"At {where}, the surface has moved by up to {farthest:.1f} mm.",
    )
    return MorphedShape(model, summary)
