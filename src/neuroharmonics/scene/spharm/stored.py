"""A fit as it is kept on its model, so that it lasts through saving and loading."""

from dataclasses import dataclass, replace

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.polydata import from_polydata
from neuroharmonics.nodes.host import Node, require_node
from neuroharmonics.nodes.models import store_array, stored_array, surface_of
from neuroharmonics.sphere import Coefficients
from neuroharmonics.sphere.harmonics import checked_degree

_VERSION = 1
_EXPANSIONS = ("surface", "data", "template")
_VERTEX_ARRAYS = ("missing", "thickness")


@dataclass(frozen=True)
class SpharmSettings:
    """How a fitted model is drawn now, and the highest degree that it can be redrawn at."""

    sigma: float
    degree: int
    fitted_degree: int


@dataclass(frozen=True, eq=False)
class StoredFit:
    """The whole of a fit, and the `sigma` and `degree` at which it is drawn.

    `sphere` is the unit sphere with the model's triangles, and `radius` the mean sphere's in mm.
    `missing` marks the gaps of `data`; it and `thickness` have a row per vertex.
    """

    surface: Coefficients
    sphere: Surface
    radius: float
    sigma: float
    degree: int
    data: Coefficients | None = None
    missing: Array | None = None
    template: Coefficients | None = None
    thickness: Array | None = None

    def drawn(self, expansion: Coefficients | None = None) -> Coefficients:
        """The surface, or the data or template, at the present σ and degree."""
        return (expansion or self.surface).with_degree(self.degree).with_sigma(self.sigma)

    def at_degree(self, degree: int | None) -> "StoredFit":
        if degree is None:
            return self
        if not 1 <= checked_degree(degree) <= self.surface.degree:
            raise InputError(
                f"The fit has coefficients up to degree {self.surface.degree}, so it cannot be "
                f"drawn at degree {degree}. Choose from 1 to that, or fit again at a higher one."
            )
        return replace(self, degree=int(degree))


def store_fit(model: Node, fit: StoredFit) -> None:
    store_array(model, "spharm_settings", np.array([_VERSION, fit.sigma, fit.degree, fit.radius]))
    store_array(model, "spharm_directions", fit.sphere.points)
    for name in _EXPANSIONS + _VERTEX_ARRAYS:
        if (part := getattr(fit, name)) is not None:
            store_array(model, f"spharm_{name}", part.values if name in _EXPANSIONS else part)


def spharm_settings(model: Node) -> SpharmSettings | None:
    """How a fitted model is drawn now.

    Parameters
    ----------
    model : vtkMRMLModelNode
        Any model.

    Returns
    -------
    SpharmSettings or None
        Its σ and degree; None for a model that holds no fit.
    """
    require_node(model, "vtkMRMLModelNode")
    if model.GetPolyData() is None or not model.GetPolyData().GetNumberOfPoints():
        return None
    settings, values = stored_array(model, "spharm_settings"), stored_array(model, "spharm_surface")
    if settings is None or values is None:
        return None
    if settings[0] > _VERSION:
        raise InputError(f'A newer NeuroHarmonics fitted "{model.GetName()}". Update, or refit it.')
    return SpharmSettings(float(settings[1]), int(settings[2]), Coefficients(values).degree)


def stored_fit(model: Node, *, world: bool = True) -> StoredFit:
    """A fitted model's fit, moved to where the model now is: in the world, or else in its own
    coordinates, which a hardened transform changes too."""
    settings = spharm_settings(model)
    if settings is None:
        raise InputError(
            f'"{model.GetName()}" holds no SPHARM fit. Choose a model that the fit made, or load '
            "saved coefficients."
        )
    mesh = surface_of(model) if world else from_polydata(model.GetPolyData())
    directions, numbers = (stored_array(model, f"spharm_{n}") for n in ("directions", "settings"))
    if directions is None or numbers is None or len(directions) != mesh.vertex_count:
        raise _edited(model)
    parts = {name: stored_array(model, f"spharm_{name}") for name in _EXPANSIONS + _VERTEX_ARRAYS}
    surface, data, template = (
        None if (values := parts[name]) is None else Coefficients(values) for name in _EXPANSIONS
    )
    assert surface is not None
    fit = StoredFit(
        surface,
        Surface(directions, mesh.triangles),
        float(numbers[3]),
        settings.sigma,
        settings.degree,
        data,
        None if parts["missing"] is None else parts["missing"] > 0,
        template,
        parts["thickness"],
    )
    return _followed(fit, mesh.points, model)


def _followed(fit: StoredFit, points: Array, model: Node) -> StoredFit:
    """The fit under whichever affine map has taken its drawn surface to `points`."""
    some = slice(None, None, max(1, len(points) // 500))
    drawn = fit.drawn().evaluate(fit.sphere.points[some])
    shift, tolerance = points[some] - drawn, 1e-5 * np.abs(points).max()  # allows for float32
    if np.abs(shift).max() <= tolerance:
        return fit
    design = np.column_stack([drawn, np.ones(len(drawn))])
    change = np.linalg.lstsq(design, shift, rcond=1e-9)[0]
    if np.abs(design @ change - shift).max() > tolerance:
        raise _edited(model)
    linear = np.eye(3) + change[:3]
    values = fit.surface.values @ linear
    values[0] += change[3] * np.sqrt(4 * np.pi)
    scale = abs(np.linalg.det(linear)) ** (1 / 3)
    return replace(fit, surface=Coefficients(values), radius=fit.radius * scale)


def _edited(model: Node) -> InputError:
    return InputError(
        f'"{model.GetName()}" was edited or warped after its fit, so its coefficients no longer '
        "describe it. Fit it again."
    )
