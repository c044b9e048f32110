"""The finite-element matrices of the Laplace–Beltrami operator (Qiu et al. 2006, eq. 20).

The triangles must have area: pass meshes of unknown quality through `mesh.repair.repair` first.
"""

import numpy as np
from scipy import sparse

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import require_choice
from neuroharmonics.mesh import Surface
from neuroharmonics.mesh.topology import directed_edges, edge_graph

MASSES = ("consistent", "lumped")


def stiffness_matrix(surface: Surface) -> sparse.csr_matrix:
    """Qiu et al.'s Q (n × n), with fᵀQf = ∫‖∇f‖²: −½(cot α + cot β) on each edge."""
    corners = surface.points[surface.triangles]
    sides = np.roll(corners, -1, axis=1) - corners
    # The angle that faces a side lies between the other two.
    products = np.einsum("tij,tij->ti", np.roll(sides, 1, axis=1), np.roll(sides, 2, axis=1))
    couplings = _on_edges(surface, products / (4 * surface.triangle_areas[:, None]))
    return (couplings - sparse.diags(couplings @ np.ones(surface.vertex_count))).tocsr()


def mass_matrix(surface: Surface, mass: str = "consistent") -> sparse.csr_matrix:
    """Qiu et al.'s K (n × n) in mm², with fᵀKf = ∫f²; "lumped" puts each row's sum on the
    diagonal."""
    require_choice("The mass matrix", mass, MASSES)
    if mass == "lumped":
        return sparse.diags(surface.vertex_areas).tocsr()
    couplings = _on_edges(surface, np.repeat(surface.triangle_areas / 12, 3))
    return (couplings + sparse.diags(surface.vertex_areas / 2)).tocsr()


def _on_edges(surface: Surface, per_side: Array) -> sparse.csr_matrix:
    return edge_graph(directed_edges(surface.triangles), surface.vertex_count, per_side.ravel())
