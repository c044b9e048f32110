import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

from neuroharmonics.core.errors import Cancelled, InputError
from neuroharmonics.laplace import compute_basis
from neuroharmonics.laplace.basis import mesh_signature, require_same_mesh
from neuroharmonics.laplace.factorization import Factorization
from neuroharmonics.laplace.fem import mass_matrix, stiffness_matrix
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.repair import repair
from support.laplace_cases import (
    dense_matrices,
    disc,
    disc_spectrum,
    rectangle,
    rectangle_spectrum,
    soup,
    sphere_spectrum,
    together,
)

SHEET = rectangle(12, 9, jitter=0.3)


def assert_second_order(coarse, fine, exact):
    errors = [np.abs(values - exact)[exact > 0] / exact[exact > 0] for values in (coarse, fine)]
    assert errors[1].max() < 0.02
    assert np.log2(errors[0].max() / errors[1].max()) == pytest.approx(2, abs=0.1)


def test_the_matrices_are_the_papers():
    stiffness, mass = dense_matrices(SHEET)
    assert np.allclose(stiffness_matrix(SHEET).toarray(), stiffness, atol=1e-12)
    assert np.allclose(mass_matrix(SHEET).toarray(), mass, atol=1e-12)
    assert np.allclose(mass_matrix(SHEET, "lumped").toarray(), np.diag(mass.sum(axis=1)))


def test_the_inertia_counts_the_eigenvalues_below_a_shift():
    values = eigh(*dense_matrices(SHEET), eigvals_only=True)
    for shift in np.random.default_rng(0).uniform(-1, 30, 10):
        factors = Factorization(stiffness_matrix(SHEET) - shift * mass_matrix(SHEET))
        assert factors.negative_count() == (values < shift).sum()


@pytest.mark.slow
def test_the_papers_sphere_has_every_multiplicity_and_converges_at_second_order():
    sphere = icosphere(5)
    basis, exact = compute_basis(sphere, 100), sphere_spectrum(100)
    assert sphere.vertex_count == 10_242
    assert basis.eigenvalues == pytest.approx(exact, rel=0.01)
    assert_second_order(compute_basis(icosphere(4), 100).eigenvalues, basis.eigenvalues, exact)
    gram = basis.eigenvectors.T @ mass_matrix(sphere) @ basis.eigenvectors
    assert np.abs(gram - np.eye(100)).max() < 1e-8


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize("boundary", ["neumann", "dirichlet"])
@pytest.mark.parametrize(
    ("shape", "spectrum"),
    [(disc, disc_spectrum), (lambda n: rectangle(3 * n, 2 * n, 0.5 / n), rectangle_spectrum)],
    ids=["disc", "rectangle"],
)
def test_flat_shapes_converge_at_second_order(shape, spectrum, boundary, mass):
    coarse, fine = (compute_basis(shape(n), 12, mass=mass, boundary=boundary) for n in (10, 20))
    assert_second_order(coarse.eigenvalues, fine.eigenvalues, spectrum(boundary))


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_real_cortex_agrees_with_lapy(real_patch, mass):
    lapy = pytest.importorskip("lapy")
    surface, _ = real_patch
    solver = lapy.Solver(lapy.TriaMesh(surface.points, surface.triangles), lump=mass == "lumped")
    values, vectors = solver.eigs(k=60)
    basis = compute_basis(surface, 60, mass=mass)
    assert basis.eigenvalues == pytest.approx(values, rel=1e-8, abs=1e-12)
    assert np.abs(np.diag(vectors.T @ solver.mass @ basis.eigenvectors)) == pytest.approx(1)


def book(pages):
    """Equal pages on one spine: most eigenvalues repeat `pages` − 1 times."""
    page = rectangle(10, 7)
    turns = Rotation.from_rotvec(np.outer(np.arange(pages) * 2 * np.pi / pages, [1, 0, 0]))
    x, y, _ = page.points.T
    leaves = [np.outer(x, [1, 0, 0]) + np.outer(y, turn.apply([0, 1, 0])) for turn in turns]
    return together(*(Surface(points, page.triangles) for points in leaves))


def test_an_eigenvalue_repeated_eleven_times_is_found_in_full():
    surface = repair(book(12)).surface
    expected = eigh(stiffness_matrix(surface).toarray(), mass_matrix(surface).toarray())[0]
    assert np.ptp(expected[1:12]) < 1e-10
    assert compute_basis(surface, 70).eigenvalues == pytest.approx(expected[:70], abs=1e-9)


def test_a_ribbon_far_from_weyls_law_misses_nothing():
    ribbon = rectangle(400, 1)
    expected = eigh(stiffness_matrix(ribbon).toarray(), mass_matrix(ribbon).toarray())[0]
    assert compute_basis(ribbon, 40).eigenvalues == pytest.approx(expected[:40], abs=1e-10)


@pytest.mark.parametrize("columns", [12, 36], ids=["dense", "sparse"])
def test_specks_of_triangles_leave_the_low_modes_alone(columns):
    """Marching cubes makes them wherever the level all but meets a voxel's value."""
    sheet = rectangle(columns, 23, jitter=0.3)
    outer = sheet.triangles[::29]
    inner = sheet.vertex_count + np.arange(outer.size).reshape(-1, 3)
    corners = sheet.points[outer]
    specks = corners[:, :1] + 1e-6 * (
        corners + corners.mean(axis=1, keepdims=True) - 2 * corners[:, :1]
    )
    following, inner_following = np.roll(outer, -1, axis=1), np.roll(inner, -1, axis=1)
    rims = np.stack([outer, following, inner_following, outer, inner_following, inner], axis=2)
    kept = np.delete(sheet.triangles, np.s_[::29], axis=0)
    triangles = np.vstack([kept, inner, rims.reshape(-1, 3)])
    basis = compute_basis(Surface(np.vstack([sheet.points, *specks]), triangles), 30)
    assert basis.eigenvalues == pytest.approx(compute_basis(sheet, 30).eigenvalues, rel=1e-5)


def test_signs_do_not_depend_on_numbering_pose_or_how_many_modes_are_asked_for():
    sheet = rectangle(36, 23, jitter=0.3)
    order = np.random.default_rng(1).permutation(sheet.vertex_count)
    points = Rotation.random(random_state=0).apply(sheet.points[order]) + 40
    moved = Surface(points, np.argsort(order)[sheet.triangles])
    expected = compute_basis(sheet, 20).eigenvectors[order]
    assert np.allclose(compute_basis(moved, 45).eigenvectors[:, :20], expected, atol=1e-7)


def test_repeated_eigenvalues_get_the_same_vectors_every_time():
    sphere = icosphere(4)
    few, many = (compute_basis(sphere, count).eigenvectors for count in (7, 36))
    assert np.allclose(few, many[:, :7], atol=1e-7)


def test_each_piece_has_its_own_constant_and_its_own_modes():
    small, large = icosphere(1), Surface(icosphere(2).points * 2 + 9, icosphere(2).triangles)
    basis = compute_basis(together(small, large), 20)
    apart = np.concatenate([compute_basis(each, 20).eigenvalues for each in (small, large)])
    assert basis.eigenvalues == pytest.approx(np.sort(apart)[:20])
    assert basis.eigenvalues[:2].tolist() == [0, 0]
    assert (basis.eigenvectors[:42].any(axis=0) != basis.eigenvectors[42:].any(axis=0)).all()


def test_a_mask_gives_the_basis_of_the_part_cut_out():
    sheet = rectangle(12, 9)
    mask = sheet.points[:, 0] <= 7
    basis, part = compute_basis(sheet, 9, mask=mask), compute_basis(rectangle(7, 9), 9)
    assert np.allclose(basis.eigenvectors[mask], part.eigenvectors)
    assert not basis.eigenvectors[~mask].any()
    assert np.isnan(basis.reconstruct([1.0])[~mask]).all()


def test_unmerged_points_have_the_merged_meshs_basis_and_coefficients():
    corners = SHEET.triangles.ravel()
    loose, merged = compute_basis(soup(SHEET), 9), compute_basis(SHEET, 9)
    assert np.allclose(loose.eigenvectors, merged.eigenvectors[corners])
    x = SHEET.points[:, 0]
    assert np.allclose(loose.coefficients(x[corners]), merged.coefficients(x))


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_all_coefficients_give_the_maps_back(mass):
    basis = compute_basis(SHEET, SHEET.vertex_count, mass=mass)
    maps = np.random.default_rng(0).normal(size=(SHEET.vertex_count, 3))
    assert np.allclose(basis.reconstruct(basis.coefficients(maps)), maps)


def test_a_gap_is_not_taken_for_zero_in_the_coefficients(notices):
    basis, values = compute_basis(SHEET, 9), 5 + SHEET.points[:, 0]
    gapped = np.where(np.arange(len(values)) == 58, np.nan, values)
    assert np.allclose(basis.coefficients(gapped), basis.coefficients(values))
    assert "interpolated" in notices[0]


def test_the_energy_sums_reciprocals_and_skips_the_constant():
    energy = compute_basis(icosphere(3), 9).cumulative_energy
    assert energy[[0, 3, 8]] == pytest.approx([0, 1.5 / (1.5 + 5 / 6), 1], abs=0.005)


def test_a_mesh_is_known_after_a_rigid_move_and_rounding_but_not_after_an_edit():
    signature = mesh_signature(SHEET)
    moved = (Rotation.random(random_state=0).apply(SHEET.points) + 80).astype(np.float32)
    require_same_mesh(signature, Surface(moved, SHEET.triangles[::-1, ::-1]))
    nudged = SHEET.points.copy()
    nudged[58, 0] += 0.1
    for other in (Surface(nudged, SHEET.triangles), rectangle(9, 12), rectangle(3, 3)):
        with pytest.raises(InputError, match="another mesh"):
            require_same_mesh(signature, other)


@pytest.mark.parametrize(
    ("modes", "options", "message"),
    [
        (0, {}, "1 or more"),
        (2.5, {}, "whole number"),
        (10**6, {}, "limit"),
        (131, {}, "only 130"),
        (100, {"boundary": "dirichlet"}, "only 88"),
        (3, {"mass": "heavy"}, "consistent, lumped"),
        (3, {"mask": np.zeros(130)}, "no whole triangle"),
        (3, {"mask": np.ones(7)}, "130 vertices"),
    ],
)
def test_bad_settings_are_refused(modes, options, message):
    with pytest.raises(InputError, match=message):
        compute_basis(SHEET, modes, **options)


def test_the_search_can_be_cancelled():
    def cancel(fraction, message):
        if fraction >= 0.15:
            raise Cancelled

    with pytest.raises(Cancelled):
        compute_basis(icosphere(4), 200, progress=cancel)
