"""Computing, saving, loading and describing a Laplace–Beltrami basis."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neuroharmonics.core.pictures import Plot, SurfacePicture
from neuroharmonics.core.progress import Progress, silent
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.files.basis import read_basis, write_basis
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.files.tables import write_table
from neuroharmonics.laplace import compute_basis
from neuroharmonics.laplace.shape import notify_if_unfolded
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import surface_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.saving import write_files
from neuroharmonics.scene.smoothing.basis_node import add_basis, basis_of
from neuroharmonics.scene.smoothing.maps import mask_of


@dataclass(frozen=True)
class BasisResult:
    """`model` is a copy of the surface that holds the basis: pass it wherever one is asked for."""

    model: Node
    summary: Summary


@write_files.register
def _write_basis(result: BasisResult, folder: Path) -> None:
    save_basis(result.model, folder / "basis.npz")
    write_table(result.summary.tables[0], folder / "spectrum.csv")


@job
def make_basis(
    scene: Scene,
    model: Node,
    modes: int,
    *,
    mask: str | None = None,
    labels: Sequence[int | str] = (),
    mass: str = "consistent",
    boundary: str = "neumann",
    progress: Progress = silent,
) -> BasisResult:
    """The lowest `modes` eigenpairs of a model's Laplace–Beltrami operator.

    Parameters
    ----------
    model : vtkMRMLModelNode
        The surface, in millimetres.
    modes : int
        How many, the constant one included.
    mask : str
        A point array that is above 0 on the region to keep.
    labels : list of int or str
        Keep only these labels of the mask, by number or name.
    mass : "consistent" or "lumped"
        The mass matrix.
    boundary : "neumann" or "dirichlet"
        Leave the modes free at an edge, or hold them at zero.

    Returns
    -------
    BasisResult
        `model` is a new vtkMRMLModelNode that holds the basis. `basis_of` gives its eigenvalues,
        in 1/mm², and its eigenvectors (vertices × modes).
    """
    surface, inside = surface_of(model), mask_of(model, mask, labels)
    notify_if_unfolded(surface)
    basis = compute_basis(
        surface, modes, mask=inside, mass=mass, boundary=boundary, progress=progress
    )
    node = add_basis(scene, basis, f"{model.GetName()} basis")
    return BasisResult(node, describe_basis(node))


@job
def load_basis(scene: Scene, model: Node, path: PathLike) -> BasisResult:
    """Read a ``.npz`` basis, which is refused unless it was computed on `model`'s mesh.

    Parameters
    ----------
    model : vtkMRMLModelNode
        The surface. It may have been moved rigidly since.
    path : path
        A file from `save_basis`.

    Returns
    -------
    BasisResult
        `model` is a new vtkMRMLModelNode that holds the basis.
    """
    node = add_basis(scene, read_basis(path, surface_of(model)), f"{model.GetName()} basis")
    return BasisResult(node, describe_basis(node))


def save_basis(basis: Node, path: PathLike) -> None:
    """Write a basis's model as ``.npz``, with `eigenvalues` (k,) and `eigenvectors` (n, k)."""
    write_basis(basis_of(basis), path)


def describe_basis(basis: Node) -> Summary:
    """The spectrum of a basis's model, its cumulative 1/λ energy, and a few of its modes."""
    stored = basis_of(basis)
    values, energy = stored.eigenvalues, stored.cumulative_energy
    numbers = np.arange(len(values))
    wavelengths = 2 * np.pi / np.sqrt(np.where(values > 0, values, np.nan))
    most = int(np.argmax(energy >= 0.9))
    examples = np.unique(np.geomspace(1, len(values), 4)[1:].round().astype(int) - 1)
    examples = np.union1d(examples, [np.argmax(values > 0)])
    modes = {
        f"Mode {i}": np.where(stored.mask, stored.eigenvectors[:, i], np.nan) for i in examples
    }
    columns = {
        "Mode": numbers,
        "Eigenvalue (1/mm²)": values,
        "Wavelength (mm)": wavelengths,
        "Cumulative energy": energy,
    }
    reach = "All of them are constant."
    if values[-1] > 0:
        reach = f"They hold waves down to {as_text(wavelengths[-1], 'mm')} mm long."
    return Summary(
        "Laplace–Beltrami basis",
        headline=f"{len(values):,} modes on {stored.mask.sum():,} vertices. {reach}",
        figures=[
            Figure("modes", "Modes", len(values)),
            Figure("vertices", "Vertices used", int(stored.mask.sum())),
            Figure("mass", "Mass matrix", stored.mass),
            Figure("boundary", "Boundary", stored.boundary),
            Figure("largest_eigenvalue", "Largest eigenvalue", float(values[-1]), "1/mm²"),
            Figure("shortest_wavelength", "Shortest wavelength", float(wavelengths[-1]), "mm"),
            Figure("modes_for_90_percent", "Modes with 90% of this basis's 1/λ energy", most + 1),
        ],
        tables=[Table("Spectrum", columns, main_columns=list(columns))],
        plots=[
            Plot("Spectrum", "Mode", "Eigenvalue (1/mm²)", numbers, {"Eigenvalue": values}),
            Plot(
                "Cumulative energy",
                "Mode",
                "Share of Σ 1/λ over these modes",
                numbers,
                {"Energy": energy},
                mark=most,
            ),
        ],
        pictures=[SurfacePicture("Modes", stored.surface, modes, "1/mm", "diverging")],
    )
