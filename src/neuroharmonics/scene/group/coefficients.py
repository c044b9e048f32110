"""A study's coefficient vectors: Hotelling's T², and the checks of normality and independence."""

from dataclasses import dataclass
from math import isqrt

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.pictures import MatrixPicture
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.summary import Figure
from neuroharmonics.laplace import compute_basis
from neuroharmonics.scene.group.joined import Joined
from neuroharmonics.scene.group.measuring import Measured
from neuroharmonics.scene.group.planning import Plan
from neuroharmonics.sphere.harmonics import degrees_and_orders, real_harmonics
from neuroharmonics.stats import Design, MapInference, hotelling
from neuroharmonics.stats.checks import (
    chance_correlation,
    cross_correlation,
    mean_correlation,
    normality_p,
)
from neuroharmonics.stats.multivariate import inner_products, shape_vectors

BASES = ("auto", "spharm", "laplace", "shape", "none")

_USUAL_MODES = 25
_MOST_CHECKED, _MOST_SHOWN = 43**2, 13**2
_SHAPE_LEAST = 9


@dataclass(frozen=True, eq=False)
class CoefficientFindings:
    figures: list[Figure]
    pictures: list[MatrixPicture]


def choose_basis(plans: list[Plan], df: int, basis: str, modes: int | None) -> tuple[str, int]:
    """The basis for Hotelling's T², and the most coefficients to test in each part."""
    harmonic, of_vectors = all(plan.harmonic for plan in plans), plans[0].measure == "shape"
    if basis == "auto":
        whole = harmonic and all(plan.mask is None for plan in plans)
        basis = "none" if of_vectors or len(plans) > 1 else "spharm" if whole else "laplace"
    if basis in ("spharm", "shape") and not harmonic:
        raise InputError(f'The basis "{basis}" needs spheres and harmonics. Use "laplace".')
    if of_vectors and basis in ("spharm", "laplace"):
        raise InputError(f'The basis "{basis}" is for maps. For positions, use "shape" or "none".')
    least = len(plans) * (_SHAPE_LEAST if basis == "shape" else 1)
    modes = max(least, min(_USUAL_MODES, df // 2)) if modes is None else modes
    if basis != "none" and not least <= modes <= df:
        raise InputError(
            f'Hotelling\'s T² in the basis "{basis}" needs at least {least} coefficients, and '
            f"these subjects allow at most {df}, so it cannot test {modes}."
        )
    return basis, modes // len(plans)


def analyse_coefficients(
    data: Joined, found: MapInference, basis: str, modes: int, progress: Progress
) -> CoefficientFindings:
    figures: list[Figure] = []
    vectors, first = None, data.measured[0]
    if basis != "none":
        try:
            each = [
                _vectors(measured, found.fit.tested[span], basis, modes, progress)
                for measured, span in zip(data.measured, data.spans, strict=True)
            ]
            vectors, what = np.hstack([part for part, _ in each]), each[0][1]
            test = hotelling(vectors, found.design)
        except InputError as error:
            notify(f"Hotelling's T² was left out. {error}")
        else:
            figures += [
                Figure("hotelling_basis", "Hotelling's T² is on", what),
                Figure("hotelling_coefficients", "Coefficients tested", vectors.shape[1]),
                Figure("hotelling_t2", "Hotelling's T²", test.t_squared),
                Figure("hotelling_p", "p of T², which has no side", test.p),
            ]
    by_degree = first.sphere is not None and first.shapes is None and len(data.parts) == 1
    if by_degree:
        of_map = first.measure == "data"
        rows = [fit["data"] if of_map else fit["shape"][:, 0] for fit in first.fits]
        vectors = np.array([row[:_MOST_CHECKED] for row in rows])
        what = f"SPHARM coefficients of {'the map' if of_map else 'x'}"
    elif figures:
        what = "Laplace–Beltrami coefficients" if basis == "laplace" else "SPHARM coefficients"
    if vectors is None or not (by_degree or figures):
        return CoefficientFindings(figures, [])
    checks = _checks(vectors, found.design, what, by_degree)
    return CoefficientFindings(figures + checks.figures, checks.pictures)


def _vectors(
    measured: Measured, tested: Array, basis: str, modes: int, progress: Progress
) -> tuple[Array, str]:
    if basis == "shape":
        degree = min(isqrt(modes // 3 + 1) - 1, measured.degree or 1)
        vectors = shape_vectors([fit["shape"] for fit in measured.fits], measured.rotations, degree)
        return vectors, f"SPHARM coefficients of the aligned surfaces, degrees 1 to {degree}"
    if basis == "spharm" and (sphere := measured.sphere) is not None:
        degree = isqrt(modes) - 1
        functions, areas = real_harmonics(sphere.points, degree), sphere.vertex_areas
        what = f"SPHARM coefficients of the measure, to degree {degree}"
    else:
        with collect_notices(forward=False):  # about the average's mesh, which is not an input
            modal = compute_basis(measured.average, modes, mask=tested, progress=progress)
        functions, areas = modal.eigenvectors, measured.average.vertex_areas
        what = "Laplace–Beltrami coefficients of the measure on the average surface"
    return inner_products(measured.values, functions, areas, tested), what


def _checks(vectors: Array, design: Design, what: str, by_degree: bool) -> CoefficientFindings:
    """Figures 5 and 6 of Chung et al. (2008), on what the model leaves of each coefficient."""
    residuals = design.residuals(vectors)
    p, correlations = normality_p(residuals, design), cross_correlation(residuals)
    figures = [
        Figure("coefficients_checked", f"{what} checked", len(p)),
        Figure("coefficients_not_normal", "Not normal at 0.05 (5% by chance)", int(sum(p < 0.05))),
        Figure("mean_correlation", "Their mean |correlation|", mean_correlation(correlations)),
        Figure("chance_correlation", "The same if independent", chance_correlation(design.df)),
    ]
    pictures = []
    if by_degree:
        tiny = np.finfo(float).tiny
        spread = np.linalg.norm(residuals, axis=0) / np.sqrt(design.df)
        pictures = [
            _by_degree(f"{what}: mean", vectors.mean(axis=0), "", "diverging"),
            _by_degree(f"{what}: SD", np.log10(spread + tiny), "log10 SD", "sequential"),
            _by_degree(f"{what}: normality", p, "Jarque–Bera p", "significance"),
        ]
    corner = correlations[:_MOST_SHOWN, :_MOST_SHOWN]
    title = f"{what}: correlation of the first {len(corner)}"
    pictures.append(
        MatrixPicture(title, corner, "coefficient", "coefficient", "r", "diverging", (-1, 1))
    )
    return CoefficientFindings(figures, pictures)


def _by_degree(title: str, values: Array, unit: str, colours: str) -> MatrixPicture:
    degree = isqrt(len(values)) - 1
    l, m = degrees_and_orders(degree)
    grid = np.full((degree + 1, 2 * degree + 1), np.nan)
    grid[l, m + degree] = values
    extent = (-degree - 0.5, degree + 0.5, degree + 0.5, -0.5)
    return MatrixPicture(title, grid, "order", "degree", unit, colours, extent=extent)
