"""Shape studies: the groups' means, their principal modes, and a cohort to try them on."""

from neuroharmonics.scene.shape.morphing import MorphedShape, morph_shape, shape_paths
from neuroharmonics.scene.shape.results import ShapeResults
from neuroharmonics.scene.shape.sample import write_simulated_structures

__all__ = [
    "MorphedShape",
    "ShapeResults",
    "morph_shape",
    "shape_paths",
    "write_simulated_structures",
]
