"""Real hippocampi as cohorts on disk, with a bulge or a dent planted in their voxels."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from neuroharmonics.core.arrays import LPS_TO_RAS
from neuroharmonics.core.volume import Volume
from neuroharmonics.files.volumes.formats import read_image
from support.cohort_files import save_table

# Where to plant: the share of the length from the back, and the direction in RAS. These subjects
# all lie alike, with the head to the front.
PLACES = {
    "top of the head": (0.78, (0, 0, 1)),
    "underside of the body": (0.45, (0, 0, -1)),
    "outer side of the body": (0.5, (1, 0, 0)),
    "top of the tail": (0.22, (0, 0, 1)),
}


def read_hippocampi(data, rows):
    """With five empty voxels round each, so that a bulge has room."""
    paths = sorted((data / "cohorts" / "hippocampi").glob("*.nii.gz"))
    volumes = []
    for image in (read_image(paths[row]) for row in rows):
        matrix = image.ijk_to_ras.copy()
        matrix[:3, 3] = image.grid.to_ras(np.full(3, -5))
        volumes.append(Volume(np.pad(np.rint(image.values).astype(np.uint8), 5), matrix))
    return volumes


@dataclass(frozen=True)
class Bulge:
    """`height` mm at its centre and 0 at `radius` mm, on the side of the structure that faces its
    way. Its outline is a parabola, or if `soft` a squared cosine, which has 60% of the volume."""

    place: str
    height: float = 2.0
    radius: float = 8.0
    soft: bool = False

    def fields(self, volume):
        """The signed distance from the structure, and the share of the height, at each voxel.

        The place is found from this subject's voxels alone, not from any correspondence.
        """
        inside = volume.values > 0
        distances = ndimage.distance_transform_edt(~inside) - ndimage.distance_transform_edt(inside)
        distances -= np.where(inside, -0.5, 0.5)
        points = volume.grid.to_ras(np.moveaxis(np.indices(inside.shape), 0, -1))
        share, direction = PLACES[self.place]
        along = points[inside][:, 1]
        start = points[inside][np.abs(along - along.min() - share * np.ptp(along)) < 1.5].mean(0)
        ray = start + np.arange(0, 20, 0.1)[:, None] * direction
        centre = ray[Volume(distances, volume.ijk_to_ras).sample(ray, outside=1) < 0][-1]
        slopes = np.stack(np.gradient(ndimage.gaussian_filter(distances, 1.5))[::-1], axis=-1)
        slopes /= np.linalg.norm(slopes, axis=-1, keepdims=True) + 1e-9
        facing = np.clip(1 + 2 * slopes @ np.array(direction), 0, 1)
        reach = np.minimum(np.linalg.norm(points - centre, axis=-1) / self.radius, 1)
        outline = np.cos(np.pi / 2 * reach) ** 2 if self.soft else 1 - reach**2
        return distances, outline * facing

    def planted(self, volume):
        distances, shares = self.fields(volume)
        nearest = ndimage.distance_transform_edt(volume.values == 0, None, False, True)
        labels = volume.values[tuple(nearest)] * (distances < self.height * shares)
        return Volume(labels.astype(np.uint8), volume.ijk_to_ras)

    def on_mean(self, volumes, points):
        """The share of the height (v,) at subjects' corresponding `points`, on average."""
        shares = (Volume(self.fields(each)[1], each.ijk_to_ras) for each in volumes)
        return np.mean(
            [s.sample(p, outside=0) for s, p in zip(shares, points, strict=True)], axis=0
        )


def save_label_map(path, volume):
    """By SimpleITK, which shares no code with the product's readers of labels."""
    matrix = volume.ijk_to_ras[:3] * LPS_TO_RAS[:, None]
    image = sitk.GetImageFromArray(np.ascontiguousarray(volume.values))
    image.SetSpacing(volume.grid.spacing.tolist())
    image.SetDirection((matrix[:, :3] / volume.grid.spacing).ravel().tolist())
    image.SetOrigin(matrix[:, 3].tolist())
    sitk.WriteImage(image, str(path))


def save_cohort(folder, volumes, **columns):
    """The label maps and their table, whose path is returned."""
    folder.mkdir(parents=True, exist_ok=True)
    names = [f"s{row:02d}" for row in range(len(volumes))]
    for name, volume in zip(names, volumes, strict=True):
        save_label_map(folder / f"{name}.nii.gz", volume)
    files = {"subject": names, "surface": [f"{name}.nii.gz" for name in names]}
    return save_table(folder / "subjects.csv", {**files, **columns})


def moved(volume, matrix):
    """The same voxels in another place: `matrix` (4 × 4) takes the old to the new."""
    return Volume(volume.values, matrix @ volume.ijk_to_ras)
