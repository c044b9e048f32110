"""Copies of nodes, moved through a warp in either direction."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import slicer
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersGeneral import vtkTransformFilter

from neuroharmonics.core.arrays import Array, unit_vectors
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.files.origins import origin_of, set_origin
from neuroharmonics.mesh.polydata import from_vtk_points, to_vtk_points
from neuroharmonics.nodes.host import Node, Scene, add_node, require_node
from neuroharmonics.nodes.markups import point_labels, points_of
from neuroharmonics.nodes.transforms import world_transform
from neuroharmonics.nodes.volumes import add_label_map, add_volume, volume_of
from neuroharmonics.scene.warp.atlases import Atlas, ProbabilityMap
from neuroharmonics.scene.warp.layers import (
    LABELMAP,
    SURFACE,
    Layer,
    is_segmentation,
    to_oriented_image,
)
from neuroharmonics.warp import warp_volume
from neuroharmonics.warp.inverse import Mapping
from neuroharmonics.warp.structures import placed


@dataclass(frozen=True, eq=False)
class CarriedAtlas:
    """The label map or segmentation `node`, which holds `layers`, and any `probabilities`."""

    node: Node
    layers: list[Layer]
    probabilities: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Carrier:
    """Makes carried copies in `scene`, each named after its original and `suffix`.

    `back` runs from where the copies go to where the originals lie. Images come out on `grid`, or
    without one at their own voxel size.
    """

    scene: Scene
    back: Mapping
    grid: Grid | None
    suffix: str = "warped"

    def atlas(self, atlas: Atlas, progress: Progress) -> CarriedAtlas:
        """One label map or segmentation stays one. Anything else becomes a segmentation."""
        images = [layer.image for layer in atlas.layers] + [each.image for each in atlas.maps]
        grid = self.grid or self._grid_for(images)
        ends = np.linspace(0, 1, len(images) + 1)
        stages = (stage(progress, start, end) for start, end in pairwise(ends))
        layers = [
            replace(layer, image=self._resampled(layer.image, grid, "nearest", next(stages)))
            for layer in atlas.layers
        ]
        outlines: list[Layer] = []
        probabilities = []
        for each in atlas.maps:
            box = self._box_for(each.image, grid)
            part = placed(np.empty(0), grid.ijk_to_ras, [cut.start for cut in box]).ijk_to_ras
            shape = tuple(cut.stop - cut.start for cut in box)
            image = self._resampled(each.image, Grid(shape, part), "linear", next(stages))
            probabilities.append(add_volume(self.scene, image, f"{each.name} {self.suffix}"))
            _add_outline(outlines, each, grid, box, image.values >= atlas.level)
        source = atlas.nodes[0] if len(atlas.nodes) == 1 and not atlas.maps else None
        if source is not None and not is_segmentation(source):
            node = add_label_map(self.scene, layers[0].image, self._name(source), layers[0].labels)
        else:
            node = self._segmentation([*layers, *outlines], source)
        return CarriedAtlas(node, [*layers, *outlines], tuple(probabilities))

    def image(self, node: Node, progress: Progress) -> Node:
        image = volume_of(node)
        warped = self._resampled(image, self.grid or self._grid_for([image]), "linear", progress)
        return _shown_like(node, add_volume(self.scene, warped, self._name(node)))

    def model(self, model: Node, progress: Progress) -> Node:
        require_node(model, "vtkMRMLModelNode")
        if model.GetMesh() is None or not model.GetMesh().GetNumberOfPoints():
            raise InputError(f'The model "{model.GetName()}" is empty. Choose one that has a mesh.')
        mesh = self._mesh(model, model.GetMesh(), progress)
        node = add_node(self.scene, "vtkMRMLModelNode", self._name(model))
        node.SetAndObserveMesh(mesh)
        set_origin(node, origin_of(model))
        return _shown_like(model, node)

    def markups(self, markups: Node) -> Node:
        points = points_of(markups)
        if markups.IsA("vtkMRMLMarkupsROINode") or markups.IsA("vtkMRMLMarkupsPlaneNode"):
            raise InputError(
                f'"{markups.GetName()}" is a box or plane, which a warp bends. Carry it as a model.'
            )
        carried = self.back.invert(points)
        known = np.isfinite(points).all(axis=1)
        if not carried.converged[known].all():
            names = np.array(point_labels(markups))[known & ~carried.converged]
            notify(f"The warp could not be inverted at {listed(names)}, which are left unplaced.")
        node = add_node(self.scene, markups.GetClassName(), self._name(markups))
        modifying = node.StartModify()
        node.CopyContent(markups)
        for index in np.flatnonzero(known).tolist():
            node.SetNthControlPointAssociatedNodeID(index, "")
            if carried.converged[index]:
                node.SetNthControlPointPosition(index, *carried.points[index])
            else:
                node.UnsetNthControlPointPosition(index)
        node.EndModify(modifying)
        return _shown_like(markups, node)

    def _resampled(self, image: Volume, grid: Grid, how: str, progress: Progress) -> Volume:
        image = self._as_thick_as_a_slice(image, grid)
        return warp_volume(image, self.back, grid, interpolation=how, progress=progress)

    def _as_thick_as_a_slice(self, image: Volume, grid: Grid) -> Volume:
        """A plate that is thinner than the grid's voxels would fall between them."""
        if image.values.shape.count(1) != 1:
            return image
        axis = 2 - image.values.shape.index(1)
        jacobian = self.back.jacobian(self.back.centres[:100]).mean(axis=0)
        steps = np.linalg.inv(image.ijk_to_ras)[axis, :3] @ jacobian @ grid.ijk_to_ras[:3, :3]
        matrix = image.ijk_to_ras.copy()
        matrix[:3, axis] *= max(np.abs(steps).max(), 1)
        return Volume(image.values, matrix)

    def _segmentation(self, layers: list[Layer], source: Node | None) -> Node:
        """With the segments of the segmentation `source`, if there is one."""
        name = f"Atlas {self.suffix}" if source is None else self._name(source)
        node = add_node(self.scene, "vtkMRMLSegmentationNode", name)
        node.CreateDefaultDisplayNodes()
        segmentation = node.GetSegmentation()
        original = None if source is None else source.GetSegmentation()
        as_surfaces = original is not None and original.GetSourceRepresentationName() == SURFACE
        segmentation.SetSourceRepresentationName(SURFACE if as_surfaces else LABELMAP)
        segments: dict[str, Node] = {}
        for layer in layers:
            image = to_oriented_image(layer.image)
            for value, (own, colour) in layer.labels.items():
                segment = slicer.vtkSegment()
                if original is None:
                    key = f"Segment_{len(segments) + 1}"
                    segment.SetName(own)
                    segment.SetColor(*colour)
                else:
                    key = layer.segment_ids[value]
                    segment.DeepCopyMetadata(original.GetSegment(key))
                if original is not None and as_surfaces:
                    mesh = original.GetSegment(key).GetRepresentation(SURFACE)
                    segment.AddRepresentation(SURFACE, self._mesh(source, mesh, silent))
                else:
                    segment.AddRepresentation(LABELMAP, image)
                    segment.SetLabelValue(value)
                segments[key] = segment
        geometry = slicer.vtkOrientedImageData()
        geometry.ShallowCopy(image)
        geometry.SetExtent([e for size in layers[0].image.grid.shape[::-1] for e in (0, size - 1)])
        converter = slicer.vtkSegmentationConverter
        segmentation.SetConversionParameter(
            converter.GetReferenceImageGeometryParameterName(),
            converter.SerializeImageGeometry(geometry),
        )
        for key in segments if original is None else original.GetSegmentIDs():
            segmentation.AddSegment(segments[key], key)
        return node

    def _mesh(self, owner: Node, mesh: Node, progress: Progress) -> Node:
        """A copy of any VTK mesh with its cells and arrays, its points and normals carried."""
        copy = mesh.NewInstance()
        if owner.GetParentTransformNode() is not None and mesh.GetNumberOfPoints():
            to_world = vtkTransformFilter()
            to_world.SetInputData(mesh)
            to_world.SetTransform(world_transform(owner))
            to_world.Update()
            mesh = to_world.GetOutput()
        copy.DeepCopy(mesh)
        if not copy.GetNumberOfPoints():
            return copy
        carried = self.back.invert(from_vtk_points(copy.GetPoints()), progress=progress)
        if not carried.converged.all():
            notify(
                f"The warp could not be inverted at {np.sum(~carried.converged):,} points of "
                f'"{owner.GetName()}". They are only near their place.'
            )
        copy.SetPoints(to_vtk_points(carried.points))
        if copy.GetPointData().GetNormals() is not None:
            normals = vtk_to_numpy(copy.GetPointData().GetNormals())
            jacobians = self.back.jacobian(carried.points)
            normals[:] = unit_vectors(np.einsum("ni,nij->nj", normals, jacobians))
        if copy.GetCellData().GetNormals() is not None:
            copy.GetCellData().SetNormals(None)
        return copy

    def _extent(self, image: Volume) -> Array:
        """Carried points that span the image, to the outer edges of its voxels."""
        shares = np.moveaxis(np.mgrid[0:1:5j, 0:1:5j, 0:1:5j], 0, -1).reshape(-1, 3)
        return self.back.invert(image.grid.to_ras(shares * image.values.shape - 0.5)).points

    def _grid_for(self, images: list[Volume]) -> Grid:
        """An upright grid that holds the carried images, as fine as the finest."""
        filled = [image for image in images if image.values.size > 1] or images
        spacing = min(float(image.grid.spacing.min()) for image in filled)
        return Grid.around(np.vstack([self._extent(i) for i in filled]), spacing, 2 * spacing)

    def _box_for(self, image: Volume, grid: Grid) -> tuple[slice, ...]:
        """The part of `grid` that the carried image reaches; at least one voxel."""
        indices, last = grid.to_indices(self._extent(image)), np.array(grid.shape) - 1
        margin = 1 + 0.03 * np.ptp(indices, axis=0)
        low = np.clip(np.floor(indices.min(axis=0) - margin), 0, last).astype(int)
        high = np.clip(np.ceil(indices.max(axis=0) + margin), 0, last).astype(int)
        return tuple(map(slice, low.tolist(), (high + 1).tolist()))

    def _name(self, node: Node) -> str:
        return f"{node.GetName()} {self.suffix}"


def _add_outline(
    layers: list[Layer], each: ProbabilityMap, grid: Grid, box: tuple[slice, ...], inside: Array
) -> None:
    """Put a structure into the first layer where it overlaps no other."""
    free = (x for x in layers if len(x.labels) < 255 and not x.image.values[box][inside].any())
    layer = next(free, None)
    if layer is None:
        layers.append(
            layer := Layer(Volume(np.zeros(grid.shape, np.uint8), grid.ijk_to_ras), {}, {})
        )
    value = len(layer.labels) + 1
    layer.image.values[box][inside] = value
    layer.labels[value] = (each.name, each.colour)


def _shown_like(original: Node, node: Node) -> Node:
    node.CreateDefaultDisplayNodes()
    display = original.GetDisplayNode()
    if display is not None and display.GetClassName() == node.GetDisplayNode().GetClassName():
        node.GetDisplayNode().CopyContent(display)
        if display.GetColorNodeID():
            node.GetDisplayNode().SetAndObserveColorNodeID(display.GetColorNodeID())
        node.GetDisplayNode().SetVisibility(True)
    return node
