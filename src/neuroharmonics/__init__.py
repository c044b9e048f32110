"""Atlas warping, cortical smoothing and spherical harmonic morphometry for 3D Slicer.

The public interface is what each subpackage lists in ``__all__``. Importing this package is cheap:
a subpackage such as ``neuroharmonics.scene`` is loaded when it is first used.
"""

import importlib.util
from types import ModuleType
from typing import TYPE_CHECKING

from neuroharmonics.core.errors import Cancelled, InputError, MissingPackage, NeuroHarmonicsError
from neuroharmonics.core.notices import Notice

if TYPE_CHECKING:
    from neuroharmonics import (  # noqa: F401
        ball,
        cli,
        core,
        data,
        files,
        laplace,
        mesh,
        nodes,
        patch,
        report,
        scene,
        sphere,
        stats,
        warp,
    )

__version__ = "0.2.0"

__all__ = ["Cancelled", "InputError", "MissingPackage", "NeuroHarmonicsError", "Notice"]


def __getattr__(name: str) -> ModuleType:
    if importlib.util.find_spec(f"{__name__}.{name}") is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    packages = "ball cli core data files laplace mesh nodes patch report scene sphere stats warp"
    return [*__all__, *packages.split(), "__version__"]
