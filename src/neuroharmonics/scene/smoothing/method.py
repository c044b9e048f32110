"""What smoothing a model's map and smoothing files share: the settings, and the summary."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import DTypeLike

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.progress import Progress
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.laplace import Basis, HeatSmoother, SplineFit, SplineSmoother
from neuroharmonics.mesh import Surface


@dataclass(frozen=True, eq=False)
class Method:
    """The jobs' arguments of the same names."""

    gamma: float | str
    fwhm_mm: float | None
    penalty: str
    modes: int | None
    basis: Basis | None
    fill: bool
    exact: bool

    def __post_init__(self) -> None:
        if self.fwhm_mm is not None and (self.gamma != "auto" or self.penalty != "gradient"):
            raise InputError(
                "An FWHM asks for heat smoothing, but γ and the penalty belong to the spline. "
                "Give one or the other."
            )

    @property
    def chooses_gamma(self) -> bool:
        return self.fwhm_mm is None and self.gamma == "auto"


class Smoother:
    """A `method` on one surface. `areas` (vertices,) weight the means, and are 0 outside."""

    def __init__(
        self, method: Method, surface: Surface, inside: Array | None, weights: Array | None
    ) -> None:
        self._method, self._weights, basis = method, weights, method.basis
        self.fit: SplineFit | None = None
        self._own: HeatSmoother | SplineSmoother
        if method.fwhm_mm is None:
            self._own = SplineSmoother(
                surface, mask=inside, penalty=method.penalty, modes=method.modes, basis=basis
            )
        else:
            self._own = HeatSmoother(
                surface,
                fwhm_mm=method.fwhm_mm,
                mask=inside,
                modes=method.modes,
                basis=basis,
                exact=method.exact,
            )
        inside = basis.mask if basis else inside
        self.inside = np.ones(surface.vertex_count, bool) if inside is None else inside
        # A vertex on the mask's edge has only its inner triangles' area.
        kept = self.inside[surface.triangles].all(axis=1)
        self.areas = surface.sum_at_vertices(surface.triangle_areas * kept / 3)

    @property
    def used_kernel(self) -> bool:
        return isinstance(self._own, HeatSmoother) and self._own.used_kernel

    def expect(self, count: int) -> None:
        if isinstance(self._own, HeatSmoother):
            self._own.expect(count)

    def smooth(
        self,
        values: Array,
        progress: Progress,
        *,
        gamma: float | None = None,
        dtype: DTypeLike = np.float64,
    ) -> Array:
        """`gamma` takes the place of the method's."""
        weights, fill = self._weights, self._method.fill
        if isinstance(self._own, HeatSmoother):
            return self._own.smooth(
                values, weights=weights, fill=fill, dtype=dtype, progress=progress
            )
        self.fit = self._own.smooth(
            values, gamma=gamma or self._method.gamma, weights=weights, fill=fill, progress=progress
        )
        return self.fit.values


@dataclass
class Tally:
    """How smoothing changed the values, summed over runs of maps and over hemispheres."""

    maps: int = 0
    filled: int = 0
    missing: int = 0
    # Of the area, and of the area times the value, the change and the squared change.
    _sums: Array = field(default_factory=lambda: np.zeros(4))

    def add(self, areas: Array, before: Array, after: Array) -> None:
        """`before` and `after` are (vertices,) or (vertices, maps)."""
        before, after = (values.reshape(len(values), -1) for values in (before, after))
        height = max(1, 2**17 // before.shape[1])  # A band that stays in the cache.
        for rows in (slice(top, top + height) for top in range(0, len(areas), height)):
            given = before[rows]
            with np.errstate(invalid="ignore"):
                change = after[rows] - given
            both = np.isfinite(change)
            counts = np.full(len(given), given.shape[1])
            if not both.all():
                known, counts = np.isfinite(after[rows]), both.sum(axis=1)
                self.filled += int(np.count_nonzero(known & ~both))
                self.missing += int(np.count_nonzero(~known))
                given, change = np.where(both, given, 0), np.where(both, change, 0)
            sums = [np.einsum("ij->i", values, dtype=change.dtype) for values in (given, change)]
            self._sums += (
                np.array([counts, *sums, np.einsum("ij,ij->i", change, change)]) @ areas[rows]
            )

    def figures(self) -> list[Figure]:
        mean, change, squares = (self._sums[1:] / (self._sums[0] or np.nan)).tolist()
        return [
            Figure("maps", "Maps", self.maps),
            Figure("filled", "Values filled in", self.filled),
            Figure("missing", "Values missing or masked out", self.missing),
            Figure("mean_before", "Area-weighted mean before", mean),
            Figure("mean_after", "Area-weighted mean after", mean + change),
            Figure("rms_change", "RMS change", squares**0.5),
        ]


def describe(
    method: Method, fit: SplineFit | None, tally: Tally, what: str, *, used_kernel: bool
) -> Summary:
    """`what` was smoothed, such as "120 maps in 2 files"."""
    if fit is not None:
        summary = _describe_spline(fit)
        chosen = ", chosen by cross-validation" if fit.curve else ""
        how = f"a spline {as_text(fit.length, 'mm')} mm long (γ = {as_text(fit.gamma)}{chosen})"
    else:
        width = float(method.fwhm_mm or 0)
        route = "kernel" if used_kernel else "exact"
        figures = [
            Figure("method", "Method", "heat"),
            Figure("fwhm_mm", "FWHM", width, "mm"),
            Figure("fwhm", "FWHM", width, "mm", shown=False),
            Figure("route", "Route", route),
        ]
        summary, how = Summary("Heat smoothing", figures), f"heat, with an FWHM of {width:g} mm"
        if used_kernel:
            summary.remarks.append(
                "For this many maps the kernel was built once, in single precision. The result is "
                "within 0.1% of the exact one."
            )
    used = method.modes or (method.basis.mode_count if method.basis else "all")
    summary.figures += [Figure("modes", "Modes", used), *tally.figures()]
    summary.headline = (
        f"Smoothed {what} by {how}. The values changed by {as_text(summary['rms_change'])} (RMS)."
    )
    return summary


def _describe_spline(fit: SplineFit) -> Summary:
    figures = [
        Figure("method", "Method", "spline"),
        Figure("gamma", "γ (by cross-validation)" if fit.curve else "γ", fit.gamma),
        Figure("length", "Smoothing length", fit.length, "mm"),
        Figure("degrees_of_freedom", "Effective degrees of freedom", fit.degrees_of_freedom),
    ]
    summary = Summary("Spline smoothing", figures)
    if curve := fit.curve:
        title = "Generalised cross-validation"
        scores = {"Score": curve.scores}
        summary.plots.append(
            Plot(title, "γ", "GCV score", curve.gammas, scores, log_x=True, mark=fit.gamma)
        )
        columns = {
            "γ": curve.gammas,
            "Length (mm)": curve.lengths,
            "Degrees of freedom": curve.degrees_of_freedom,
            **scores,
        }
        # Every eighth row, counted from the chosen one, is enough to read.
        rows = slice(int(np.argmin(curve.scores)) % 8, None, 8)
        summary.tables.append(Table(title, {name: data[rows] for name, data in columns.items()}))
    return summary
