"""The folder that a warp is saved as, and a warp found again: there, or in a scene."""

import itertools
import json
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from neuroharmonics import files
from neuroharmonics.core.colours import label_colour
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.progress import silent
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.files.inputs import PathLike, reading
from neuroharmonics.files.volumes.formats import write_frames
from neuroharmonics.nodes.host import Node, Scene, new_scene
from neuroharmonics.nodes.transforms import transform_points
from neuroharmonics.nodes.volumes import labels_of, set_labels, volume_of
from neuroharmonics.scene.job import job
from neuroharmonics.scene.saving import write_files
from neuroharmonics.scene.warp import record
from neuroharmonics.scene.warp.atlases import labels_atlas
from neuroharmonics.scene.warp.carrying import Carrier
from neuroharmonics.scene.warp.fitting import WarpResult
from neuroharmonics.scene.warp.layers import is_segmentation
from neuroharmonics.scene.warp.record import Record, StoredWarp
from neuroharmonics.scene.warp.targets import ACPC, RADIUS
from neuroharmonics.scene.warp.transforms import spline_of
from neuroharmonics.warp import LandmarkWarp
from neuroharmonics.warp.inverse import Reversed
from neuroharmonics.warp.recovery import recover_fit
from neuroharmonics.warp.sides import find_midline
from neuroharmonics.warp.structures import Structure, one_for_each_side, planning_rank

RECORD, TRANSFORM, TARGETS = "warp.json", "transform.h5", "targets_table.csv"
_LABELS, _SEGMENTS, _POINTS = "atlas.nii.gz", "atlas.seg.nrrd", "points.mrk.json"


@write_files.register
def _write_warp(result: WarpResult, folder: Path) -> None:
    nodes = {
        TRANSFORM: result.transform,
        _SEGMENTS if is_segmentation(result.atlas) else _LABELS: result.atlas,
        "atlas_image.nii.gz": result.atlas_image,
        _POINTS: result.points,
        "jacobian.nii.gz": result.jacobian,
        "displacement.nii.gz": result.field,
    }
    for name, node in nodes.items():
        if node is not None:
            files.write_node(node, folder / name)
    for table in filter(None, (result.targets, *result.summary.tables)):
        path = folder / f"{table.title.lower()}_table.csv"
        if table.title in ("Targets", "Landmarks") and not path.exists():
            files.write_table(table, path)
    for node in result.probabilities:
        name = re.sub(r" warped(_\d+)?$", "", node.GetName())
        path = free_path(folder, f"probability_{name}.nii.gz", "volume")
        image = _on_whole(volume_of(node), result.grid)
        write_frames(Volume(image.values[None], image.ijk_to_ras), path)
    kept = record.record_in(result.transform) or {}
    kept["files"] = sorted(path.name for path in folder.iterdir())
    if result.atlas is not None and not is_segmentation(result.atlas):
        kept["labels"] = [[value, *entry] for value, entry in labels_of(result.atlas).items()]
    (folder / RECORD).write_text(json.dumps(kept), "utf-8")
    for model, name in zip(result.models, result.model_files, strict=False):
        files.write_node(model, free_path(folder, name, "surface"))


def free_path(folder: Path, name: str, kind: str) -> Path:
    """A file of that name, changed only if it is taken or says no format to write a `kind` in."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name)[-200:]
    try:
        files.check_output(folder / f"new_{name}", kind)
    except InputError:
        usual = {"surface": ".vtp", "landmarks": ".mrk.json", "segmentation": ".seg.nrrd"}
        name += usual.get(kind, ".nii.gz")
    candidates = itertools.chain([name], (f"{count}_{name}" for count in itertools.count(2)))
    return next(folder / each for each in candidates if not (folder / each).exists())


def warp_of(source: WarpResult | StoredWarp | Node | PathLike) -> StoredWarp:
    """A warp's landmarks, error model and structures, wherever it is kept.

    Parameters
    ----------
    source : WarpResult, vtkMRMLTransformNode or path
        What `warp_atlas` or `fit_warp` returned; its transform, also in a scene that was saved
        and opened; or the folder that it was saved as.

    Returns
    -------
    StoredWarp
        Its `fit` on arrays, and its `structures` in the atlas's RAS millimetres. No node is added.
    """
    if isinstance(source, StoredWarp):
        return source
    if isinstance(source, str | os.PathLike):
        folder = _folder(source)
        kept = _record_in(folder)
        return record.warp_from(kept or _earlier_record(new_scene(), folder))
    transform = source.transform if isinstance(source, WarpResult) else source
    spline_of(transform)
    kept = record.record_in(transform)
    if kept is None:
        raise InputError(
            f'"{transform.GetName()}" is a transform alone, without its landmarks and structures. '
            'Load its whole folder with the task "Load a saved warp", or warp the atlas again.'
        )
    return record.warp_from(kept)


@job
def load_warp(scene: Scene, folder: PathLike) -> WarpResult:
    """Load a warp that was saved as a folder, to carry more through it or to plan on it.

    Parameters
    ----------
    folder : path
        What the command ``warp``, or `save_results` of a warp, wrote; or any file in it.

    Returns
    -------
    WarpResult
        With the `transform`, the `fit`, and the carried `atlas`, `points` and `targets` if the
        folder has them.
    """
    folder = _folder(folder)
    kept = _record_in(folder) or _earlier_record(scene, folder)
    transform, fit = _transform_in(scene, folder, kept)
    held = kept.get("files", ())
    points = files.read_landmarks(scene, folder / _POINTS) if _POINTS in held else None
    targets = _targets_in(folder) if TARGETS in held else None
    summary = Summary(
        "Saved warp",
        [
            Figure("landmarks", "Landmarks used", len(fit.names)),
            Figure("kind", "Kind of warp", fit.kind),
        ],
        [] if targets is None else [targets],
        headline=f"Loaded the warp in {folder.name}: {fit.kind}, from {len(fit.names)} landmarks.",
    )
    if wrong := [
        each["name"] for each in kept.get("structures", ()) if "wrong side" in each["problem"]
    ]:
        summary.headline = f"Wrong side: {wrong[0]}. Do not plan on this warp. {summary.headline}"
    if not fit._clicks_known:
        summary.remarks.append(
            "This folder does not hold the patient's landmarks, so the warp's error is unknown. "
            "Warp again to have it."
        )
    atlas = _carried_atlas(scene, folder, kept)
    return WarpResult(transform, fit, summary, atlas, points=points, targets=targets)


def read_warp_transform(scene: Scene, path: PathLike) -> Node:
    """The transform of a warp's folder, or of a spline that was saved alone."""
    file = Path(path).expanduser()
    alone = not any((file.parent / name).exists() for name in (RECORD, "landmarks_table.csv"))
    if file.is_file() and file.name != RECORD and (alone or file.name != TRANSFORM):
        return files.read_transform(scene, file)
    folder = _folder(path)
    return _transform_in(scene, folder, _record_in(folder) or _earlier_record(scene, folder))[0]


def _transform_in(scene: Scene, folder: Path, kept: Record) -> tuple[Node, LandmarkWarp]:
    fit, transform = record.fit_from(kept), files.read_transform(scene, folder / TRANSFORM)
    held = transform_points(transform.GetTransformFromParent(), fit.fitted)
    if np.median(np.linalg.norm(held - fit.atlas, axis=1)) > 0.1:
        raise InputError(
            f"{TRANSFORM} and {RECORD} in {folder} are of different warps. Warp again."
        )
    transform.SetName(scene.GenerateUniqueName("Atlas to patient"))
    record.set_fit(transform, fit)
    record.set_contents(transform, {key: kept.get(key) for key in ("patient_file", "structures")})
    return transform, fit


def _folder(path: PathLike) -> Path:
    folder = Path(path).expanduser()
    folder = folder.parent if folder.is_file() else folder
    if not (folder / TRANSFORM).is_file():
        raise InputError(f"{folder} has no {TRANSFORM}. Name a folder that warp wrote.")
    return folder


def _record_in(folder: Path) -> Record | None:
    if not (folder / RECORD).exists():
        return None
    with reading(folder / RECORD) as file:
        kept = json.loads(file.read_bytes())
        if not isinstance(kept, dict):
            raise InputError("it is not the record of a warp. Warp again.")
        record.warp_from(kept)  # here, a fault is reported with the file's name
    return {"structures": [], **kept}


def _carried_atlas(scene: Scene, folder: Path, kept: Record) -> Node | None:
    if _SEGMENTS in kept.get("files", ()):
        return files.read_segmentation(scene, folder / _SEGMENTS)
    if _LABELS not in kept.get("files", ()):
        return None
    node = files.read_label_map(scene, folder / _LABELS)
    scene.RemoveNode(node.GetDisplayNode().GetColorNode())
    set_labels(node, {value: (name, tuple(rgb)) for value, name, rgb in kept.get("labels", ())})
    return node


def _targets_in(folder: Path) -> Table:
    """The target table with its numbers as numbers, the most important rows first."""
    table = files.read_table(folder / TARGETS)
    names, checks = table["Target"], table.columns.get("Check", [""] * len(table))
    ranks = [planning_rank(name) for name in names]
    rows = sorted(range(len(names)), key=lambda r: ("wrong side" not in checks[r], ranks[r]))
    columns = {
        heading: [float(cells[r] or "nan") if "(mm" in heading else cells[r] for r in rows]
        for heading, cells in table.columns.items()
    }
    columns["Label"] = [int(float(label)) if label else None for label in columns["Label"]]
    main = ["Target", *ACPC, RADIUS, *["Check"] * any(checks)]
    return Table("Targets", columns, main_columns=main)


def _earlier_record(scene: Scene, folder: Path) -> Record:
    """The record of a folder from version 0.1, which wrote none. It leaves no node in `scene`."""
    before = set(scene.GetNodes())
    try:
        with collect_notices(forward=False):
            return _rebuilt_record(scene, folder)
    finally:
        for node in set(scene.GetNodes()) - before:
            if node.GetScene() and not node.IsSingleton():
                scene.RemoveNode(node)


def _rebuilt_record(scene: Scene, folder: Path) -> Record:
    with reading(folder / "report.json") as file:
        report = json.loads(file.read_bytes())
        landmarks, targets = report["tables"]["Landmarks"], report["tables"].get("Targets")
        settings = report["kind"], report["smoothing"], report["weighting"]
        residuals = np.array(landmarks["Residual (mm)"], dtype=float)
        given = report["parameters"]
    spline = spline_of(files.read_transform(scene, folder / TRANSFORM))
    fit = recover_fit(spline, landmarks["Landmark"], residuals, *settings)
    kept = record.fit_record(fit)
    kept["files"] = [TARGETS] * bool(targets) + [_POINTS] * bool(given.get("points"))
    structures: list[Structure] = []
    if targets and given.get("atlas"):
        written = [name for name in (_LABELS, _SEGMENTS) if (folder / name).exists()]
        kept["files"] += sorted(written, key=lambda name: (folder / name).stat().st_mtime)[-1:]
        rows = zip(targets["Label"], targets["Target"], strict=True)
        kept["labels"] = [[value, name, label_colour(value)] for value, name in rows if value]
    node = _carried_atlas(scene, folder, kept)
    if node is not None and (is_segmentation(node) or volume_of(node).values.any()):
        structures = _back_in_the_atlas(node, fit, targets)
    scans = (Path(name) for name in report.get("inputs", ()))
    scan = next((each for each in scans if each.name.split(".")[0] == given.get("patient")), None)
    structures.sort(key=lambda each: planning_rank(each.name))
    return kept | record.contents_record(structures, scan)


def _back_in_the_atlas(node: Node, fit: LandmarkWarp, targets: Record) -> list[Structure]:
    """The structures of a carried atlas, on voxels fine enough to add little to its own steps."""
    carried = labels_atlas(node)
    grids = [each.image.grid for each in carried.structures]
    corners = fit.to_atlas(np.vstack([grid.corners() for grid in grids]))
    grid = Grid.around(corners, max(float(grids[0].spacing.min()) / 2, 0.5), 2.0)
    back = Carrier(node.GetScene(), Reversed(fit.to_atlas), grid).atlas(carried, silent)
    structures, midline = labels_atlas(back.node).structures, find_midline(fit)
    if midline is not None:
        structures = [half for s in structures for half in one_for_each_side(s, midline.in_atlas)]
    places = np.array([targets[f"{axis} (mm)"] for axis in "RAS"], dtype=float).T
    known = dict(zip(targets["Target"], places, strict=True))
    for row, each in enumerate(structures):
        centre = known[each.name] if each.name in known else each.centre_in(fit)
        problem = "" if midline is None else midline.fault(each.side, centre)
        structures[row] = replace(each, problem=problem, _carried=centre)
    return structures


def _on_whole(part: Volume, grid: Grid | None) -> Volume:
    """An image that lies on a part of `grid`, on all of it."""
    if grid is None:
        return part
    corner = np.rint(grid.to_indices(part.ijk_to_ras[:3, 3])).astype(int)
    after = np.array(grid.shape) - corner - part.values.shape
    if min(*corner, *after) < 0:  # it has been moved since
        return part
    return Volume(np.pad(part.values, np.column_stack([corner, after])), grid.ijk_to_ras)
