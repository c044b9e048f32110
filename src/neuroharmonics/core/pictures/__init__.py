"""Descriptions of plots and pictures. They cost nothing until a report or panel draws them."""

from neuroharmonics.core.pictures.picture import Picture
from neuroharmonics.core.pictures.plots import MatrixPicture, Plot
from neuroharmonics.core.pictures.slices import SlicesPicture
from neuroharmonics.core.pictures.surfaces import SurfacePicture

__all__ = ["MatrixPicture", "Picture", "Plot", "SlicesPicture", "SurfacePicture"]
