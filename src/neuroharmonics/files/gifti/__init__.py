"""GIFTI surfaces and maps. Slicer has no nibabel, which also cannot read a series in parts."""

from neuroharmonics.files.gifti.maps import open_maps, write_maps
from neuroharmonics.files.gifti.surfaces import encode_mesh, read_mesh

__all__ = ["encode_mesh", "open_maps", "read_mesh", "write_maps"]
