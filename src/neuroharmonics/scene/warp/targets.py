"""The target table, and the pictures of the carried structures."""

import re
from dataclasses import dataclass

import numpy as np

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import SlicesPicture
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.summary import Table
from neuroharmonics.core.volume import Volume
from neuroharmonics.nodes.host import Node
from neuroharmonics.nodes.markups import point_labels, points_of
from neuroharmonics.scene.warp.structures import Layer
from neuroharmonics.warp import LandmarkWarp
from neuroharmonics.warp.targets import acpc_matrix, carry_structure, labelled_voxels
from neuroharmonics.warp.variation import known_labels

_STN = re.compile(r"(?<![a-z])(stn|sth)(?![a-z])|subthalamic", re.IGNORECASE)
_MOST_OUTLINES = 40


@dataclass(frozen=True, eq=False)
class Target:
    """A structure or a point in the patient. A point has no `label` and no `volume`."""

    name: str
    label: int | None
    centre: Array
    volume: float


def structure_targets(fit: LandmarkWarp, layers: list[Layer], progress: Progress) -> list[Target]:
    """One for each structure of the atlas's `layers`."""
    targets: list[Target] = []
    total = sum(len(layer.labels) for layer in layers)
    for layer in layers:
        for value, voxels in labelled_voxels(layer.image):
            if value in layer.labels:
                progress(len(targets) / total, "Measuring the targets")
                centre, volume = carry_structure(fit, layer.image, voxels)
                targets.append(Target(layer.labels[value][0], value, centre, volume))
    folded = [target.name for target in targets if np.isnan(target.volume)]
    if folded:
        notify(f"The warp folds inside {listed(folded)}, so the table gives no place for them.")
    return targets


def point_targets(carried: Node) -> list[Target]:
    """One for each point of a list that is already in the patient."""
    rows = zip(point_labels(carried), points_of(carried), strict=True)
    return [Target(name, None, point, np.nan) for name, point in rows]


def target_table(fit: LandmarkWarp, targets: list[Target]) -> Table:
    centres = np.array([target.centre for target in targets])
    to_acpc = acpc_matrix(fit)
    if to_acpc is None:
        notify("AC and PC are not both among the landmarks, so there are no AC-PC coordinates.")
    elif {"AC", "PC"} & set(known_labels([suspect.name for suspect in fit.suspects])):
        notify("AC or PC looks misplaced, which would put every AC-PC coordinate off.")
    acpc = centres * np.nan if to_acpc is None else apply_affine(to_acpc, centres)
    return Table(
        "Targets",
        {
            "Target": [target.name for target in targets],
            "Label": [target.label for target in targets],
            **{f"{axis} (mm)": column for axis, column in zip("RAS", centres.T, strict=True)},
            "AC-PC right (mm)": acpc[:, 0],
            "AC-PC anterior (mm)": acpc[:, 1],
            "AC-PC superior (mm)": acpc[:, 2],
            "Volume (mm³)": np.array([target.volume for target in targets]),
            "95% radius (mm)": fit.error_radius(fit.to_atlas(centres)),
        },
    )


def outline_pictures(
    layers: list[Layer], targets: list[Target], patient: Volume | None
) -> list[SlicesPicture]:
    """The subthalamic nuclei close up, if the atlas names them, and then its other structures."""
    found = {(t.name, t.label): t for t in targets if np.isfinite(t.centre).all()}
    pictures = []
    for layer in layers[:3]:
        here = {v: found[n, v] for v, (n, _) in layer.labels.items() if (n, v) in found}
        nuclei = [value for value, target in here.items() if _STN.search(target.name)]
        largest = sorted(here, key=lambda value: -here[value].volume)[:_MOST_OUTLINES]
        for title, values, width in (
            ("Subthalamic nucleus on the patient's slices", nuclei, 70.0),
            ("The atlas's structures on the patient's slices", sorted(largest), None),
        ):
            if values:
                centres = np.array([here[value].centre for value in values])
                central = np.argmin(np.linalg.norm(centres - centres.mean(axis=0), axis=1).round(3))
                pictures.append(
                    SlicesPicture(
                        title,
                        centres[central],
                        background=patient,
                        outlines=layer.image,
                        labels={value: layer.labels[value] for value in values},
                        width=width or max(2.5 * float(np.ptp(centres, axis=0).max()), 100.0),
                    )
                )
    return pictures
