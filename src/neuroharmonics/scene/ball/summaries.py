"""The figures and plots that judge an expansion in the ball."""

import numpy as np

from neuroharmonics.ball import BallExpansion, BallFitter, HeldOutError
from neuroharmonics.core.arrays import Array
from neuroharmonics.core.notices import notify
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.summary import Figure


def ball_figures(
    expansion: BallExpansion, error: HeldOutError, data: Array, voxels: Array
) -> list[Figure]:
    """`data` are the values fitted, and `voxels` those of the result."""
    rounding = 1e-6 * np.abs(data).max()
    strays = float(np.mean((voxels < data.min() - rounding) | (voxels > data.max() + rounding)))
    if strays > 0.05:
        notify(
            f"{strays:.0%} of the voxels leave the data's range, {data.min():.3g} to "
            f"{data.max():.3g}. The fit overshoots, or is far from the data: narrow the band or "
            "raise the penalty."
        )
    return [
        Figure("points", "Points fitted", len(data)),
        Figure("degree", "Degree", expansion.degree),
        Figure("roots", "Roots", expansion.roots),
        Figure("ball_radius", "Radius of the ball", expansion.radius, "mm"),
        Figure("shortest_wave", "Shortest wave", expansion.shortest_wave, "mm"),
        Figure("held_out_error_percent", "Held-out relative error", 100 * error.relative, "%"),
        Figure("held_out_rms", "Held-out RMS error", error.rms),
        Figure("voxels", "Voxels with a value", len(voxels)),
        Figure("data_range", "Range of the data", [float(data.min()), float(data.max())]),
        Figure("volume_range", "Range of the volume", [float(voxels.min()), float(voxels.max())]),
        Figure("out_of_range_percent", "Voxels outside the data's range", 100 * strays, "%"),
    ]


def error_plots(fitter: BallFitter, method: str, penalty: float, progress: Progress) -> list[Plot]:
    """Figure 4 of Chung et al. (2009), on held-out points: against degree at 5 roots and at all of
    them, and against roots at degree 10 and at the highest."""
    degrees, roots = (
        np.unique(np.linspace(min(2, most), most, 6).round().astype(int))
        for most in (fitter.degree, fitter.roots)
    )
    by_degree = {
        f"{j} roots": [(k, j) for k in degrees] for j in (min(5, fitter.roots), fitter.roots)
    }
    by_roots = {
        f"degree {k}": [(k, j) for j in roots] for k in (min(10, fitter.degree), fitter.degree)
    }
    sizes = sorted({size for curve in (*by_degree.values(), *by_roots.values()) for size in curve})
    errors = {}
    for done, (k, j) in enumerate(sizes):
        part = stage(progress, done / len(sizes), (done + 1) / len(sizes))
        errors[k, j] = fitter.held_out_error(
            degree=k, roots=j, method=method, penalty=penalty, progress=part
        )
    return [
        Plot(
            f"Error against {axis.lower()}",
            axis,
            "Held-out relative error (%)",
            x,
            {
                name: np.array([100 * errors[size].relative for size in curve])
                for name, curve in curves.items()
            },
        )
        for axis, x, curves in (("Degree", degrees, by_degree), ("Roots", roots, by_roots))
    ]
