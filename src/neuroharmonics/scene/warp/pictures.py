"""The pictures of a warp: its targets on the patient's scans, and its Jacobian."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import SlicesPicture
from neuroharmonics.core.pictures.slices import Region
from neuroharmonics.core.volume import Volume
from neuroharmonics.scene.warp.targets import Target, by_importance
from neuroharmonics.warp import LandmarkWarp
from neuroharmonics.warp.inverse import Mapping as SpaceMapping
from neuroharmonics.warp.planar import plane_frame

JACOBIAN_TITLE, JACOBIAN_LIMITS = "Atlas volume per patient volume", (0.0, 2.0)

_MOST_CLOSE_UP, _MOST_OUTLINES = 12, 40


def target_pictures(
    back: SpaceMapping,
    targets: list[Target],
    radii: Array,
    scans: Mapping[str, Volume],
    axes: Array | None = None,
) -> list[SlicesPicture]:
    """The first target and its like close up on each of the `scans`; then all, on the first."""
    rows = [row for row in by_importance(targets) if np.isfinite(targets[row].centre).all()]
    if not rows:
        return []
    backgrounds: Mapping[str, Volume | None] = scans or {"": None}
    first = targets[rows[0]]
    close = [row for row in rows if targets[row].importance == first.importance][:_MOST_CLOSE_UP]

    def picture(title: str, shown: list[Target], **options: Any) -> SlicesPicture:
        regions = [
            Region(each.name, own.colour, own.image, own.level, back)
            for each in shown
            if (own := each.structure) is not None
        ]
        points = {each.name: each.centre for each in shown if each.structure is None}
        return SlicesPicture(title, regions=regions, points=points, axes=axes, **options)

    pictures = [
        picture(
            f'{first.name} on "{name}"' if scans else first.name,
            [targets[row] for row in close],
            centre=first.centre,
            background=scan,
            width=max(70.0, 4 * float(np.cbrt(np.nan_to_num(first.volume)))),
            circles={
                f"{targets[r].name}, 95% radius": (targets[r].centre, radii[r])
                for r in close
                if radii[r] > 0
            },
        )
        for name, scan in backgrounds.items()
    ]
    structures = [targets[row] for row in rows if targets[row].structure is not None]
    if len(structures) > len(close):
        largest = sorted(structures, key=lambda each: -each.volume)[:_MOST_OUTLINES]
        centres = np.array([each.centre for each in largest])
        central = np.argmin(np.linalg.norm(centres - centres.mean(axis=0), axis=1).round(3))
        name, scan = next(iter(backgrounds.items()))
        width = max(2.5 * float(np.ptp(centres, axis=0).max()), 100.0)
        title = f'The structures on "{name}"' if scans else "The structures"
        pictures.append(
            picture(title, largest, centre=centres[central], background=scan, width=width)
        )
    return pictures


def plate_axes(fit: LandmarkWarp) -> Array | None:
    """For landmarks on a slice, the world's axes turned the least that makes it one of theirs."""
    if not fit.flat or len(fit.names) < 4:
        return None
    normal = plane_frame(fit.patient)[2, :3]
    nearest = np.where(np.arange(3) == np.abs(normal).argmax(), np.sign(normal), 0)
    return np.asarray(Rotation.align_vectors(normal, nearest)[0].as_matrix().T)


def jacobian_picture(fit: LandmarkWarp, jacobian: Volume, scan: Volume | None) -> SlicesPicture:
    lowest = jacobian.grid.to_ras(np.argwhere(jacobian.values == jacobian.values.min())[0])
    return SlicesPicture(
        f"Jacobian: {JACOBIAN_TITLE.lower()}; the warp folds at 0",
        lowest if jacobian.values.min() <= 0 else fit.fitted.mean(axis=0),
        background=scan,
        overlay=jacobian,
        unit="mm³ per mm³",
        colours="diverging",
        limits=JACOBIAN_LIMITS,
    )
