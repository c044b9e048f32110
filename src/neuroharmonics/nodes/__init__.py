"""MRML nodes to arrays in world RAS, and arrays to new nodes that are ready to look at."""

from neuroharmonics.nodes.host import new_scene
from neuroharmonics.nodes.markups import add_points, points_of
from neuroharmonics.nodes.models import add_model, map_of, surface_of
from neuroharmonics.nodes.volumes import add_label_map, add_volume, volume_of

__all__ = [
    "add_label_map",
    "add_model",
    "add_points",
    "add_volume",
    "map_of",
    "new_scene",
    "points_of",
    "surface_of",
    "volume_of",
]
