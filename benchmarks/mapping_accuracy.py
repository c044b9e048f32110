"""Do subjects correspond? Each BigBrain structure against a rotated, remeshed copy of itself,
and against its mirrored twin from the other side; then two harder cases from the sample data."""

import numpy as np
from scipy.spatial.transform import Rotation

from harness import data_folder
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.data import sample_path
from neuroharmonics.files import read_surface
from neuroharmonics.mesh import Surface
from neuroharmonics.sphere import unit_sphere
from neuroharmonics.sphere.mapping import SphereMap, label_surface, map_to_sphere
from support.closed_shapes import correspondence_error, decimated, is_one_to_one
from support.real_data import volume

VOXEL = 0.7  # mm; the atlas has 0.5


def revoxelised(mask: Volume, turn: Rotation) -> Surface:
    """The surface of the rotated structure, as drawn on another grid."""
    grid = Grid.around(turn.apply(mask.grid.corners()), VOXEL)
    centres = grid.to_ras(np.indices(grid.shape).reshape(3, -1).T)
    inside = mask.sample(turn.inv().apply(centres), outside=0).reshape(grid.shape) > 0.5
    return label_surface(Volume(inside, grid.ijk_to_ras)).surface


def copy_error(template: SphereMap) -> float:
    copy = decimated(template.surface, 0.7)
    turned = Surface(Rotation.from_rotvec([1, 2, -1.5]).apply(copy.points), copy.triangles)
    return correspondence_error(map_to_sphere(turned, template=template), template, copy.points)


def harder_cases() -> None:
    labels = volume(sample_path("atlas_labels.nii.gz"))
    caudate = label_surface(Volume(labels.values == 2, labels.ijk_to_ras)).surface
    print(f"CIT168 caudate at 1 mm: {copy_error(map_to_sphere(caudate)):.3f} mm")
    pial, sphere = (read_surface(sample_path(f"lh_{name}.vtp")) for name in ("pial", "sphere"))
    print(f"fsaverage5 pial: {copy_error(map_to_sphere(pial)):.3f} mm")
    print(f"The same, by its own sphere: {copy_error(SphereMap(pial, unit_sphere(sphere))):.3f} mm")


def main() -> None:
    atlas = volume(data_folder() / "atlas" / "bigbrain.nii.gz")
    random = np.random.default_rng(0)
    errors, twin = [], None
    print("label  decimated (mm)  revoxelised (mm)  twin's rotation (degrees)  doubts")
    for label in range(1, 23):
        with collect_notices() as notices:
            structure = label_surface(Volume(atlas.values == label, atlas.ijk_to_ras))
            template = map_to_sphere(structure.surface)
            turn = Rotation.from_quat(random.normal(size=4))
            thinned = decimated(structure.surface, 0.3)
            mask = Volume(structure.after.values.astype(float), structure.after.ijk_to_ras)
            copies = Surface(turn.apply(thinned.points), thinned.triangles), revoxelised(mask, turn)
            row = []
            for copy in copies:
                mapped = map_to_sphere(copy, template=template)
                assert is_one_to_one(mapped.sphere)
                row.append(correspondence_error(mapped, template, turn.inv().apply(copy.points)))
        angle = np.nan
        if label % 2 == 0:
            with collect_notices():
                motion = map_to_sphere(twin, template=template, mirror=True).to_template
            angle = np.degrees(Rotation.from_matrix(motion[:3, :3]).magnitude())
        twin = structure.surface
        doubts = sum("another orientation" in notice for notice in notices)
        print(f"{label:5}  {row[0]:14.3f}  {row[1]:16.3f}  {angle:25.0f}  {doubts}", flush=True)
        errors.append(row)
    print(f"mean   {np.mean(errors, axis=0).round(3)}\nworst  {np.max(errors, axis=0).round(3)}")
    with collect_notices():
        harder_cases()


if __name__ == "__main__":
    main()
