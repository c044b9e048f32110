"""A FreeSurfer subjects folder of simulated people, written by nibabel."""

import numpy as np
from nibabel import freesurfer
from scipy.spatial.transform import Rotation

from neuroharmonics.mesh import icosphere

TEMPLATE = icosphere(3)
REGIONS = ["unknown", "front", "back"]
FRONT, BACK = TEMPLATE.points[:, 1].argmax(), TEMPLATE.points[:, 1].argmin()


def white(directions, hemi):
    return directions * [20, 45, 35] + [-25 if hemi == "lh" else 25, 0, 0]


def in_cortex(directions, hemi):
    return directions[:, 0] * (1 if hemi == "lh" else -1) < 0.85


def write_subjects_folder(folder, count=12):
    """Returns the table's columns. Each subject has a mesh of its own. Patients are 1 mm thinner
    at the front on the left, and 0.8 mm thicker at the back on the right."""
    rng, names = np.random.default_rng(0), [f"sub-{index:02d}" for index in range(count)]
    for name in ("fsaverage", *names):
        (folder / name / "surf").mkdir(parents=True)
    (folder / "fsaverage" / "label").mkdir()
    for hemi in ("lh", "rh"):
        _write_meshes(folder / "fsaverage", hemi, TEMPLATE.points)
        cortex, labels = in_cortex(TEMPLATE.points, hemi), folder / "fsaverage" / "label"
        lines = [f"{vertex} 0 0 0 0\n" for vertex in np.flatnonzero(cortex)]
        (labels / f"{hemi}.cortex.label").write_text(
            f"#!ascii label\n{len(lines)}\n{''.join(lines)}"
        )
        regions = cortex * np.where(TEMPLATE.points[:, 1] > 0, 1, 2)
        colours = np.array([[25, 5, 25, 0], [200, 0, 0, 0], [0, 0, 200, 0]])
        freesurfer.write_annot(labels / f"{hemi}.aparc.annot", regions, colours, REGIONS)
        for index, name in enumerate(names):
            directions = Rotation.random(random_state=rng).apply(TEMPLATE.points)
            _write_meshes(folder / name, hemi, directions, rng.normal(1, 0.02))
            pole, change = (1, -1.0) if hemi == "lh" else (-1, 0.8)
            patch = np.clip((pole * directions[:, 1] - 0.7) * 10, 0, 1)
            thickness = 2.5 + index % 2 * change * patch + rng.normal(0, 0.15, len(patch))
            path = folder / name / "surf" / f"{hemi}.thickness"
            freesurfer.write_morph_data(path, thickness * in_cortex(directions, hemi))
    groups = ["control", "patient"] * (count // 2)
    return {"participant_id": names, "group": groups, "age": rng.integers(20, 80, count).tolist()}


def _write_meshes(subject, hemi, directions, size=1):
    for name, points in (
        ("white", size * white(directions, hemi)),
        ("sphere.reg", 100 * directions),
    ):
        freesurfer.write_geometry(subject / "surf" / f"{hemi}.{name}", points, TEMPLATE.triangles)
