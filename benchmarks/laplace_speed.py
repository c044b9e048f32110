"""The basis against LaPy, and smoothing against Connectome Workbench, on real cortex.

Usage: python benchmarks/laplace_speed.py [eigenpairs] [smoothing] [memory] [scaling]
"""

import multiprocessing
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nibabel
import numpy as np

from harness import data_folder, peak_gigabytes, print_ratio, timed
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.laplace import HeatSmoother, SplineSmoother
from neuroharmonics.mesh import Surface
from support.real_data import civet_surface, freesurfer_surface


def white_and_thickness():
    folder = data_folder() / "freesurfer"
    thickness = nibabel.freesurfer.read_morph_data(folder / "lh.thickness")
    return freesurfer_surface(folder / "lh.white"), thickness.astype(float)


LAPY = """
import sys, lapy, nibabel, numpy
mesh = lapy.TriaMesh(*nibabel.freesurfer.read_geometry(sys.argv[1]))
values, vectors = lapy.Solver(mesh).eigs(k=300)
numpy.savez(sys.argv[2], eigenvalues=values, eigenvectors=vectors)
"""


def eigenpairs():
    """Whole commands: each starts Python, reads the surface and writes the pairs."""
    surface = civet_surface(data_folder() / "civet" / "surface.obj", 0)
    with tempfile.TemporaryDirectory() as folder:
        mesh, *outs = (Path(folder, name) for name in ("lh.white", "a.npz", "b.npz"))
        nibabel.freesurfer.write_geometry(mesh, surface.points, surface.triangles)
        basis = ["-m", "neuroharmonics", "basis", mesh, "--modes", "300", "--out", outs[0]]
        ours, theirs = (
            timed(
                partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)
            )[0]
            for words in (basis, ["-c", LAPY, mesh, outs[1]])
        )
        found, expected = (np.load(out)["eigenvalues"][1:] for out in outs)
    print_ratio("300 eigenpairs, 40,962 vertices", ours, "LaPy", theirs)
    print(f"  eigenvalues differ by {np.abs(found / expected - 1).max():.1e}")


def workbench(surface, maps, fwhm):
    """The seconds that wb_command takes, and its result."""
    array = nibabel.gifti.GiftiDataArray
    geometry = [
        array(surface.points.astype("f4"), "NIFTI_INTENT_POINTSET"),
        array(surface.triangles.astype("i4"), "NIFTI_INTENT_TRIANGLE"),
    ]
    columns = [array(column.astype("f4")) for column in maps.reshape(len(maps), -1).T]
    with tempfile.TemporaryDirectory() as folder:
        mesh, source, out = (Path(folder, n) for n in ("a.surf.gii", "a.func.gii", "b.func.gii"))
        nibabel.save(nibabel.GiftiImage(darrays=geometry), mesh)
        nibabel.save(nibabel.GiftiImage(darrays=columns), source)
        command = ["wb_command", "-metric-smoothing", mesh, source, str(fwhm), out, "-fwhm"]
        seconds, _ = timed(lambda: subprocess.run(command, check=True))
        return seconds, np.column_stack([each.data for each in nibabel.load(out).darrays])


def heat(surface, maps, fwhm):
    # A new Surface, so that nothing cached is left out of the time.
    return HeatSmoother(Surface(surface.points, surface.triangles), fwhm).smooth(maps)


def smoothing():
    surface, thickness = white_and_thickness()
    cases = [
        ("Heat, 10 mm", 10, thickness[:, None]),
        ("Heat, 20 mm", 20, thickness[:, None]),
    ]
    peer_times = []
    for what, fwhm, maps in cases:
        ours, smoothed = timed(partial(heat, surface, maps, fwhm))
        theirs, expected = workbench(surface, maps, fwhm)
        peer_times.append(theirs)
        print_ratio(what, ours, "wb_command", theirs)
        lowest = min(np.corrcoef(a, b)[0, 1] for a, b in zip(smoothed.T, expected.T, strict=True))
        print(f"  correlation {lowest:.5f}")
    ours, _ = timed(lambda: SplineSmoother(surface).smooth(thickness))
    print_ratio("Spline, automatic γ", ours, "wb_command at 10 mm", peer_times[0])


def many_modes():
    """Through the command, so that reading, the scene and writing count too."""
    from neuroharmonics.cli import main

    surface = data_folder() / "freesurfer" / "lh.white"
    with tempfile.TemporaryDirectory() as folder:
        command = ["basis", str(surface), "--modes", "1000", "--out", f"{folder}/b.npz", "--quiet"]
        seconds, code = timed(lambda: main(command))
    if code:
        sys.exit("The command failed.")
    return seconds, peak_gigabytes()


def memory():
    seconds, gigabytes = in_new_process(many_modes)
    print(f"1,000 eigenpairs, 149,244 vertices: {seconds:.0f} s, {gigabytes:.2f} GB")


def tenfold(surface, values):
    """Ten times the vertices on the same shape, and the map carried onto them.

    Two rounds of √3 subdivision cut each edge in three; centres in a ninth of the triangles
    make up the rest.
    """
    points, triangles = np.column_stack([surface.points, values]), surface.triangles
    for _ in range(2):
        sides = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        order = np.lexsort(np.sort(sides, axis=1).T).reshape(-1, 2)
        left, right = (len(points) + order // 3).T
        a, b = sides[order[:, 0]].T
        points = np.vstack([points, points[triangles].mean(axis=1)])
        triangles = np.column_stack([a, right, left, b, left, right]).reshape(-1, 3)
    extra = 10 * surface.vertex_count - len(points)
    chosen = np.linspace(0, len(triangles) - 1, extra).astype(int)
    (a, b, c), centre = triangles[chosen].T, len(points) + np.arange(extra)
    points = np.vstack([points, points[triangles[chosen]].mean(axis=1)])
    fans = np.column_stack([a, b, centre, b, c, centre, c, a, centre]).reshape(-1, 3)
    triangles = np.vstack([np.delete(triangles, chosen, axis=0), fans])
    return Surface(points[:, :3], triangles), points[:, 3]


def automatic_spline(larger):
    surface, values = tenfold(*white_and_thickness()) if larger else white_and_thickness()
    noisy = values + np.random.default_rng(0).normal(0, 0.5, len(values))
    return timed(lambda: SplineSmoother(surface).smooth(noisy))[0], peak_gigabytes()


def scaling():
    small, large = (in_new_process(automatic_spline, larger) for larger in (False, True))
    print(f"Spline, automatic γ, 149,244 vertices: {small[0]:.3g} s, {small[1]:.2f} GB")
    print(f"  1,492,440 vertices: {large[0]:.3g} s, {large[1]:.2f} GB")
    print(f"  time grows {large[0] / small[0]:.1f}x and memory {large[1] / small[1]:.1f}x")


def in_new_process(work, *arguments):
    """So that the peak memory is this work's alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, *arguments).result()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (eigenpairs, smoothing, memory, scaling)}
    with collect_notices():
        for name in sys.argv[1:] or parts:
            parts[name]()
