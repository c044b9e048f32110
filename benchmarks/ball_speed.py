"""The ball at the paper's size, beside a plain dense run of the paper's algorithm.

700,000 points on both hemispheres, k = j = 22, into a 1 mm volume. Ours includes the held-out
fit, the band and the voxels; the dense run only fits. That takes minutes and about 12 GB, so it
is stopped once it has run ten times as long as ours, unless you pass --whole.
"""

import sys
import time

import numpy as np

from harness import data_folder, peak_gigabytes, print_ratio, timed
from neuroharmonics.mesh.subdivision import subdivide
from neuroharmonics.mesh.topology import edges
from neuroharmonics.nodes import add_model, add_volume, new_scene
from neuroharmonics.scene.ball import surface_to_volume
from support.ball_reference import residual_fitting
from support.real_data import civet_surface, volume

POINTS = 700_000


def main() -> None:
    data = data_folder()
    surface = civet_surface(data / "civet/surface.obj")
    values = np.loadtxt(data / "civet/thickness.txt")
    for _ in range(2):
        values = np.concatenate([values, values[edges(surface.triangles)[0]].mean(axis=1)])
        surface = subdivide(surface)
    values[np.random.default_rng(0).permutation(len(values))[POINTS:]] = np.nan
    known = ~np.isnan(values)

    scene = new_scene()
    model = add_model(scene, surface, "cortex", {"thickness": values})
    reference = add_volume(scene, volume(data / "colin27/t1.nii.gz"), "reference")
    ours, result = timed(lambda: surface_to_volume(scene, model, "thickness", reference=reference))
    print(f"{result.summary}\nPeak memory: {peak_gigabytes():.2f} GB", flush=True)

    points = (surface.points[known] - result.expansion.centre) / result.expansion.radius
    start = time.perf_counter()
    for degree, _ in enumerate(residual_fitting(points, values[known], 22, 22)):
        dense, peer = time.perf_counter() - start, f"dense, to degree {degree} of 22,"
        if dense > 10 * ours and "--whole" not in sys.argv:
            break
    print_ratio(f"{POINTS:,} points into a 1 mm volume", ours, peer, dense)


if __name__ == "__main__":
    main()
