"""The patch pipeline against FreeSurfer's surface, closed forms and Connectome Workbench."""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import nibabel
import numpy as np
from scipy.spatial import ConvexHull

from harness import data_folder, timed
from neuroharmonics import patch
from neuroharmonics.core.notices import Notice
from neuroharmonics.mesh.closest import SurfaceLocator
from neuroharmonics.patch.remeshing import smallest_angles
from support.patch_shapes import sphere, torus
from support.real_data import freesurfer_surface, gifti_surface, volume

BOXES = {
    "temporal": ([-65, -40, -35], [-30, 20, 5]),
    "frontal": ([-50, 35, -10], [-10, 75, 30]),
    "central": ([-55, -25, 15], [-20, 15, 55]),
    "occipital": ([-40, -80, -35], [-5, -45, 5]),
}


def extraction(t1, white) -> None:
    locator = SurfaceLocator(white)
    for name, corners in BOXES.items():
        raw = patch.white_surface(patch.classify_tissues(t1, patch.Box.between(*corners)))
        seconds, even = timed(lambda raw=raw: patch.remesh(raw))
        median, most = np.percentile(locator.closest(even.surface.points).distances, [50, 95])
        before, after = (np.percentile(smallest_angles(s), 1) for s in (raw, even.surface))
        print(
            f"{name}: {even.surface.vertex_count:,} vertices, {median:.2f} mm from lh.white (95%: "
            f"{most:.2f}); 1st-percentile angle {before:.1f} to {after:.1f} degrees, moved "
            f"{even.shifts.mean():.3f} mm (most {even.shifts.max():.2f}), in {seconds:.1f} s"
        )


def closed_forms() -> None:
    shapes = {
        "sphere": (sphere(20), np.array(1 / 20), np.array(1 / 400)),
        "torus": torus(10, 4),
        "jittered torus": torus(10, 4, jitter=0.3),
    }
    for name, (surface, mean, gaussian) in shapes.items():
        found = patch.curvature(surface)
        errors = [
            abs(a - b).max() / abs(b).max()
            for a, b in ((found.mean, mean), (found.gaussian, gaussian))
        ]
        print(f"{name}: worst error over the peak, mean {errors[0]:.2g}, Gaussian {errors[1]:.2g}")


def tracing(white) -> None:
    """Between random vertices 30 to 50 mm apart on the outer side, in a slab for speed."""
    hull = ConvexHull(white.points).equations
    slab = patch.cut_region(white, (white.points[:, 0] < -25) & (abs(white.points[:, 1]) < 40))
    surface, random, depths = slab.surface, np.random.default_rng(0), []
    while len(depths) < 12:
        ends = surface.points[random.integers(surface.vertex_count, size=2)]
        if 30 < np.linalg.norm(ends[0] - ends[1]) < 50 and (ends[:, 0] < -40).all():
            paths = [
                patch.trace(surface, ends, follow=f, outside="front")
                for f in ("sulcus", "shortest", "gyrus")
            ]
            depths.append(
                [-(p.points @ hull[:, :3].T + hull[:, 3]).max(axis=1).mean() for p in paths]
            )
    sulcus, shortest, gyrus = np.transpose(depths)
    print(
        f"depth under the convex hull: sulcus {sulcus.mean():.1f} mm, shortest "
        f"{shortest.mean():.1f}, "
        f"gyrus {gyrus.mean():.1f}; sulcus deeper in {(sulcus > shortest).sum()} of {len(depths)}"
    )
    ball = sphere(50, 5)
    pairs = ball.points[random.integers(ball.vertex_count, size=(30, 2))]
    excess = [patch.trace(ball, p).length / (50 * np.arccos(p[0] @ p[1] / 2500)) - 1 for p in pairs]
    print(f"shortest path over great circle: +{np.mean(excess):.1%}, at most +{max(excess):.1%}")


def workbench(data: Path) -> None:
    white, pial, t1 = (
        data / "hcp/white.surf.gii",
        data / "hcp/pial.surf.gii",
        data / "colin27/t1.nii.gz",
    )
    surface = gifti_surface(white)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "map.func.gii")

        def theirs(*arguments):
            subprocess.run(["wb_command", *map(str, arguments)], check=True, capture_output=True)
            return nibabel.load(out).agg_data()

        peer = theirs("-surface-curvature", white, "-mean", out)
        ours = patch.curvature(surface).mean
        print(f"mean curvature correlates with Workbench's at {np.corrcoef(ours, peer)[0, 1]:.3f}")
        peer = abs(theirs("-signed-distance-to-surface", white, pial, out, "-winding", "NORMALS"))
        ours = SurfaceLocator(gifti_surface(pial)).closest(surface.points).distances
        print(f"white-to-pial distance differs by at most {abs(ours - peer).max():.1g} mm")
        peer = theirs("-volume-to-surface-mapping", t1, white, out, "-trilinear")
        ours = patch.sample_volume(volume(t1), surface)
        print(
            f"sampled T1 (up to {ours.max():.0f}) differs by at most {abs(ours - peer).max():.1g}"
        )


def main() -> None:
    warnings.simplefilter("ignore", Notice)
    data = data_folder()
    white = freesurfer_surface(data / "freesurfer/lh.white")
    extraction(volume(data / "freesurfer/brain.mgz"), white)
    closed_forms()
    tracing(white)
    if shutil.which("wb_command"):
        workbench(data)
    else:
        print("wb_command is not installed: no comparison with Workbench.")


if __name__ == "__main__":
    main()
