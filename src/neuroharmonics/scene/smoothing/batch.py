"""Smoothing from files to files, so that neither a long series nor a cohort is held in memory."""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.files.inputs import PathLike, bare_name, cifti_name, input_file, split_part
from neuroharmonics.files.maps.encoding import MapContext, write_maps
from neuroharmonics.files.maps.stored import OpenMaps
from neuroharmonics.files.maps.writing import write_open_maps
from neuroharmonics.mesh import Surface
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.nodes.models import set_map, surface_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.smoothing.basis_node import basis_of
from neuroharmonics.scene.smoothing.hemispheres import Source, open_source, require_sides
from neuroharmonics.scene.smoothing.maps import add_result
from neuroharmonics.scene.smoothing.method import Method, describe
from neuroharmonics.scene.smoothing.streaming import Stream


@dataclass(frozen=True)
class SmoothedFiles:
    """The `paths` that were written. `model` shows the first smoothed map, as `array`."""

    model: Node
    array: str
    paths: tuple[Path, ...]
    summary: Summary


@job
def smooth_files(
    scene: Scene,
    model: Node,
    data: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    right: Node | None = None,
    fwhm_mm: float | None = None,
    gamma: float | str = "auto",
    penalty: str = "gradient",
    modes: int | None = None,
    basis: Node | None = None,
    weights: PathLike | None = None,
    mask: PathLike | None = None,
    labels: Sequence[int | str] = (),
    zeros_missing: bool = False,
    fill: bool = False,
    exact: bool = False,
    progress: Progress = silent,
) -> SmoothedFiles:
    """Smooth the maps in files, and write them with their times, names and metadata.

    Maps are read a run at a time, so memory does not grow with their number. The outputs appear
    all together, or not at all.

    Parameters
    ----------
    model : vtkMRMLModelNode
        The surface, in millimetres. For CIFTI with both hemispheres, the left one.
    data : path, or list of paths
        Files of maps in any format, or patterns such as ``sub-*/lh.thickness``. In CIFTI, the
        vertices that have no row are outside the mask, and voxels are passed through unchanged.
    out : path
        For one input, a file whose name gives its format. For several, a folder: each keeps its
        name there, and as much of its path as tells it from the others.
    right : vtkMRMLModelNode
        The right hemisphere, for CIFTI.
    fwhm_mm : float
        Smooth by heat, with this full width at half maximum in mm. Otherwise a spline is used.
    gamma : float or "auto"
        The spline's weight of roughness. "auto" chooses one for each file, which is read whole.
    weights, mask : path or str
        A file or a point array, as in `smooth_map`. For both hemispheres, a CIFTI file.
    penalty, modes, basis, labels, zeros_missing, fill, exact
        As in `smooth_map`.

    Returns
    -------
    SmoothedFiles
        `paths` are the files written. `model` is a new vtkMRMLModelNode with the first map.
    """
    stored = None if basis is None else basis_of(basis)
    method = Method(gamma, fwhm_mm, penalty, modes, stored, fill, exact)
    require_sides(model, right)
    if stored and right is not None:
        raise InputError("A basis belongs to one surface. With both hemispheres, leave it out.")
    stream = Stream(method, weights, mask, labels, zeros_missing=zeros_missing)
    out = os.path.expanduser(out)
    targets, counts = destinations(data, out), []
    with staged(data, out) as place:
        staging = [
            place / t.relative_to(out) if t != Path(out) else place for t in targets.values()
        ]
        pairs = list(zip(targets, staging, strict=True))
        sources = (open_source(path, target, model, right) for path, target in pairs)
        done = stream.smoothed(sources, staging, stage(progress, 0.0, 0.95))
        for (source, maps), target in zip(done, staging, strict=True):
            _write(source, maps, target, stream)
            counts.append(maps.map_count)
        progress(0.95, "Writing")

    what = f"{sum(counts):,} maps" if sum(counts) > 1 else "the map"
    what += f" in {len(counts):,} files" if len(counts) > 1 else f" in {source.name}"
    summary = describe(method, stream.fits[0], stream.tally, what, used_kernel=stream.used_kernel)
    summary.figures.append(Figure("files", "Files", len(counts)))
    if source.layout is not None and cifti_name(target):
        summary.figures.append(Figure("voxels", "Voxels passed through", source.layout.voxel_count))
    if len(counts) > 1:
        names = [target.relative_to(out).as_posix() for target in targets.values()]
        _list_files(summary, names, counts, stream if method.chooses_gamma else None)
    shown, array = _add_first_map(scene, stream, summary)
    return SmoothedFiles(shown, array, tuple(targets.values()), summary)


def destinations(data: PathLike | Sequence[PathLike], out: PathLike) -> dict[str, Path]:
    """Each input, with the file that it will be written to. Both have been checked."""
    given = [data] if isinstance(data, str | os.PathLike) else data
    out = os.path.expanduser(out)
    inputs = list(
        dict.fromkeys(path for pattern in given for path in _matching(os.fspath(pattern)))
    )
    if not inputs:
        raise InputError("No file was named. Give one or more files of maps.")
    sources = [Path(os.path.abspath(input_file(split_part(path)[0]))) for path in inputs]
    if len(inputs) == 1 and not _names_folder(out):
        files.check_output(out, "map")
        return {inputs[0]: Path(out)}
    if not _names_folder(out) and not os.path.exists(out) and bare_name(out) != Path(out).name:
        raise InputError(f"There are {len(inputs)} inputs, so the output {out} must be a folder.")
    if len(set(sources)) < len(sources):
        raise InputError("A file is among the inputs twice, so two outputs would have one name.")
    files.check_output(out, "folder")
    distinct = len({source.name.casefold() for source in sources}) == len(sources)
    root = None if distinct else os.path.commonpath(sources)
    targets = [Path(out, source.relative_to(root) if root else source.name) for source in sources]
    for target in targets:
        files.check_output(target, "map")
    return dict(zip(inputs, targets, strict=True))


@contextmanager
def staged(data: PathLike | Sequence[PathLike], out: PathLike) -> Iterator[Path]:
    """A stand-in for the file or folder `out`, which takes its place if the block ends well."""
    is_file = list(destinations(data, out).values()) == [Path(out).expanduser()]
    with files.output_file(out) if is_file else files.output_folder(out) as place:
        yield place


def _matching(pattern: str) -> list[str]:
    """Panels, and shells on Windows, leave patterns as they are."""
    name, mark, part = pattern.partition("#")
    if os.path.exists(split_part(pattern)[0]):
        return [pattern]
    return [path + mark + part for path in sorted(glob.glob(os.path.expanduser(name)))] or [pattern]


def _names_folder(out: PathLike) -> bool:
    return os.path.isdir(out) or not Path(out).suffix or os.fspath(out).endswith(("/", os.sep))


def _write(source: Source, maps: OpenMaps, target: Path, stream: Stream) -> None:
    name, model, part = _array_name(source), source.models[0], source.parts[0]
    if source.layout is not None and cifti_name(target):
        write_maps(maps, target, name, MapContext(layout=source.layout))
        _notify_of_passed_rows(source)
        return
    if source.layout is not None:
        maps = replace(maps.changed(part.on_vertices, part.vertex_count), structure=part.structure)
    write_open_maps(maps, target, name, model=model, inside=stream.masks[0])


def _array_name(source: Source) -> str:
    file, part = split_part(source.path)
    headings = source.maps.headings
    return (headings[0] if part and len(headings) == 1 else "") or bare_name(file)


def _notify_of_passed_rows(source: Source) -> None:
    assert source.layout is not None
    if voxels := source.layout.voxel_count:
        notify(
            f"The {voxels:,} voxels were passed through unchanged: only the cortex was smoothed. "
            "If they should be smooth too, use a volume tool on them."
        )
    if others := source.layout.surfaces.keys() - source.layout.hemispheres.keys():
        notify(
            f"The values on {', '.join(sorted(others))} were passed through unchanged. To smooth "
            "them, take them out as GIFTI."
        )


def _list_files(summary: Summary, names: list[str], counts: list[int], own: Stream | None) -> None:
    columns: dict[str, Sequence[object]] = {"File": names, "Maps": counts}
    if own is not None:
        fits = [fit for fit in own.fits if fit]
        columns |= {"γ": [fit.gamma for fit in fits], "Length (mm)": [fit.length for fit in fits]}
        summary.headline += " That γ is the first file's: each has its own."
    summary.tables.insert(0, Table("Files", columns, main_columns=list(columns)))


def _add_first_map(scene: Scene, stream: Stream, summary: Summary) -> tuple[Node, str]:
    assert stream.first is not None
    source, before, after = stream.first
    surfaces = [surface_of(model) for model in source.models]
    sizes = [surface.vertex_count for surface in surfaces]
    triangles = [each.triangles + sum(sizes[:index]) for index, each in enumerate(surfaces)]
    joined = Surface(np.vstack([each.points for each in surfaces]), np.vstack(triangles))
    stages = {
        label: np.concatenate([part.on_vertices(rows)[:, 0] for part in source.parts])
        for label, rows in (("Before", before), ("After", after))
    }
    array = _array_name(source)
    name = f"{array} smoothed" + (", first map" if stream.tally.maps > 1 else "")
    like = source.models[0] if len(surfaces) == 1 else None
    model, picture = add_result(scene, joined, name, array, stages, source=like)
    if len(surfaces) > 1:
        set_map(model, "part", sides := np.repeat([1, 2], sizes))
        picture = replace(picture, sides={"left": sides == 1, "right": sides == 2})
    title = array if stream.tally.maps == 1 else f"{array}, first of {stream.tally.maps:,} maps"
    summary.pictures.append(replace(picture, title=title))
    return model, array
