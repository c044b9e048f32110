"""AtlasWarp on real people: targets, the check, and proposed landmarks. About two minutes.

Name parts to run only those: targets, check, propose.
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from harness import data_folder, timed
from neuroharmonics.core.notices import Notice
from neuroharmonics.data import sample_path
from neuroharmonics.warp import find_landmarks, fit_landmarks
from neuroharmonics.warp.landmarks import fit_for_population
from neuroharmonics.warp.variation import Population
from support import landmarks, real_data, scans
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
                populations[subject], names, patient, raters[:, subject], rng
            ):
                tally.setdefault(what, []).append(value)
        print(f"Parkinson sets, {title}: mean (trials)")
        for what, values in tally.items():
            print(f"  {what}: {np.mean(values):.3f} ({len(values)})")


def trials(population, names, patient, raters, rng):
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


def propose(data):
    atlas = real_data.volume(sample_path("atlas_t1.nii.gz"))
    colin = real_data.volume(data / "colin27" / "t1.nii.gz")
    raters = landmarks.afids(data / "colin27" / "landmarks.fcsv")
    tilt, far = scans.rigid([20, 0, 0], [30, 0, 0]), scans.rigid([70, -110, 40], [-80, 200, 50])
    askew = scans.rigid(np.array([1, 1, 1]) * 20 / 3**0.5, np.array([1, -1, 1]) * 30 / 3**0.5)
    print("Proposals against Colin27's raters")
    for title, scan, motion in (
        ("as is", colin, np.eye(4)),
        ("header moved 20°, 30 mm", scans.moved(colin, tilt), tilt),
        ("resampled 20°, 30 mm", scans.rescanned(colin, askew, (1, 1, 1)), askew),
        ("turned 136°, 0.9 × 0.9 × 3 mm", scans.rescanned(colin, far, (0.9, 0.9, 3)), far),
        ("shading ±40%, noise 8%", scans.degraded(colin), np.eye(4)),
    ):
        seconds, found = timed(lambda scan=scan: find_landmarks(scan, atlas, ATLAS, AFIDS))
        offsets = (found.points - motion[:3, 3]) @ motion[:3, :3] - raters
        errors, shared = np.linalg.norm(offsets, axis=1), np.median(offsets, axis=0)
        doubted = np.array(found.doubts) != ""
        print(
            f"  {title}: median {np.median(errors):.2f} mm in {seconds:.1f} s; {doubted.sum()} "
            f"doubted, {np.sum(doubted & (errors > 4))} of {np.sum(errors > 4)} over 4 mm; "
            f"shared offset {shared.round(1)}, median without it "
            f"{np.median(np.linalg.norm(offsets - shared, axis=1)):.2f} mm"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    for part in (targets, check, propose):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part(data_folder())
