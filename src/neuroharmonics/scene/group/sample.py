"""A small simulated cohort, for the demo and for trying things out."""

import shutil
from pathlib import Path

import numpy as np

from neuroharmonics.core.summary import Table
from neuroharmonics.data import sample_path
from neuroharmonics.files import output_folder, read_map, read_surface, write_map, write_table
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.files.surfaces.formats import write_mesh
from neuroharmonics.mesh.polydata import to_polydata
from neuroharmonics.stats.simulation import Simulator

_SUBJECTS = 24
_PLACE = np.array([-52.0, 22.0, 16.0])  # the left inferior frontal gyrus, as in Chung et al. 2008
_GROWTH, _THICKENING = 0.2, -0.6

_ABOUT = """\
SIMULATED DATA. These are not people.

Each subject is the left pial surface and thickness of FreeSurfer's fsaverage5 (see CREDITS.md
with the sample data), changed by smooth random fields and shrunk a little with age. Sex has no
effect. In one patch of the inferior frontal gyrus, the group "patient" was given more area and a
thinner cortex than "control".

subjects.csv   the table for `neuroharmonics group`
sphere.vtp     the sphere that all subjects share
cortex.txt     a mask: 0 on the medial wall, where thickness is 0
planted.txt    the planted patch: 1 at its centre, falling to 0
"""


def write_simulated_cohort(folder: PathLike) -> Path:
    """Write 24 simulated cortical surfaces with their thickness, and their table.

    Test its column "group" with the covariate "age": patients have more area, and less
    thickness, in one patch of the left inferior frontal gyrus.

    Parameters
    ----------
    folder : path
        Made if need be. Its ``README.txt`` says that the subjects are simulated, and how.

    Returns
    -------
    Path
        The table, ``subjects.csv``.
    """
    template = read_surface(sample_path("lh_pial.vtp"))
    sphere = read_surface(sample_path("lh_sphere.vtp"))
    thickness = read_map(sample_path("lh_thickness.txt"), template.vertex_count)
    simulator, rng = Simulator(template, sphere, thickness), np.random.default_rng(0)
    vertex = int(np.linalg.norm(template.points - _PLACE, axis=1).argmin())
    names = [f"simulated-{number:02d}" for number in range(1, _SUBJECTS + 1)]
    groups, ages = ["control", "patient"] * (_SUBJECTS // 2), rng.integers(20, 80, _SUBJECTS)
    columns = {
        "subject": names,
        "surface": [f"{name}.vtp" for name in names],
        "sphere": ["sphere.vtp"] * _SUBJECTS,
        "data": [f"{name}.thickness.txt" for name in names],
        "group": groups,
        "age": ages.tolist(),
        "sex": ["F", "F", "M", "M"] * (_SUBJECTS // 4),
    }
    with output_folder(folder) as staged:
        for name, group, age in zip(names, groups, ages, strict=True):
            ill = group == "patient"
            surface, values = simulator.draw(
                rng, age, vertex=vertex, growth=ill * _GROWTH, thickening=ill * _THICKENING
            )
            write_mesh(to_polydata(surface), staged / f"{name}.vtp", {}, "LPS")
            write_map(values.round(3), staged / f"{name}.thickness.txt")
        shutil.copyfile(sample_path("lh_sphere.vtp"), staged / "sphere.vtp")
        write_map(simulator.cortex.astype(int), staged / "cortex.txt")
        write_map(simulator.patch(vertex).round(3), staged / "planted.txt")
        write_table(Table("Simulated subjects", columns), staged / "subjects.csv")
        (staged / "README.txt").write_text(_ABOUT, encoding="utf-8")
    return Path(folder, "subjects.csv")
