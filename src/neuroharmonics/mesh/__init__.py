"""Triangle meshes."""

from neuroharmonics.mesh.subdivision import icosphere
from neuroharmonics.mesh.surface import Surface

__all__ = ["Surface", "icosphere"]
