"""A map's coefficients in a Laplace–Beltrami basis, and the map back from them."""

from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.zeros import without_zeros
from neuroharmonics.laplace import Basis
from neuroharmonics.laplace.basis import check_modes, mesh_signature, require_same_mesh
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import map_of, store_array, stored_array, surface_of
from neuroharmonics.nodes.tables import table_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.smoothing.basis_node import basis_of
from neuroharmonics.scene.smoothing.maps import add_result

# Each row holds a mode's eigenvalue, by which the right basis is known, then its coefficients.
_STORED = "laplace_coefficients"


@dataclass(frozen=True, eq=False)
class SpectrumResult:
    """`model` keeps the `coefficients`, (k,) or (k, maps), and shows their map as `array`."""

    model: Node
    array: str
    coefficients: Array
    summary: Summary


@job
def decompose_map(
    scene: Scene, model: Node, array: str, basis: Node, *, zeros_missing: bool = False
) -> SpectrumResult:
    """The coefficients ∫fφ of a map in a basis. They are also the summary's table.

    Parameters
    ----------
    model : vtkMRMLModelNode
        The surface that the basis was computed on.
    array : str
        A point array of one map, or of several (vertices × maps). Missing values are first
        interpolated, with a notice.
    basis : vtkMRMLModelNode
        A model from `make_basis` or `load_basis`.
    zeros_missing : bool
        Treat 0 as no value.

    Returns
    -------
    SpectrumResult
        `coefficients` are (modes,) or (modes, maps), in the map's unit times mm. `model` is a new
        vtkMRMLModelNode that keeps them, and shows what they rebuild as `array`.
    """
    stored, values = basis_of(basis), map_of(model, array)
    what = f'The basis "{basis.GetName()}"'
    require_same_mesh(mesh_signature(stored.surface), surface := surface_of(model), what)
    values = without_zeros(values, zeros_missing, stored.mask)
    coefficients = stored.coefficients(values)
    rebuilt = stored.reconstruct(coefficients)
    stages = {"Map": values, f"From {stored.mode_count} modes": rebuilt}
    node, picture = add_result(
        scene, surface, f"{model.GetName()} spectrum", array, stages, source=model
    )
    summary = _describe("Spectral coefficients", node, stored, coefficients)
    errors = (values - rebuilt).reshape(len(values), -1)
    known = np.isfinite(errors)
    areas = surface.vertex_areas
    rms = np.sqrt((areas @ np.where(known, errors, 0.0) ** 2).sum() / (areas @ known).sum())
    summary.figures.append(Figure("rms_residual", "RMS of what the modes leave out", float(rms)))
    summary.headline = (
        f'{stored.mode_count:,} modes rebuild "{array}" to within {as_text(float(rms))} (RMS).'
    )
    summary.pictures.append(picture)
    return SpectrumResult(node, array, coefficients, summary)


@job
def reconstruct_map(
    scene: Scene, basis: Node, coefficients: Node | Table | Array, *, modes: int | None = None
) -> SpectrumResult:
    """The map Σ cφ over the first `modes` modes of `basis`, as the array "reconstruction".

    Parameters
    ----------
    basis : vtkMRMLModelNode
        A model from `make_basis` or `load_basis`.
    coefficients : vtkMRMLModelNode, vtkMRMLTableNode, Table or array
        A model from `decompose_map`; a table like its summary's, which may have been edited to
        filter the map; or an array (modes,) or (modes, maps).
    modes : int
        Use only the first so many.

    Returns
    -------
    SpectrumResult
        `model` is a new vtkMRMLModelNode with the map as `array`.
    """
    stored = basis_of(basis)
    numbers, eigenvalues = _coefficients_in(coefficients)
    if modes is not None:
        check_modes(modes, 1)
        if modes > len(numbers):
            raise InputError(f"There are {len(numbers)} coefficients, not {modes}. Ask for fewer.")
        numbers = numbers[:modes]
    rebuilt = stored.reconstruct(numbers)
    own = stored.eigenvalues[: len(numbers)]
    if eigenvalues is not None and not np.allclose(eigenvalues[: len(own)], own, 1e-4, 0.0):
        raise InputError(
            f'The coefficients were not taken in the basis "{basis.GetName()}": their eigenvalues '
            "differ from its own. Use the basis that they came from."
        )
    array, stages = "reconstruction", {f"From {len(numbers)} modes": rebuilt}
    node, picture = add_result(scene, stored.surface, f"{basis.GetName()} map", array, stages)
    summary = _describe("Map from coefficients", node, stored, numbers)
    summary.headline = f"The map was rebuilt from {len(numbers):,} of {stored.mode_count:,} modes."
    summary.pictures.append(picture)
    return SpectrumResult(node, array, numbers, summary)


def _describe(title: str, node: Node, basis: Basis, coefficients: Array) -> Summary:
    """Keep the coefficients on `node`, and list and plot them."""
    count = len(coefficients)
    maps, numbers, values = coefficients.reshape(count, -1), np.arange(count), basis.eigenvalues
    store_array(node, _STORED, np.column_stack([values[:count], maps]))
    names = [f"Coefficient {i + 1}" for i in range(maps.shape[1])]
    columns = dict(zip(names if len(names) > 1 else ["Coefficient"], maps.T, strict=True))
    varying = values[:count] > 0
    power = {"Power": np.nanmean(maps[varying] ** 2, axis=1)}
    plot = Plot(
        "Power spectrum", "Mode", "Coefficient²", numbers[varying], power, log_y=True, lines=False
    )
    table = {"Mode": numbers, "Eigenvalue (1/mm²)": values[:count], **columns}
    return Summary(
        title,
        figures=[Figure("modes", "Modes", count), Figure("maps", "Maps", maps.shape[1])],
        tables=[Table("Coefficients", table, main_columns=list(table)[:6])],
        plots=[plot] if power["Power"].any() else [],
    )


def _coefficients_in(source: Node | Table | Array) -> tuple[Array, Array | None]:
    """The coefficients, and the eigenvalues that came with them."""
    if isinstance(source, np.ndarray | list | tuple):
        return np.atleast_1d(np.asarray(source, dtype=np.float64)), None
    if not isinstance(source, Table) and hasattr(source, "GetTable"):
        source = table_of(source)
    if isinstance(source, Table):
        maps, eigenvalues = _from_table(source)
    elif (rows := stored_array(source, _STORED)) is not None:
        maps, eigenvalues = rows[:, 1:], rows[:, 0]
    else:
        raise InputError(f'"{source.GetName()}" holds no coefficients. Decompose a map first.')
    return (maps[:, 0] if maps.shape[1] == 1 else maps), eigenvalues


def _from_table(table: Table) -> tuple[Array, Array | None]:
    def columns(start: str) -> list[Array]:
        headings = [name for name in table.columns if name.strip().casefold().startswith(start)]
        try:
            cells = [[np.nan if cell == "" else cell for cell in table[name]] for name in headings]
            return [np.array(column, dtype=np.float64) for column in cells]
        except ValueError as error:
            raise InputError(f"{table.title}: {error}. Give only numbers.") from None

    maps, eigenvalues = columns("coefficient"), columns("eigenvalue")
    if not maps:
        raise InputError(
            f'{table.title} has no "Coefficient" column, only {listed(table.columns)}. '
            "Give the table that decomposing a map wrote."
        )
    if any(not np.array_equal(modes, np.arange(len(table))) for modes in columns("mode")):
        raise InputError(
            f"{table.title} does not list modes 0, 1, 2… in order. To leave a mode out, keep its "
            "row and set its coefficient to 0."
        )
    gaps = np.isnan(maps)
    if (blank := gaps[~gaps.all(axis=1)].any(axis=0)).any():
        modes = listed(np.flatnonzero(blank))
        raise InputError(f"{table.title} has no coefficient for modes {modes}. Write 0 for none.")
    return np.column_stack(maps), eigenvalues[0] if eigenvalues else None
