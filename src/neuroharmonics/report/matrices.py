"""Pictures of a matrix."""

from typing import Any

from neuroharmonics.core.pictures import MatrixPicture
from neuroharmonics.report.scales import colour_mapper


def draw(figure: Any, picture: MatrixPicture) -> None:
    figure.set_size_inches(5.5, 4)
    axes = figure.subplots()
    mapper = colour_mapper(picture, [picture.values])
    image = mapper.to_rgba(picture.values)
    axes.imshow(image, extent=picture.extent, aspect="auto")
    axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
    figure.colorbar(mapper, ax=axes, label=picture.unit)
