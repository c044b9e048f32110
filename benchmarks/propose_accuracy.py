"""Proposed landmarks and aligned scans, on hospital scans and against raters. About five minutes.

Name parts to run only those: clinical, varied, raters, coregister, commands.
"""

import functools
import os
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np

from harness import data_folder, peak_gigabytes, timed
from neuroharmonics.core.arrays import apply_affine
from neuroharmonics.core.notices import Notice
from neuroharmonics.data import sample_path
from neuroharmonics.warp import align_scans, find_landmarks, fit_landmarks
from support import landmarks, real_data, scans
from support.landmarks import AFIDS, ATLAS, MIDBRAIN

DATA = data_folder()
CLINICAL = {
    path.relative_to(DATA / "clinical").as_posix().removesuffix(".nii.gz"): path
    for path in sorted((DATA / "clinical").rglob("*.nii.gz"))
}
SAME_HEAD = [
    ("patient01/study2_T1W", "patient01/study1_T1W"),
    ("patient01/study1_T2W", "patient01/study1_T1W"),
    ("patient01/study1_FLAIR", "patient01/study1_T1W"),
    ("patient01/study2_T2W", "patient01/study2_T1W"),
    ("patient03/study2_T2W", "patient03/study2_T1W"),
    ("tumour_gd", "tumour_plain"),
]
T1, T2 = (real_data.volume(sample_path(f"atlas_{kind}.nii.gz")) for kind in ("t1", "t2"))
SECONDS = []


def propose(scan):
    seconds, found = timed(lambda: find_landmarks(scan, T1, ATLAS, AFIDS, atlas_t2=T2))
    SECONDS.append(seconds)
    return found


def scan_named(name):
    return real_data.volume(CLINICAL[name])


@functools.cache
def proposals_in(name):
    return propose(scan_named(name))


def published(moving, fixed):
    """From one scan of a head into another. The tumour's two are published already aligned."""
    if "/" not in moving:
        return np.eye(4)
    first, second = (scans.from_common_space(DATA, name) for name in (moving, fixed))
    return second @ np.linalg.inv(first)


def random_motion(degrees, millimetres, seed):
    ways = np.random.default_rng(list(seed.encode())).standard_normal((2, 3))
    return scans.rigid(*ways / np.linalg.norm(ways, axis=1)[:, None] * [[degrees], [millimetres]])


def distances(first, second):
    return np.linalg.norm(first - second, axis=-1)


def doubted(*proposals):
    return np.any([np.array(each.doubts) != "" for each in proposals], axis=0)


def misses(errors, flagged):
    far = errors > 3
    missed = {AFIDS[row]: round(float(errors[row]), 1) for row in np.flatnonzero(far & ~flagged)}
    return f"{far.sum()} over 3 mm, not doubted: {missed}"


def clinical():
    print("Hospital scans: contrast, size, correlation, doubted")
    for name in CLINICAL:
        found = proposals_in(name)
        names = " ".join(np.array(AFIDS)[doubted(found)])
        print(
            f"  {name}: {found.contrast}, {found.size:.2f}, {found.overall_match:.2f}, "
            f"{doubted(found).sum()} ({names})"
        )
    print("Two scans of one head, through the published transforms")
    stn = landmarks.atlas_stn(DATA)
    for pair in SAME_HEAD:
        found, across = [proposals_in(name) for name in pair], published(*pair)
        targets = [fit_landmarks(ATLAS, f.points, AFIDS).to_patient(stn).points for f in found]
        errors = distances(apply_affine(across, found[0].points), found[1].points)
        print(
            f"  {' and '.join(pair)}: STNs "
            f"{distances(apply_affine(across, targets[0]), targets[1]).round(2)} mm apart; "
            f"landmarks' median {np.median(errors):.2f} mm; {misses(errors, doubted(*found))}"
        )


def varied(names=CLINICAL):
    print("Resized, and turned by 25° about a random axis, against the scan as it is")
    for name in names:
        scan, usual = scan_named(name), proposals_in(name)
        for size, resample in ((0.9, False), (1.1, True)):
            motion = random_motion(25, 20, f"{name} {size}") @ np.diag([size] * 3 + [1])
            voxels = np.maximum(np.sort(scan.grid.spacing), 1)
            found = propose(
                scans.rescanned(scan, motion, voxels) if resample else scans.moved(scan, motion)
            )
            errors = distances(apply_affine(np.linalg.inv(motion), found.points), usual.points)
            print(
                f"  {name} × {size}{', resampled' * resample}: {found.contrast}, "
                f"{doubted(found).sum()} doubted, median {np.nanmedian(errors):.2f} mm; "
                f"{misses(errors, doubted(found, usual))}"
            )


def raters():
    colin = real_data.volume(DATA / "colin27" / "t1.nii.gz")
    truth, theirs = (
        landmarks.afids(DATA / each / "landmarks.fcsv") for each in ("colin27", "pd25")
    )
    far, same = scans.rigid([70, -110, 40], [-80, 200, 50]), np.eye(4)
    small, large = (np.diag([size] * 3 + [1]) for size in (0.75, 1.18))
    print("Against raters")
    for title, scan, points, motion in (
        ("PD25", real_data.volume(DATA / "pd25" / "fusion.nii.gz"), theirs, same),
        ("Colin27", colin, truth, same),
        ("× 0.75", scans.moved(colin, small), truth, small),
        ("× 1.18, with shading and noise", scans.moved(scans.degraded(colin), large), truth, large),
        ("turned 136°, 0.9 × 0.9 × 3 mm", scans.rescanned(colin, far, (0.9, 0.9, 3)), truth, far),
        ("enlarged ventricles", *scans.swollen(colin, truth), same),
    ):
        found = propose(scan)
        offsets = apply_affine(np.linalg.inv(motion), found.points) - points
        errors, shared = distances(offsets, 0), np.median(offsets, axis=0)
        print(
            f"  {title}: median {np.median(errors):.3f} mm, AC and PC {errors[:2].round(2)}; "
            f"{doubted(found).sum()} doubted; {misses(errors, doubted(found))}; shared offset "
            f"{shared.round(1)}, median without it {np.median(distances(offsets, shared)):.2f} mm"
        )


def coregister():
    print(
        "Aligned from 15° and 20 mm away: the furthest midbrain landmark from its published place"
    )
    rows = [AFIDS.index(name) for name in MIDBRAIN]
    for moving, fixed in SAME_HEAD:
        scan, deep = scan_named(moving), proposals_in(fixed).points[rows]
        deep_in_moving = apply_affine(np.linalg.inv(published(moving, fixed)), deep)
        align(f"{moving} to {fixed}", scan, scan_named(fixed), deep_in_moving, deep)
        if moving == "patient01/study2_T2W":
            slab = scans.slab(scan, *deep_in_moving[:, 2].mean() + np.array([-15, 15]))
            align("a slab of 30 mm of that", slab, scan_named(fixed), deep_in_moving, deep)
    colin = real_data.volume(DATA / "colin27" / "t1.nii.gz")
    ct = scans.as_ct(colin, T1.sample(scans.points_of_grid(colin.grid), order=0, outside=0) > 0)
    align("a CT simulated from Colin27", ct, colin, ATLAS[rows], ATLAS[rows])
    for pair in (("patient03/study2_T2W", "patient01/study1_T1W"), ("frame_gd_t1", "tumour_gd")):
        print(f"  two people, {' and '.join(pair)}: {verdict(align_scans(*map(scan_named, pair)))}")


def align(title, moving, fixed, in_moving, in_fixed):
    motion = random_motion(15, 20, title)
    found = align_scans(scans.moved(moving, motion), fixed)
    errors = distances(apply_affine(found.matrix @ motion, in_moving), in_fixed)
    print(f"  {title}: {errors.max():.2f} mm; {verdict(found)}")


def verdict(found):
    quality = "poor" if found.poor else "good"
    return f"{quality} (correlation {found.agreement:.2f}, misfit {found.misfit:.1f} mm)"


def commands():
    print("Whole commands: seconds, and peak memory")
    runs = [("propose", [name], "fcsv") for name in ("patient01/study1_T2W", "tumour_gd")]
    runs.append(("coregister", SAME_HEAD[-1], "tfm"))
    for command, names, extension in runs:
        with tempfile.TemporaryDirectory() as folder:
            words = [command, *map(CLINICAL.get, names), "--out", f"{folder}/out.{extension}"]
            start = time.perf_counter()
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            child = subprocess.Popen([sys.executable, "-m", "neuroharmonics", *words], **quiet)
            _, status, usage = os.wait4(child.pid, 0)
            print(
                f"  {command} {' '.join(names)}: {time.perf_counter() - start:.1f} s, "
                f"{usage.ru_maxrss * 1024 / 1e9:.2f} GB{', FAILED' * bool(status)}"
            )


def print_cost():
    if SECONDS:
        print(
            f"{len(SECONDS)} proposals: median {np.median(SECONDS):.1f} s, longest "
            f"{max(SECONDS):.1f} s; {peak_gigabytes():.2f} GB in all"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", Notice)
    for part in (clinical, varied, raters, coregister, commands):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
