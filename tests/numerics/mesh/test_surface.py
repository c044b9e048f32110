import numpy as np
import pytest

from neuroharmonics import InputError
from neuroharmonics.mesh import Surface, icosphere
from neuroharmonics.mesh.topology import boundary_edges, edges, submesh


def test_the_icosphere_is_closed_outward_and_nearly_the_unit_sphere():
    sphere = icosphere(5)
    assert sphere.vertex_count - len(edges(sphere.triangles)[0]) + len(sphere.triangles) == 2
    assert sphere.vertex_count == 10242
    assert sphere.vertex_areas.sum() == pytest.approx(4 * np.pi, rel=1e-3)
    assert sphere.signed_volume == pytest.approx(4 * np.pi / 3, rel=1e-3)
    np.testing.assert_allclose(sphere.vertex_normals, sphere.points, atol=5e-3)


def test_a_submesh_remembers_its_vertices_and_has_a_rim():
    sphere = icosphere(0)
    cap, original = submesh(sphere, (sphere.triangles == 0).any(axis=1))
    np.testing.assert_array_equal(cap.points, sphere.points[original])
    assert len(boundary_edges(cap.triangles)) == 5


@pytest.mark.parametrize(
    ("points", "triangles", "message"),
    [
        (np.eye(3), [[1, 2, 3]], "count from 1"),
        (np.eye(3), np.zeros((0, 3)), "no triangles"),
        (np.diag([1, np.nan, 1]), [[0, 1, 2]], "vertices 1 are not finite"),
    ],
)
def test_a_broken_mesh_is_refused(points, triangles, message):
    with pytest.raises(InputError, match=message):
        Surface(points, triangles)
