"""A fitted model's coefficients to a file, and a file to a fitted model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.files.coefficients import read_coefficients, write_coefficients
from neuroharmonics.files.inputs import PathLike, reading
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.scene.job import job
from neuroharmonics.scene.spharm.comparison import add_on_common_mesh
from neuroharmonics.scene.spharm.results import SpharmResult
from neuroharmonics.scene.spharm.spheres import common_sphere
from neuroharmonics.scene.spharm.stored import StoredFit, stored_fit
from neuroharmonics.sphere.evaluation import require_surface


def save_spharm(
    model: Node, path: PathLike, *, data: bool = False, coordinates: str | None = None
) -> None:
    """Save the coefficients of a fitted model, as it is drawn.

    Parameters
    ----------
    model : vtkMRMLModelNode
        A model from `fit_spharm` or `load_spharm`.
    path : path
        The extension picks ``.npz``, a ``.csv`` or ``.tsv`` table, or SPHARM-PDM's ``.coef``.
    data : bool
        Save the coefficients of the model's map "data" instead.
    coordinates : "RAS" or "LPS", optional
        Of a ``.coef``, which has the weights applied. The default is LPS.
    """
    fit = stored_fit(model)
    if data and fit.data is None:
        raise InputError(f'"{model.GetName()}" was fitted without a data map. Fit it with one.')
    write_coefficients(fit.drawn(fit.data if data else None), path, coordinates=coordinates)


@job
def load_spharm(
    scene: Scene,
    path: PathLike,
    *,
    level: int = 6,
    sphere: Node | None = None,
    coordinates: str | None = None,
    progress: Progress = silent,
) -> SpharmResult:
    """Make a fitted model from a surface's saved coefficients.

    Parameters
    ----------
    path : path
        A file from `save_spharm`, or SPHARM-PDM's ``.coef``.
    level : int
        The common mesh is the icosahedron with 10 · 4^level + 2 vertices.
    sphere : vtkMRMLModelNode, optional
        A sphere to take as the common mesh instead.
    coordinates : "RAS" or "LPS", optional
        Of a ``.coef``. The default is LPS, as Slicer takes SPHARM-PDM's meshes.

    Returns
    -------
    SpharmResult
        With a new `model`.
    """
    with reading(path):
        surface = require_surface(read_coefficients(path, coordinates=coordinates))
    progress(0.2, "Drawing the surface")
    fit = StoredFit(surface, common_sphere(level, sphere), 0, surface.sigma, surface.degree)
    fit = replace(fit, radius=float(np.sqrt(surface.with_sigma(0).area() / (4 * np.pi))))
    return add_on_common_mesh(scene, fit, Path(path).stem, "Loaded coefficients")
