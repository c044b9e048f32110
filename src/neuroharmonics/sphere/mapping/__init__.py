"""One-to-one, nearly equal-area maps of closed surfaces onto the unit sphere."""

from neuroharmonics.mesh.voxels import LabelSurface, VoxelChange, label_surface
from neuroharmonics.sphere.mapping.mapper import map_to_sphere
from neuroharmonics.sphere.mapping.sphere_map import SphereMap

__all__ = ["LabelSurface", "SphereMap", "VoxelChange", "label_surface", "map_to_sphere"]
