"""Any plot or picture as a PNG."""

import io
import os
from typing import Any

from neuroharmonics.core.optional import require
from neuroharmonics.core.pictures import MatrixPicture, Picture, Plot, SlicesPicture, SurfacePicture
from neuroharmonics.files import output_file
from neuroharmonics.report.scales import colour_mapper
from neuroharmonics.report.slices import draw_slices
from neuroharmonics.report.surfaces import draw_surface


def save_picture(picture: Picture | Plot, path: str | os.PathLike[str]) -> None:
    """Write one of a summary's `pictures` or `plots` as a PNG file."""
    with output_file(path) as target:
        target.write_bytes(png_of(picture))


def png_of(picture: Picture | Plot) -> bytes:
    matplotlib = require("matplotlib", "to draw reports")
    from matplotlib.figure import Figure

    # Users' names are shown as they are, dollar signs and all.
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(layout="constrained")
        figure.suptitle(picture.title, fontsize=11)
        if isinstance(picture, SurfacePicture):
            draw_surface(figure, picture)
        elif isinstance(picture, SlicesPicture):
            draw_slices(figure, picture)
        elif isinstance(picture, MatrixPicture):
            _draw_matrix(figure, picture)
        else:
            _draw_plot(figure, picture)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
    return image.getvalue()


def _draw_matrix(figure: Any, picture: MatrixPicture) -> None:
    figure.set_size_inches(5.5, 4)
    axes = figure.subplots()
    mapper = colour_mapper(picture, [picture.values])
    image = mapper.to_rgba(picture.values)
    axes.imshow(image, extent=picture.extent, aspect="auto")
    axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
    figure.colorbar(mapper, ax=axes, label=picture.unit)


def _draw_plot(figure: Any, plot: Plot) -> None:
    from matplotlib.ticker import LogFormatter

    figure.set_size_inches(5.5, 3.2)
    axes = figure.subplots()
    style = "o" if not plot.lines else ".-" if len(plot.x) <= 40 else "-"
    for name, values in plot.series.items():
        axes.plot(plot.x, values, style, label=name, markersize=4)
    if plot.mark is not None:
        axes.axvline(plot.mark, color="0.4", linestyle=":")
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            # The default labels are mathematical text, which is switched off.
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(LogFormatter())
    axes.grid(color="0.92")
    if len(plot.series) > 1:
        axes.legend(frameon=False)
