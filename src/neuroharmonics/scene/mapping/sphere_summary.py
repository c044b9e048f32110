"""The summary of a map onto the sphere."""

import numpy as np
from scipy.spatial.transform import Rotation

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.pictures import Plot, SlicesPicture, SurfacePicture
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.volume import Volume
from neuroharmonics.sphere.mapping import LabelSurface, SphereMap

_MOST_ROWS = 200
_CHANGE_COLOURS = {
    1: ("Kept", (0.95, 0.8, 0.2)),
    2: ("Added", (0.1, 0.8, 0.3)),
    3: ("Removed", (0.95, 0.2, 0.2)),
}


def describe(
    name: str,
    voxels: LabelSurface | None,
    mapped: SphereMap,
    template: SphereMap | None,
    distances: Array | None,
) -> Summary:
    """`distances` (n,) are from each vertex to its place on the `template`, in millimetres."""
    summary = Summary(f"Sphere of {name}")
    _add_map(summary, mapped)
    if voxels is not None:
        _add_voxels(summary, voxels)
    if template is not None and distances is not None:
        _add_template(summary, mapped, template, distances)
    summary.headline = (
        f"{name} was mapped one-to-one onto the sphere, with {summary['equal_area_percent']:.0f}% "
        "of its surface within a factor of 2 of equal area."
    )
    if "template_distance" in summary:
        distance = summary["template_distance"]
        summary.headline += f" Once aligned, it lies {distance:.1f} mm from the template."
    return summary


def _add_map(summary: Summary, mapped: SphereMap) -> None:
    surface, ratios = mapped.surface, mapped.area_ratios
    known = np.isfinite(ratios)
    spread = np.quantile(
        ratios[known], [0.025, 0.975], weights=surface.vertex_areas[known], method="inverted_cdf"
    )
    summary.figures += [
        Figure("vertices", "Vertices", surface.vertex_count),
        Figure("area", "Surface area", surface.area, "mm²"),
        Figure("volume", "Enclosed volume", surface.signed_volume, "mm³"),
        Figure("flipped_triangles", "Flipped triangles", mapped.flipped_triangles),
        Figure(
            "equal_area_percent",
            "Surface within a factor of 2 of equal area",
            100 * mapped.share_within(2),
            "%",
        ),
        Figure("area_ratio_range", "Area ratio, middle 95% of the surface", spread.tolist()),
    ]
    factors = np.geomspace(1, 3, 40)
    shares = {"Surface": np.array([100 * mapped.share_within(factor) for factor in factors])}
    summary.plots.append(
        Plot(
            "Area distortion",
            "Factor from equal area",
            "Surface within (%)",
            factors,
            shares,
            mark=2,
        )
    )
    summary.pictures += [
        SurfacePicture(
            "The sphere's grid on the surface",
            surface,
            _grid(mapped),
            "south (blue) to north (red)",
            limits=(-2, 2),
            colours="diverging",
        ),
        SurfacePicture(
            "Share of the sphere over share of the surface",
            surface,
            {"Area ratio": np.log2(ratios)},
            unit="log₂ of the area ratio",
            colours="diverging",
            limits=(-1, 1),
        ),
    ]


def _grid(mapped: SphereMap) -> dict[str, Array]:
    """A chequer of 30° squares, which reddens towards the north pole."""
    x, y, z = mapped.sphere.points.T
    waves = np.sin(6 * np.arctan2(y, x)) * np.sin(6 * np.arccos(z.clip(-1, 1)))
    return {"30° squares": 0.7 * np.tanh(4 * waves) + 1.2 * z}


def _add_voxels(summary: Summary, voxels: LabelSurface) -> None:
    before, after, changes = voxels.before.values, voxels.after.values, voxels.changes
    kinds = [change.kind for change in changes]
    summary.figures += [
        Figure("voxels", "Voxels", int(before.sum())),
        Figure("pieces_removed", "Loose pieces removed", kinds.count("piece removed")),
        Figure("cavities_filled", "Cavities filled", kinds.count("cavity filled")),
        Figure("handles_removed", "Handles closed or cut", voxels.handles),
        Figure("voxels_added", "Voxels added", int(np.sum(after & ~before))),
        Figure("voxels_removed", "Voxels removed", int(np.sum(before & ~after))),
    ]
    if not changes:
        return
    summary.remarks.append(voxels.account)
    shown = sorted(changes, key=lambda change: -change.voxels)[:_MOST_ROWS]
    right, anterior, superior = np.transpose([change.centre for change in shown])
    summary.tables.append(
        Table(
            "Changes to the voxels"
            + (f" (the {len(shown)} largest)" * (len(shown) < len(changes))),
            {
                "Change": [change.kind for change in shown],
                "Voxels": [change.voxels for change in shown],
                "R (mm)": right,
                "A (mm)": anterior,
                "S (mm)": superior,
            },
        )
    )
    states = np.select([before & after, after, before], [1, 2, 3]).astype(np.uint8)
    changed = voxels.before.grid.to_ras(np.argwhere(states > 1))
    matrix = voxels.before.ijk_to_ras
    summary.pictures.append(
        SlicesPicture(
            f"The largest change: {shown[0].kind} (added in green, removed in red)",
            changed[np.linalg.norm(changed - shown[0].centre, axis=1).argmin()],
            background=Volume(before.astype(np.uint8), matrix),
            outlines=Volume(states, matrix),
            labels=_CHANGE_COLOURS,
        )
    )


def _add_template(
    summary: Summary, mapped: SphereMap, template: SphereMap, distances: Array
) -> None:
    mean = float(np.average(distances, weights=mapped.surface.vertex_areas))
    angle = float(np.degrees(Rotation.from_matrix(mapped.to_template[:3, :3]).magnitude()))
    summary.figures += [
        Figure("template_distance", "Mean distance to the template once aligned", mean, "mm"),
        Figure("template_rotation", "Rotation onto the template", angle, "°"),
    ]
    headings = ("From R", "From A", "From S", "Shift (mm)")
    matrix = dict(zip(headings, mapped.to_template[:3].T, strict=True))
    summary.tables.append(Table("Rigid motion onto the template", {"To": list("RAS"), **matrix}))
    summary.pictures += [
        SurfacePicture(
            "The same grid on the template",
            template.surface,
            _grid(template),
            "south (blue) to north (red)",
            limits=(-2, 2),
            colours="diverging",
        ),
        SurfacePicture(
            "Distance to the template once aligned", mapped.surface, {"Distance": distances}, "mm"
        ),
    ]
