"""The job that carries maps on surfaces into a volume."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neuroharmonics.ball import BallExpansion, BallFitter, band_round
from neuroharmonics.ball.band import check_width
from neuroharmonics.ball.fitting import PENALTY, check_settings
from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.colours import scale_for, value_limits
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.map_units import title_of
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import SlicesPicture
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Summary
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.core.zeros import without_zeros
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes import add_volume, map_of, surface_of, volume_of
from neuroharmonics.nodes.display import show_volume
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.scene.ball.summaries import ball_figures, error_plots
from neuroharmonics.scene.job import job


@dataclass(frozen=True, eq=False)
class BallResult:
    """The new scalar `volume`, and the `expansion`, which can be evaluated anywhere."""

    volume: Node
    expansion: BallExpansion
    summary: Summary


@job
def surface_to_volume(
    scene: Scene,
    models: Node | Sequence[Node],
    array: str | Sequence[str],
    *,
    reference: Node | None = None,
    spacing: float = 1.0,
    band: float = 3.0,
    mask: Node | None = None,
    degree: int = 22,
    roots: int = 22,
    method: str = "penalised",
    penalty: float = PENALTY,
    zeros_missing: bool = False,
    background: float = np.nan,
    error_plot: bool = False,
    progress: Progress = silent,
) -> BallResult:
    """Resample a map on one or several surfaces into a new volume.

    Parameters
    ----------
    models : vtkMRMLModelNode, or a list of them
        The surfaces, in the space of the volume.
    array : str, or one for each model
        The point array that holds the map. NaN is left out.
    reference : vtkMRMLScalarVolumeNode, optional
        The result lies on its grid; without it, on that of `mask`, or else on a new grid.
    spacing : float
        The voxel size of a new grid, in mm.
    band : float
        Fill the voxels within this many mm of the data. Infinity fills the whole ball.
    mask : vtkMRMLScalarVolumeNode, optional
        Fill its non-zero voxels instead.
    degree, roots : int
        The angular and the radial detail.
    method : "penalised" or "iterative"
        Penalised least squares, or the residual fitting of Chung et al. (2009).
    penalty : float
        Larger is smoother. It has no unit.
    zeros_missing : bool
        Leave out zeros, such as FreeSurfer's medial wall.
    background : float
        What the other voxels hold.
    error_plot : bool
        Also plot the held-out error against degree and roots, from further fits.

    Returns
    -------
    BallResult
        With the new `volume`.
    """
    check_settings(degree, roots, method, penalty)
    if band != np.inf:
        check_width(band)
    if not 0 < spacing < np.inf:
        raise InputError(f"The spacing must be a positive number of mm, not {spacing}.")
    surface, values, name = _joined(models, array, zeros_missing)
    known = ~np.isnan(values)
    anatomy = None if reference is None else volume_of(reference)
    region = None if mask is None else volume_of(mask)
    given = anatomy or region
    if (grid_node := reference or mask) is not None and given is not None and known.any():
        _check_overlap(given.grid, surface.points[known], grid_node.GetName())

    work = stage(progress, 0, 0.3 if error_plot else 1)
    margin = 1.5 * band if band < np.inf and region is None else 0.0
    fitter = BallFitter(
        surface.points,
        values,
        degree=degree,
        roots=roots,
        margin=margin,
        progress=stage(work, 0, 0.15),
    )
    if given is not None:
        grid = given.grid
    elif band == np.inf:
        grid = _new_grid(fitter.centre[None], spacing, fitter.radius)
    else:
        grid = _new_grid(surface.points[known], spacing, min(band, fitter.radius))
    where = None
    if region is not None:
        where = _masked(region, grid)
    elif band < 2 * fitter.radius:
        where = band_round(surface, grid, band, known=known, progress=stage(work, 0.15, 0.4))
    error = fitter.held_out_error(method=method, penalty=penalty, progress=stage(work, 0.4, 0.6))
    expansion = fitter.fit(method=method, penalty=penalty, progress=stage(work, 0.6, 0.8))
    volume = expansion.resample(grid, where, stage(work, 0.8, 1))
    filled = _check_coverage(volume, where)

    data = values[known]
    colours, legend = scale_for(data), title_of(name)
    shown = value_limits(data, colours)
    centre = grid.to_ras(np.array(np.unravel_index(_middle(filled), grid.shape)))
    summary = Summary(
        "Surface to volume",
        figures=ball_figures(expansion, error, data, volume.values[filled]),
        plots=error_plots(fitter, method, penalty, stage(progress, 0.3, 1)) if error_plot else [],
        pictures=[
            SlicesPicture(f"{name} in the volume", centre, anatomy, volume, legend, colours, shown)
        ],
        headline=(
            f"Put {name} into {np.count_nonzero(filled):,} voxels. At vertices held out of the "
            f"fit, the error is {as_text(100 * error.relative, '%')}%."
        ),
    )
    stored = Volume(np.where(filled, volume.values, np.float32(background)), grid.ijk_to_ras)
    node = add_volume(scene, stored, f"{name} volume")
    show_volume(node, title=legend, colours=colours, limits=shown)
    return BallResult(node, expansion, summary)


def _joined(
    models: Node | Sequence[Node], array: str | Sequence[str], zeros_missing: bool
) -> tuple[Surface, Array, str]:
    models = (
        list(models) if isinstance(models, Sequence) and not isinstance(models, str) else [models]
    )
    names = [array] * len(models) if isinstance(array, str) else list(array)
    if not models or len(names) != len(models):
        raise InputError(
            f"Got {len(models)} surfaces and {len(names)} maps. Give one map for each surface."
        )
    surfaces, maps = [surface_of(model) for model in models], list(map(map_of, models, names))
    for model, name, values in zip(models, names, maps, strict=True):
        if values.ndim != 1:
            raise InputError(
                f'"{name}" on "{model.GetName()}" holds {values.shape[1]} maps. A volume takes one.'
            )
    values = without_zeros(np.concatenate(maps), zeros_missing)
    starts = np.cumsum([0, *(surface.vertex_count for surface in surfaces[:-1])])
    triangles = [surface.triangles + start for surface, start in zip(surfaces, starts, strict=True)]
    return Surface(np.vstack([s.points for s in surfaces]), np.vstack(triangles)), values, names[0]


def _check_overlap(grid: Grid, points: Array, name: str) -> None:
    inside = grid.contains(points).mean()
    if not inside:
        raise InputError(
            f'The surface lies wholly outside "{name}". Register them, and check RAS and LPS.'
        )
    if inside < 0.99:
        notify(
            f'{1 - inside:.0%} of the surface lies outside "{name}". '
            "Check that they are in one space."
        )


def _new_grid(points: Array, spacing: float, margin: float) -> Grid:
    sides = np.minimum((np.ptp(points, axis=0) + 2 * margin) / max(spacing, 1e-100) + 2, 1e6)
    limits.VOXELS.check(int(sides.prod()), f"A spacing of {spacing:g} mm")
    return Grid.around(points, spacing, margin)


def _masked(mask: Volume, grid: Grid) -> Array:
    """The voxels of `grid` whose centres lie in the mask."""
    chosen = Volume((np.nan_to_num(mask.values) != 0).astype(np.uint8), mask.ijk_to_ras)
    if mask.grid.shape == grid.shape and np.allclose(mask.ijk_to_ras, grid.ijk_to_ras, atol=1e-4):
        return chosen.values > 0
    plane = np.moveaxis(np.indices((1, *grid.shape[1:])), 0, -1)[0]
    slices = (grid.to_ras(plane + np.array([k, 0, 0])) for k in range(grid.shape[0]))
    return np.array([chosen.sample(points, order=0, outside=0) > 0 for points in slices])


def _check_coverage(volume: Volume, where: Array | None) -> Array:
    """Which voxels got a value."""
    filled = ~np.isnan(volume.values)
    if not filled.any():
        raise InputError(
            "No voxel lies in the band or mask round the data. Widen the band, or check the mask."
        )
    if where is not None and (beyond := int(where.sum() - filled.sum())):
        notify(f"{beyond:,} voxels of the band or mask lie outside the ball, and have no value.")
    return filled


def _middle(filled: Array) -> int:
    """A voxel to show: near the middle of those filled, but off the gap between hemispheres."""
    some = np.flatnonzero(filled)
    some = some[:: max(1, len(some) // 20_000)]
    indices = np.column_stack(np.unravel_index(some, filled.shape))
    return int(some[np.linalg.norm(indices - np.percentile(indices, 70, axis=0), axis=1).argmin()])
