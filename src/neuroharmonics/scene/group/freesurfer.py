"""Where a FreeSurfer subjects folder keeps what a study needs."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import PathLike

USUAL_FWHM_MM = 10.0

_TEMPLATES = ("fsaverage", "fsaverage6", "fsaverage5")
_IN_SURF = re.compile(r"(.*?)\{[^{}]+\}[^/]*/surf/(\{hemi\}|[lr]h)\.([^/]+)")


@dataclass(frozen=True)
class FreeSurferFiles:
    """Patterns. The last four are the template's, and None for what the folder lacks."""

    data: str
    surface: str
    subject_sphere: str | None
    sphere: str | None
    mask: str | None
    parcellation: str | None
    template: str | None

    @property
    def is_smoothed(self) -> bool:
        """As the maps of ``recon-all -qcache`` are."""
        return bool(re.search(r"\.fwhm[1-9]\d*\.", self.data))


def data_pattern(folder: PathLike, data: str | None) -> str:
    """`data` may be a map's name, such as "area", or a pattern inside the folder."""
    root = Path(os.path.expanduser(folder)).absolute()
    if not root.is_dir():
        raise InputError(f"The FreeSurfer subjects folder {folder} does not exist. Check the path.")
    data = data or "thickness"
    return (root / (data if "{" in data else f"{{subject}}/surf/{{hemi}}.{data}")).as_posix()


def files_beside(data: str, folder: Path) -> FreeSurferFiles | None:
    """The other files, if the pattern `data` is in subjects' ``surf`` folders under `folder`."""
    data = Path(folder, os.path.expanduser(data)).absolute().as_posix()
    if not (match := _IN_SURF.fullmatch(data)):
        return None
    root, hemi, name = os.path.dirname(match[1]), match[2], match[3]
    resampled = re.search(r"\.(fsaverage\d*)\.mg[hz]$", name)
    names = [resampled[1]] if resampled else _TEMPLATES
    template = next((n for n in names if Path(root, n, "surf").is_dir()), names[0])

    def of_template(subfolder: str, ending: str) -> str | None:
        pattern = f"{root}/{template}/{subfolder}/{hemi}.{ending}"
        there = any(os.path.isfile(pattern.replace("{hemi}", side)) for side in ("lh", "rh"))
        return pattern if there else None

    own = data.removesuffix(name)
    sphere = (
        None if resampled else of_template("surf", "sphere.reg") or of_template("surf", "sphere")
    )
    on_template = bool(resampled or sphere)
    return FreeSurferFiles(
        data=data,
        surface=f"{root}/{template}/surf/{hemi}.white" if resampled else f"{own}white",
        subject_sphere=None if resampled else f"{own}sphere.reg",
        sphere=sphere,
        mask=of_template("label", "cortex.label") if on_template else None,
        parcellation=of_template("label", "aparc.annot") if on_template else None,
        template=of_template("surf", "white") if on_template else None,
    )
