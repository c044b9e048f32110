"""Files to new nodes. A read that fails leaves the scene as it was."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from neuroharmonics.core.colours import Colour, label_colour
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.volume import Volume
from neuroharmonics.files import storage
from neuroharmonics.files.colour_tables import read_label_names
from neuroharmonics.files.coordinates import checked_system
from neuroharmonics.files.dicom.series import choose_series, names_dicom
from neuroharmonics.files.dicom.stacking import stacked
from neuroharmonics.files.inputs import PathLike, bare_name, naming, reading, split_part
from neuroharmonics.files.landmarks.formats import read_point_set
from neuroharmonics.files.origins import set_origin
from neuroharmonics.files.signatures import volume_format
from neuroharmonics.files.surfaces.formats import read_mesh
from neuroharmonics.files.volumes import nrrd
from neuroharmonics.files.volumes.formats import as_labels, read_image
from neuroharmonics.nodes import add_label_map, add_points, add_volume
from neuroharmonics.nodes.host import Node, Scene, add_node, undone_on_failure
from neuroharmonics.nodes.volumes import present_labels, set_modality


def read_landmarks(scene: Scene, path: PathLike, *, coordinates: str | None = None) -> Node:
    """A new point list, with each point's label and description and whether it is placed.

    `coordinates`, "RAS" or "LPS", overrides what the file says or is assumed to be in. Of several
    point sets in one file, ``FILE#2`` picks the second.
    """
    _require_scene(scene)
    found = read_point_set(path, coordinates)
    file, part = split_part(path)
    name = f"{bare_name(file)} {part or ''}".strip()
    with undone_on_failure(scene):
        return add_points(scene, found.points, name, found.labels, found.descriptions)


def read_model(scene: Scene, path: PathLike, *, coordinates: str | None = None) -> Node:
    """A new model with the file's point arrays, and its vertices in the file's order.

    `coordinates`, "RAS" or "LPS", overrides what the file says or is assumed to be in.
    """
    checked_system(coordinates)
    with _loading(scene, path) as file:
        mesh = read_mesh(file, coordinates)
        model = add_node(scene, "vtkMRMLModelNode", bare_name(file))
        model.SetAndObservePolyData(mesh.polydata)
        set_origin(model, mesh.origin)
        model.CreateDefaultDisplayNodes()
        model.GetDisplayNode().SetColor(0.85, 0.82, 0.78)
        return model


def read_volume(scene: Scene, path: PathLike) -> Node:
    """A new scalar volume from NIfTI, NRRD or MGZ, with its voxels in the file's order; or DICOM.

    DICOM is a folder, or any one file of a series. Of several series, ``FOLDER#2`` picks the
    second in `list_series`.
    """
    if names_dicom(path):
        _require_scene(scene)
        series = choose_series(path)
        with undone_on_failure(scene):
            node = add_volume(scene, stacked(series), series.name)
            set_modality(node, series.modality)
            return node
    with _loading(scene, path) as file:
        return add_volume(scene, read_image(file), bare_name(file))


def read_label_map(scene: Scene, path: PathLike, *, names: PathLike | None = None) -> Node:
    """A new label map, also from a file that stores its labels as floats.

    `names` is a colour table of Slicer, FreeSurfer or ITK-SNAP, or a CSV of numbers and names.
    """
    labels = {} if names is None else read_label_names(names)
    _require_scene(scene)
    if names_dicom(path):
        series = choose_series(path)
        image, file, name = stacked(series), Path(series.path), series.name
    else:
        with reading(path) as file:
            image, name = read_image(file), bare_name(file)
            if names is None and volume_format(file) == "nrrd":
                labels = _segment_names(file)
    with naming(file), undone_on_failure(scene):
        volume = Volume(as_labels(image.values), image.ijk_to_ras)
        if names is not None and (unnamed := set(present_labels(volume.values)) - labels.keys()):
            notify(
                f"{Path(names).name} has no name for the labels {listed(sorted(unnamed))} of "
                f"{file.name}. Is it the right table?"
            )
        return add_label_map(scene, volume, name, labels)


def read_segmentation(scene: Scene, path: PathLike) -> Node:
    """A new segmentation from Slicer's ``.seg.nrrd``."""
    with _loading(scene, path) as file:
        node = add_node(scene, "vtkMRMLSegmentationNode", bare_name(file))
        storage.read_into(node, file)
        node.CreateDefaultDisplayNodes()
        return node


def read_structure(
    scene: Scene, path: PathLike, *, coordinates: str | None = None, names: PathLike | None = None
) -> Node:
    """A new model, label map or segmentation: whichever the file holds, whatever its name.

    `coordinates` is as in `read_model`, and `names` as in `read_label_map`.
    """
    if names_dicom(path):
        return read_label_map(scene, path, names=names)
    with reading(split_part(path)[0]) as file:
        is_image, is_segmentation = volume_format(file) is not None, nrrd.is_segmentation(file)
    if not is_image:
        return read_model(scene, path, coordinates=coordinates)
    if is_segmentation:
        return read_segmentation(scene, path)
    return read_label_map(scene, path, names=names)


def read_transform(scene: Scene, path: PathLike) -> Node:
    """A new transform from ITK's ``.h5``, ``.tfm`` or ``.mat``, or a displacement field."""
    with _loading(scene, path) as file:
        node = add_node(scene, "vtkMRMLTransformNode", bare_name(file))
        storage.read_into(node, file)
        return node


@contextmanager
def _loading(scene: Scene, path: PathLike) -> Iterator[Path]:
    _require_scene(scene)
    with reading(path) as file, undone_on_failure(scene):
        yield file


def _require_scene(scene: Scene) -> None:
    if not hasattr(scene, "AddNewNodeByClass"):
        raise InputError("A reader takes the scene first, then the path: pass slicer.mrmlScene.")


def _segment_names(file: Path) -> dict[int, tuple[str, Colour]]:
    """The names and colours in the header of a segmentation."""
    fields = nrrd.header(file)[0]
    labels = {}
    for key in fields:
        if key.endswith("_LabelValue"):
            segment, value = key.removesuffix("LabelValue"), int(fields[key])
            red, green, blue = fields.get(f"{segment}Color", "").split() or label_colour(value)
            name = fields.get(f"{segment}Name", "")
            labels[value] = (name, (float(red), float(green), float(blue)))
    return labels
