"""A sphere for a model, a segment or a label."""

from neuroharmonics.scene.mapping.sphere_models import SphereResult, make_sphere

__all__ = ["SphereResult", "make_sphere"]
