"""Statistics for groups of subjects on one mesh."""

from neuroharmonics.stats.design import Design, make_design
from neuroharmonics.stats.inference import MapInference, compare_maps
from neuroharmonics.stats.model import LinearFit, fit_linear_model
from neuroharmonics.stats.multivariate import HotellingTest, hotelling
from neuroharmonics.stats.random_field import RandomField

__all__ = [
    "Design",
    "HotellingTest",
    "LinearFit",
    "MapInference",
    "RandomField",
    "compare_maps",
    "fit_linear_model",
    "hotelling",
    "make_design",
]
