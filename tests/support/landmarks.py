"""The real landmark sets as arrays, read without the product's readers or name matching."""

import csv

import numpy as np

from neuroharmonics.data import sample_path
from support import real_data

AFIDS = [
    "AC", "PC", "ICS", "PMJ", "SIPF", "RSLMS", "LSLMS", "RILMS", "LILMS", "CUL", "IMS", "RMB",
    "LMB", "PG", "RLVAC", "LLVAC", "RLVPC", "LLVPC", "GENU", "SPLE", "RALTH", "LALTH", "RSAMTH",
    "LSAMTH", "RIAMTH", "LIAMTH", "RIGO", "LIGO", "RVOH", "LVOH", "ROSF", "LOSF",
]  # fmt: skip
MIDBRAIN = ["PC", "ICS", "PMJ", "SIPF", "RSLMS", "LSLMS", "RILMS", "LILMS", "IMS", "RMB", "LMB"]
SIDES = [(i, i + 1) for i, name in enumerate(AFIDS) if name.startswith("R")]


def rows(path):
    """Labels, descriptions and RAS points of an .fcsv file that holds RAS, in the file's order."""
    cells = [row for row in csv.reader(path.read_text().splitlines()) if row and row[0][:1] != "#"]
    points = np.array([row[1:4] for row in cells], dtype=float)
    return [row[11] for row in cells], [row[12] for row in cells], points


def afids(path):
    """The 32 points of such a file in the protocol's order."""
    labels, _, points = rows(path)
    numbers = [AFIDS.index(label) + 1 if label in AFIDS else int(label) for label in labels]
    assert sorted(numbers) == list(range(1, 33)), path
    return points[np.argsort(numbers)]


ATLAS = afids(sample_path("atlas_landmarks.fcsv"))
STN = np.array([[-11.0, -13.0, -7.0], [11.0, -13.0, -7.0]])  # roughly; left, then right


def synthetic_patient():
    """The atlas's AFIDs shifted, stretched, bent and scattered about as a real person's are."""
    scatter = np.random.default_rng(0).normal(0, 0.4, ATLAS.shape)
    return ATLAS * [0.95, 1.0, 0.9] + 2 * np.sin(ATLAS[:, ::-1] / 25) + scatter + [4, 9, -6]


def atlas_stn(data):
    """The centres of CIT168's left and right STN."""
    labels = real_data.volume(data / "atlas" / "cit168.nii.gz")
    return labels.grid.to_ras(
        np.array([np.argwhere(labels.values == n).mean(0) for n in (16, 116)])
    )


def seven_tesla(data):
    """Each subject's AFIDs (32, 3), and left and right STN centres (2, 3)."""
    folder = data / "landmarks" / "7t"
    table = list(csv.reader((folder / "stn.csv").read_text().splitlines()))[1:]
    centres = {(row[0], row[1]): np.array(row[2:], dtype=float) for row in table}
    return [
        (afids(path), np.array([centres[path.stem, side] for side in "LR"]))
        for path in sorted(folder.glob("*.fcsv"))
    ]


def parkinson(data, who="consensus"):
    """(subjects, 32, 3), as placed by `who`: "consensus" or "rater1" to "rater5"."""
    return np.array([afids(p) for p in sorted(data.glob(f"landmarks/parkinson/*_{who}.fcsv"))])
