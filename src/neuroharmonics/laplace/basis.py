"""The orthonormal eigenfunctions of the Laplace–Beltrami operator (Qiu et al. 2006, eq. 22)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, require_choice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.laplace.domain import Domain, as_maps
from neuroharmonics.laplace.fem import MASSES, mass_matrix
from neuroharmonics.laplace.slicing import lowest_eigenpairs
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import boundary_edges

BOUNDARIES = ("neumann", "dirichlet")


@dataclass(frozen=True, eq=False)
class Basis:
    """`eigenvalues` (k,) in 1/mm², ascending, and `eigenvectors` (n, k) in 1/mm on `surface`.

    The vectors are orthonormal under the `mass` matrix. Each lives on one connected piece, is
    zero outside `mask` (n,), and is positive where its magnitude is largest.
    """

    surface: Surface
    eigenvalues: Array
    eigenvectors: Array
    mask: Array
    mass: str
    boundary: str

    @property
    def mode_count(self) -> int:
        return len(self.eigenvalues)

    @property
    def cumulative_energy(self) -> Array:
        """The running sum of 1/λ (k,), as a fraction of its total over these modes."""
        inverses = np.divide(
            1.0, self.eigenvalues, out=np.zeros(self.mode_count), where=self.eigenvalues > 0
        )
        return np.cumsum(inverses) / (inverses.sum() or 1.0)

    def coefficients(self, values: Array, *, zeros_missing: bool = False) -> Array:
        """The inner products ∫fφ of one map (n,) or several (n, m): (k,) or (k, m).

        An integral needs a value everywhere, so gaps are first interpolated, with a notice.
        """
        domain = self._domain
        maps = as_maps(values, self.surface.vertex_count, zeros_missing=zeros_missing)
        mass = mass_matrix(domain.mesh, self.mass)
        coefficients = np.full((self.mode_count, maps.shape[1]), np.nan)
        for columns, present in domain.by_gaps(maps, None):
            data, trust = domain.gather(maps[:, columns], present)
            if not trust.all():
                notify(
                    "Missing values were interpolated from their neighbours before the "
                    "coefficients were taken. To leave them out, compute the basis with a mask."
                )
                data = np.nan_to_num(domain.fill(data, trust > 0))
            loads = np.zeros((len(maps), len(columns)))
            loads[domain.originals] = mass @ data
            coefficients[:, columns] = self.eigenvectors.T @ loads
        return coefficients.reshape(self.mode_count, *np.shape(values)[1:])

    def reconstruct(self, coefficients: Array) -> Array:
        """The map Σ cφ from the first coefficients, (j,) or (j, m); NaN outside the mask."""
        shape = np.shape(coefficients)
        if len(shape) not in (1, 2) or not 0 < shape[0] <= self.mode_count:
            raise InputError(
                f"The coefficients have shape {shape}, but the basis has {self.mode_count} "
                "modes. Give one row for each mode, or for each of the first few."
            )
        values = self.eigenvectors[:, : shape[0]] @ np.asarray(coefficients, dtype=np.float64)
        values[self._domain.vertex_of < 0] = np.nan
        return values

    @cached_property
    def _domain(self) -> Domain:
        return Domain(self.surface, self.mask)


def compute_basis(
    surface: Surface,
    modes: int,
    *,
    mask: Array | None = None,
    mass: str = "consistent",
    boundary: str = "neumann",
    progress: Progress = silent,
) -> Basis:
    """The lowest `modes` solutions of Qφ = λKφ, the constant ones (λ = 0) included.

    `mass` is "consistent" or "lumped". At the edge of the surface or of `mask` (n,), `boundary`
    "neumann" leaves the modes free and "dirichlet" holds them at zero.
    """
    check_modes(modes, surface.vertex_count)
    require_choice("The mass matrix", mass, MASSES)
    require_choice("The boundary condition", boundary, BOUNDARIES)
    domain = Domain(surface, mask)
    free = np.ones(domain.mesh.vertex_count, dtype=bool)
    if boundary == "dirichlet":
        free[boundary_edges(domain.mesh.triangles)] = False
        if free.all():
            notify("The surface is closed, so the Dirichlet condition changes nothing.")
    if modes > free.sum():
        raise InputError(
            f"{modes:,} modes were asked for, but the surface has only {free.sum():,}, one for "
            "each free vertex. Ask for fewer."
        )
    values, vectors = _solve_pieces(domain, mass_matrix(domain.mesh, mass), free, modes, progress)
    if not np.array_equal(domain.vertex_of, np.arange(surface.vertex_count)):
        vectors = vectors[domain.vertex_of]
        vectors[domain.vertex_of < 0] = 0.0
    return Basis(surface, values, vectors, domain.mask, mass, boundary)


def check_modes(modes: int, vertex_count: int) -> None:
    """Refuse a number of modes that is not a positive whole number, or is too large to hold."""
    if not isinstance(modes, int | np.integer) or modes < 1:
        raise InputError(f"The number of modes must be a whole number of 1 or more, not {modes}.")
    limits.MODES.check(int(modes), "The basis")
    limits.MAP_VALUES.check(int(modes) * vertex_count, "The basis")


def _solve_pieces(
    domain: Domain, mass: sparse.csr_matrix, free: Array, modes: int, progress: Progress
) -> tuple[Array, Array]:
    """The lowest modes of all connected pieces together, largest piece first among equals."""
    areas = np.bincount(domain.pieces, domain.mesh.vertex_areas)
    is_held = np.bincount(domain.pieces, ~free) > 0
    members = np.split(
        np.argsort(domain.pieces, kind="stable"), np.cumsum(np.bincount(domain.pieces))[:-1]
    )
    candidates: list[tuple[float, Array, Array]] = []
    done = 0.0
    for piece in np.argsort(-areas, kind="stable"):
        vertices = members[piece][free[members[piece]]]
        if not len(vertices):
            continue
        part = stage(progress, done, done + len(vertices) / free.sum())
        part(0.0, "Finding modes")
        done += len(vertices) / free.sum()
        count = min(modes, len(vertices))
        values, rows = lowest_eigenpairs(
            domain.stiffness[vertices][:, vertices], mass[vertices][:, vertices], count, part
        )
        if not is_held[piece]:
            values[0], rows[0] = 0.0, areas[piece] ** -0.5
        _standardize(values, rows, count)
        candidates += [(values[index], vertices, rows[index]) for index in range(count)]
        candidates = sorted(candidates, key=lambda candidate: candidate[0])[:modes]
    vectors = np.zeros((len(free), modes))
    if len(areas) == 1:
        vectors[vertices] = rows[:modes].T
    else:
        for column, (_, vertices, row) in enumerate(candidates):
            vectors[vertices, column] = row
    return np.array([candidate[0] for candidate in candidates]), vectors


def _standardize(values: Array, rows: Array, count: int) -> None:
    """Fix the sign of the first `count` rows, and the choice within each repeated eigenvalue.

    Each vector in turn becomes the one of its eigenspace with the highest peak. For a simple
    eigenvalue that only makes the largest entry positive. Ties go to the lowest vertex.
    """
    breaks = np.flatnonzero(np.diff(values) > 1e-9 * values[1:]) + 1
    for index in range(count):
        later = breaks[breaks > index]
        space = rows[index : later[0] if len(later) else len(values)]
        heights = np.einsum("ij,ij->j", space, space)
        peak = space[:, np.argmax(heights >= (1 - 1e-5) * heights.max())]
        turn = np.linalg.qr(peak[:, None], mode="complete")[0]
        turn[:, 0] *= np.sign(turn[:, 0] @ peak)
        space[:] = turn.T @ space


def mesh_signature(surface: Surface) -> Array:
    """The summed perimeters (n,) of the triangles at each vertex, in mm.

    Unlike a hash it survives what a basis survives: a rigid move, another winding, and the
    rounding of a file format.
    """
    corners = surface.points[surface.triangles]
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    return surface.sum_at_vertices(sides.sum(axis=1))


def require_same_mesh(signature: Array, surface: Surface, what: str = "The basis") -> None:
    """Refuse `surface` unless it has the `mesh_signature` given."""
    if len(signature) != surface.vertex_count:
        reason = f"one of {len(signature):,} vertices, where this has {surface.vertex_count:,}"
    else:
        differences = np.abs(mesh_signature(surface) - signature)
        if differences.max() <= 1e-3 * signature.mean():
            return
        reason = f"its triangles differ from this one's, most at vertex {differences.argmax()}"
    raise InputError(f"{what} belongs to another mesh: {reason}. Compute one for this surface.")
