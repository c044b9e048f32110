"""Whole commands against Connectome Workbench, on CIFTI files of the HCP's 32k meshes.

Usage: python benchmarks/series_speed.py [PART...] [FWHM...]

The parts are one_map, series, short, growth, files and frames.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from harness import data_folder, print_ratio, timed
from neuroharmonics import files
from neuroharmonics.files.maps.description import Description
from neuroharmonics.files.maps.encoding import MapContext, write_maps
from neuroharmonics.files.maps.formats import open_if_cifti
from neuroharmonics.files.maps.stored import OpenMaps
from neuroharmonics.laplace import HeatSmoother

LEFT, RIGHT = (data_folder() / f"fslr/{side}.midthickness.surf.gii" for side in "LR")
SULC = data_folder() / "fslr/sulc.dscalar.nii"
FRAMES = 1_200
OURS = (sys.executable, "-m", "neuroharmonics")


def run(*command):
    """A command's elapsed seconds and peak gigabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def ours(data, fwhm, out):
    options = ("--right", RIGHT, "--fwhm-mm", fwhm, "--out", out, "--quiet")
    return run(*OURS, "smooth", LEFT, *data, *options)


def workbench(data, fwhm, out):
    surfaces = ("-left-surface", LEFT, "-right-surface", RIGHT)
    return run(
        "wb_command", "-cifti-smoothing", data, fwhm, fwhm, "COLUMN", out, "-fwhm", *surfaces
    )


def noise_series(folder, count):
    """White noise, on which two kernels agree least, written without holding it in memory."""
    path, layout = folder / f"noise{count}.dtseries.nii", open_if_cifti(SULC).layout
    random = np.random.default_rng(0)

    def runs(size):
        for start in range(0, count, size):
            yield random.standard_normal((layout.row_count, min(size, count - start)), np.float32)

    if not path.exists():
        maps = OpenMaps(layout.row_count, count, runs, description=Description(step=0.72))
        write_maps(maps, path, "noise", MapContext(layout=layout))
    return path


def compare(what, data, fwhm, folder, repeats):
    outs = [folder / f"{name}.{data.name.partition('.')[2]}" for name in "ab"]
    mine = min(ours([data], fwhm, outs[0]) for _ in range(repeats))
    theirs = min(workbench(data, fwhm, outs[1]) for _ in range(repeats))
    print_ratio(f"{what}, {fwhm:g} mm", mine[0], "wb_command", theirs[0])
    firsts = [next(open_if_cifti(out).maps.runs(1))[:, 0] for out in outs]
    print(
        f"  {mine[1]:.2f} GB against {theirs[1]:.2f}; correlation {np.corrcoef(firsts)[0, 1]:.5f}"
    )
    for out in outs:
        out.unlink()


def one_map(folder, widths):
    for fwhm in widths:
        compare("One map", SULC, fwhm, folder, 3)
    single, out = folder / "left.func.gii", folder / "out.func.gii"
    files.write_map(np.nan_to_num(files.read_map(f"{SULC}#left")), single)
    commands = [
        (*OURS, "smooth", LEFT, single, "--fwhm-mm", 6, "--out", out, "--quiet"),
        ("wb_command", "-metric-smoothing", LEFT, single, 6, out, "-fwhm"),
        (sys.executable, "-c", "import slicer"),
    ]
    mine, theirs, start = (min(run(*command)[0] for _ in range(3)) for command in commands)
    print_ratio("One map, one hemisphere as GIFTI, 6 mm", mine, "wb_command", theirs)
    print(f"  Python with only Slicer's MRML imported: {start:.2f} s")


def series(folder, widths):
    for fwhm in widths:
        compare(f"{FRAMES:,} frames", noise_series(folder, FRAMES), fwhm, folder, 1)


def short(folder, widths):
    compare("120 frames", noise_series(folder, 120), 6, folder, 1)


def growth(folder, widths):
    for count in (480, 4_800):
        seconds, gigabytes = ours([noise_series(folder, count)], 6, folder / "a.dtseries.nii")
        print(f"{count:,} frames, 6 mm: {seconds:.3g} s, {gigabytes:.2f} GB", flush=True)


def many_files(folder, widths):
    copies = [shutil.copyfile(SULC, folder / f"{index}.dscalar.nii") for index in range(101)]
    first = min(ours(copies[:1], 6, folder / "out")[0] for _ in range(3))
    for count in (11, 101):
        seconds, _ = ours(copies[:count], 6, folder / "out")
        print(
            f"{count} files: {seconds:.3g} s; {(seconds - first) / (count - 1):.3f} s each further"
        )


def frames(folder, widths):
    """Arrays to arrays, in float64, on one hemisphere."""
    surface, mask = files.read_surface(LEFT), open_if_cifti(SULC).layout.surfaces["CortexLeft"].mask
    noise = np.random.default_rng(0).standard_normal((surface.vertex_count, FRAMES))
    for fwhm in widths:
        smoother = HeatSmoother(surface, fwhm, mask=mask)
        first, _ = timed(partial(smoother.smooth, noise))
        again, found = timed(partial(smoother.smooth, noise))
        exact = HeatSmoother(surface, fwhm, mask=mask, exact=True).smooth(noise[:, :8])[mask]
        error = np.abs(found[mask, :8] - exact).max() / np.abs(exact).max()
        print(
            f"{fwhm:g} mm: the kernel takes {first - again:.2f} s, and each frame "
            f"{1e3 * again / FRAMES:.2f} ms; largest error {error:.3%} of the largest value"
        )


if __name__ == "__main__":
    parts = {"one_map": one_map, "series": series, "growth": growth, "files": many_files}
    parts |= {"short": short, "frames": frames}
    names = [word for word in sys.argv[1:] if word in parts]
    chosen = [float(word) for word in sys.argv[1:] if word not in parts]
    with tempfile.TemporaryDirectory() as temporary:
        for name in names or parts:
            parts[name](Path(temporary), chosen or [4, 6, 10])
