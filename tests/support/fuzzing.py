"""Damaged copies of a file of each format, read under a memory cap and a time limit.

In ``tests``, on Linux: ``python -m support.fuzzing FOLDER COPIES SEED``. It ends with an error at
the first crash, hang, or message that does not name the file. That file stays in FOLDER/damaged.
"""

import faulthandler
import resource
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import SimpleITK

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.files.coefficients import read_coefficients, write_coefficients
from neuroharmonics.files.colour_tables import read_label_names
from neuroharmonics.files.dicom.series import choose_series
from neuroharmonics.files.dicom.stacking import stacked
from neuroharmonics.files.header_checks import check_transform
from neuroharmonics.files.inputs import reading
from neuroharmonics.files.landmarks.formats import read_point_set
from neuroharmonics.files.volumes.formats import read_image
from neuroharmonics.sphere import Coefficients
from support import dicom_files
from support import sample_files as samples

SPARE_BYTES = 500 * 2**20
SECONDS = 20


def opened(parse):
    def read(path):
        with reading(path) as file:
            parse(file)

    return read


def write_texts(folder, **texts):
    for name, text in texts.items():
        (path := folder / name.replace("_", ".")).write_text(text)
        yield path


def write_grid(folder):
    text = "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float\n"
    text += (
        "0 0 0 1 0 0 0 1 0 1 1 0\nCELLS 3 13\n4 0 1 2 3\n4 0 1 2 3\n2 0 3\nCELL_TYPES 3\n6 8 3\n"
    )
    text += "CELL_DATA 3\nCOLOR_SCALARS c 1\n0 0.5 1\nFIELD f 1\nmask 1 3 bit\n0 1 0\n"
    return write_texts(folder, grid_vtk=text)


def write_names(folder):
    return write_texts(
        folder,
        names_csv=",roi_id,name,r,g,b\n0,1,Left putamen,1,2,3\n1,2,Left caudate,4,5,6\n",
        names_ctab="#ctTissueType\n2 White 245 245 245 0 3\n17 Hippocampus 220 216 20 0 2\n",
        names_json='{"labels": ["a", "b"], "R": [1, 2], "G": [3, 4], "B": [5, 6]}',
    )


def write_tables(folder):
    yield from write_texts(folder, table_csv='subject,age,notes\n#1,71,"a, b"\n#2,5.5,\n# end\n')
    yield samples.write_workbook(folder / "table.xlsx", a=[["subject", "age"], ["x", 3]])


def write_cifti(folder):
    maps = {"CortexLeft": np.c_[samples.VALUES, samples.VALUES] % 1 * 4}
    for name, options in ("a.dtseries.nii", {"step": 2}), ("a.dlabel.nii", {"names": {1: "one"}}):
        files.write_cifti(maps, folder / name, **options)
        yield folder / name


def write_expansions(folder):
    for name in ("c.npz", "c.csv", "c.coef"):
        write_coefficients(Coefficients(np.arange(27.0).reshape(9, 3), 0), folder / name)
        yield folder / name


def write_transforms(folder):
    for name in ("euler.tfm", "euler.mat"):
        SimpleITK.WriteTransform(SimpleITK.Euler3DTransform((1, 2, 3), 0.1, 0.2), folder / name)
        yield folder / name


def write_dicom(folder):
    """Files that are read with their neighbours. Compressed pixels would go to ITK's parser."""
    first, *others = dicom_files.write_series(folder / "series", RescaleSlope=2)
    for path in others:
        shutil.copy(path, folder / "damaged")
    return first, dicom_files.write_enhanced(folder / "enhanced.dcm")


READERS = [
    (files.read_surface, samples.write_untagged_surfaces),
    (files.read_surface, samples.write_ras_surfaces),
    (files.read_surface, write_grid),
    (lambda path: files.read_map(path, 12), samples.write_maps),
    (lambda path: files.read_map(path, 12), samples.write_regions),
    (lambda path: files.read_map(path, 12), write_cifti),
    (read_coefficients, write_expansions),
    (read_point_set, samples.write_landmarks),
    (opened(read_image), samples.write_volumes),
    (read_label_names, write_names),
    (files.read_table, write_tables),
    (opened(check_transform), write_transforms),
    (lambda path: stacked(choose_series(path)), write_dicom),
]


def main(folder, copies, seed):
    random, count = np.random.default_rng(seed), 0
    (folder / "damaged").mkdir(parents=True, exist_ok=True)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + SPARE_BYTES,) * 2)
    faulthandler.enable(sys.stdout)
    for read, write in READERS:
        for path in list(write(folder)):
            content, bad = path.read_bytes(), folder / "damaged" / path.name
            for _ in range(copies):
                bad.write_bytes(samples.damaged(content, random))
                faulthandler.dump_traceback_later(SECONDS, exit=True, file=sys.stdout)
                try:
                    with collect_notices(), warnings.catch_warnings(action="error"):
                        files.identify(bad, look_at_voxels=False)
                        read(bad)
                except InputError as error:
                    if not str(error).startswith(f"Cannot read {bad}") or "memory" in str(error):
                        raise
                count += 1
            bad.unlink()
    faulthandler.cancel_dump_traceback_later()
    print(count, "damaged files were read or refused.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
