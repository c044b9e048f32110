"""A small cohort of label maps, simulated from the sample atlas, to try a shape study on."""

from pathlib import Path

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.summary import Table
from neuroharmonics.core.volume import Volume
from neuroharmonics.data import sample_path
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.files.volumes.formats import read_image
from neuroharmonics.nodes import add_label_map
from neuroharmonics.scene.mapping.structures import scratch_scene
from neuroharmonics.stats.simulation import LabelSimulator

_SUBJECTS, _LEFT_PUTAMEN = 20, 1
_PLACE, _DEPTH, _RADIUS = np.array([-30.0, 6.0, 0.0]), 2.0, 10.0

_ABOUT = f"""\
SIMULATED DATA. These are not people.

Each subject is the left putamen of the CIT168 atlas (see CREDITS.md with the sample data), changed
by a smooth random field, turned and moved a little, and shrunk a little with age. The group
"patient" was given a dent {_DEPTH:g} mm deep and {_RADIUS:g} mm in radius, on the lateral side
towards the front.

subjects.csv   the table for `neuroharmonics group`
"""


def write_simulated_structures(folder: PathLike) -> Path:
    """Write 20 simulated label maps of the left putamen, and their table.

    Test its column "group" with the covariate "age": patients have a dent on the lateral side.

    Parameters
    ----------
    folder : path
        Made if need be. Its ``README.txt`` says that the subjects are simulated, and how.

    Returns
    -------
    Path
        The table, ``subjects.csv``.
    """
    atlas, rng = read_image(sample_path("atlas_labels.nii.gz")), np.random.default_rng(0)
    simulator = LabelSimulator(Volume(np.rint(atlas.values) == _LEFT_PUTAMEN, atlas.ijk_to_ras))
    names = [f"simulated-{number:02d}" for number in range(1, _SUBJECTS + 1)]
    groups, ages = ["control", "patient"] * (_SUBJECTS // 2), rng.integers(20, 80, _SUBJECTS)
    surfaces = [f"{name}.nii.gz" for name in names]
    columns = {"subject": names, "surface": surfaces, "group": groups, "age": ages.tolist()}
    with files.output_folder(folder) as staged, scratch_scene() as scene:
        for file, group, age in zip(surfaces, groups, ages, strict=True):
            height = -_DEPTH if group == "patient" else 0.0
            voxels = simulator.draw(rng, age, place=_PLACE, height=height, radius=_RADIUS)
            files.write_node(add_label_map(scene, voxels, file), staged / file)
        files.write_table(Table("Simulated subjects", columns), staged / "subjects.csv")
        (staged / "README.txt").write_text(_ABOUT, encoding="utf-8")
    return Path(folder, "subjects.csv")
