"""Any plot or picture as a PNG."""

import importlib
import io
import os

from neuroharmonics.core.optional import require
from neuroharmonics.core.pictures import Picture
from neuroharmonics.files import output_file


def save_picture(picture: Picture, path: str | os.PathLike[str]) -> None:
    """Write one of a summary's `pictures` or `plots` as a PNG file."""
    with output_file(path) as target:
        target.write_bytes(png_of(picture))


def png_of(picture: Picture) -> bytes:
    matplotlib = require("matplotlib", "to draw reports")
    from matplotlib.figure import Figure

    # Users' names are shown as they are, dollar signs and all.
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(layout="constrained", dpi=picture.dpi)
        if picture.title:
            figure.suptitle(picture.title, fontsize=11)
        importlib.import_module(f"neuroharmonics.report.{picture.drawn_by}").draw(figure, picture)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=picture.dpi, metadata={"Software": None})
    return image.getvalue()
