"""AtlasWarp on real people: its targets and its checks. About three minutes.

Name parts to run only those: targets, check, three, order, belonging.
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from harness import data_folder
from neuroharmonics.core.arrays import unit_vectors
from neuroharmonics.core.notices import Notice, collect_notices
from neuroharmonics.data import sample_path
from neuroharmonics.warp import fit_landmarks
from neuroharmonics.warp.belonging import slide_patches
from neuroharmonics.warp.landmarks import fit_for_population
from neuroharmonics.warp.order import better_order
from neuroharmonics.warp.variation import Population
from support import landmarks, real_data
from support.landmarks import AFIDS, ATLAS, MIDBRAIN, SIDES

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tools"))
from learn_landmark_variation import all_raters, learn

UNKNOWN = [f"mark {number}" for number in range(32)]


def targets(data):
    centres, subjects = landmarks.atlas_stn(data), landmarks.seven_tesla(data)
    print(
        f"STN centre error in mm, {len(subjects)} subjects at 7 T: mean, 95th percentile, largest"
    )
    for title, options in {
        "default": {},
        "equal weights": {"uncertainty": "equal"},
        "no smoothing": {"smoothing": 0},
        "affine": {"kind": "affine"},
        "similarity": {"kind": "similarity"},
        "rigid": {"kind": "rigid"},
    }.items():
        warps = [fit_landmarks(ATLAS, points, AFIDS, **options) for points, _ in subjects]
        found = np.array([warp.to_patient(centres).points for warp in warps])
        errors = np.linalg.norm(found - [stn for _, stn in subjects], axis=-1)
        print(
            f"  {title}: {errors.mean():.3f}, {np.percentile(errors, 95):.2f}, {errors.max():.2f}"
        )
        if not options:
            radii = np.array([warp.error_radius(centres) for warp in warps])
            alarms = Counter(suspect.name for warp in warps for suspect in warp.suspects)
            print(f"    radii: mean {radii.mean():.2f} mm, covering {np.mean(errors <= radii):.0%}")
            print(f"    {sum(bool(w.suspects) for w in warps)} sets with suspects: {dict(alarms)}")


def check(data):
    raters = all_raters(data)
    populations = []
    for subject in range(raters.shape[1]):
        roughness, scatter = learn(ATLAS, np.delete(raters, subject, axis=1))
        populations.append(Population(tuple(AFIDS), ATLAS, scatter, roughness))
    for title, names in (
        ("AFIDs, each patient left out of the table", AFIDS),
        ("unknown names", UNKNOWN),
    ):
        rng, tally = np.random.default_rng(0), {}
        for subject, patient in enumerate(landmarks.parkinson(data)):
            for what, value in trials(
                populations[subject], names, patient, raters[:, subject], rng, subject
            ):
                tally.setdefault(what, []).append(value)
        print(f"Parkinson sets, {title}: mean (trials)")
        for what, values in tally.items():
            print(f"  {what}: {np.mean(values):.3f} ({len(values)})")


def trials(population, names, patient, raters, rng, subject):
    def suspects(points):
        warp = fit_for_population(population, ATLAS, points, names)
        return {names.index(suspect.name) for suspect in warp.suspects}

    for who, sets in (("consensus", [patient]), ("single rater's", raters)):
        for named in map(suspects, sets):
            yield f"untouched {who} sets with a suspect", bool(named)
            yield f"suspects per untouched {who} set", len(named)
    already = suspects(patient)
    changes = [("swapped pair", [i, j], patient[[j, i]]) for i, j in SIDES]
    for row in map(AFIDS.index, MIDBRAIN * 3):
        slip = Rotation.random(random_state=rng).apply([10, 0, 0])
        changes.append(("midbrain landmark moved 10 mm", [row], patient[row] + slip))
    for what, rows, values in changes:
        spoilt = patient.copy()
        spoilt[rows] = values
        named = suspects(spoilt)
        yield f"{what} named", set(rows) <= named
        yield "bystanders named per mistake", len(named - already - set(rows))
    # A generator of its own, so that the other trials do not depend on these.
    slips = 10 * unit_vectors(np.random.default_rng(subject).normal(size=(32, 3)))
    for row, slip in enumerate(slips):
        named = row in suspects(patient + (np.arange(32) == row)[:, None] * slip)
        yield "any landmark moved 10 mm named", named
        if AFIDS[row] not in MIDBRAIN:
            yield "the same outside the midbrain", named
            yield (
                f"the same for {AFIDS[row][1:] if any(row in p for p in SIDES) else AFIDS[row]}",
                named,
            )
    for row in range(32):
        others = np.arange(32) != row
        warp = fit_for_population(
            population, ATLAS[others], patient[others], np.array(names)[others]
        )
        error = np.linalg.norm(warp.to_patient(ATLAS[row]).points - patient[row])
        yield "left-out landmarks within the 95% radius", error <= warp.error_radius(ATLAS[row])
        yield "their error in mm", error
        if AFIDS[row] in MIDBRAIN:
            yield "the same in the midbrain", error


def three(data):
    centres, subjects = landmarks.atlas_stn(data), landmarks.seven_tesla(data)
    print("Fits to three landmarks: STN at 7 T; all other landmarks of the Parkinson sets")
    for third in ("GENU", "PMJ"):
        names = ["AC", "PC", third]
        rows = [AFIDS.index(name) for name in names]
        others = np.delete(np.arange(32), rows)
        for kind in ("rigid", "similarity"):
            found = []
            for places, sets in (
                (centres, subjects),
                (ATLAS[others], [(points, points[others]) for points in landmarks.parkinson(data)]),
            ):
                errors, radii, turned = [], [], 0
                for points, truth in sets:
                    with collect_notices() as notices:
                        warp = fit_landmarks(ATLAS[rows], points[rows], names, kind=kind)
                    turned += bool(notices)
                    errors.append(np.linalg.norm(warp.to_patient(places).points - truth, axis=1))
                    radii.append(warp.error_radius(places))
                found.append(
                    f"error {np.mean(errors):.2f} mm, radius {np.mean(radii):.1f} mm, covering "
                    f"{np.mean(np.less_equal(errors, radii)):.1%}, {turned} sets warned of"
                )
            print(f"  AC, PC, {third}, {kind}: {'; '.join(found)}")


def order(data):
    """Lists that have only automatic names: one point skipped, and none."""
    sets = [*landmarks.parkinson(data), *(points for points, _ in landmarks.seven_tesla(data))]
    exact = near = trials = 0
    for number, points in enumerate(sets):
        for skipped in range(number % 4, 31, 4):
            found = better_order(ATLAS, np.delete(points, skipped, 0), [(i, i) for i in range(31)])
            missing = set(range(32)) - {row for row, _ in found or []}
            exact += missing == {skipped}
            near += found is not None
            trials += 1
    print(f"One point skipped: noticed {near / trials:.1%}, named {exact / trials:.1%} ({trials})")
    whole = [*sets, *all_raters(data).reshape(-1, 32, 3)]
    alarms = [
        better_order(ATLAS, points[:count], [(i, i) for i in range(count)]) is not None
        for number, points in enumerate(whole)
        for count in (32, 5 + number % 27)
    ]
    print(f"None skipped, whole or begun: {sum(alarms)} refused of {len(alarms)}")


def belonging(data):
    template = real_data.volume(sample_path("atlas_t1.nii.gz"))
    brains = {
        "MNI 2009c": ("atlas/mni2009c_t1.nii.gz", "atlas/mni2009c_landmarks.fcsv"),
        "PD25": ("pd25/fusion.nii.gz", "pd25/landmarks.fcsv"),
        "Colin27": ("colin27/t1.nii.gz", "colin27/landmarks.fcsv"),
    }
    print("Shared offset in mm of each brain's landmarks on each image")
    for name, (file, _) in brains.items():
        image = real_data.volume(data / file)
        offsets = {
            whose: round(slide_patches(image, template, AFIDS, landmarks.afids(data / f)).shared, 2)
            for whose, (_, f) in brains.items()
        }
        print(f"  {name}: {offsets}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    for part in (targets, check, three, order, belonging):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part(data_folder())
