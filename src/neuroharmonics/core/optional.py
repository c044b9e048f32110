"""Packages that Slicer does not bundle, imported on first need."""

import importlib.util
from typing import Any

from neuroharmonics.core.errors import MissingPackage


def require(module: str, purpose: str) -> Any:
    """Import `module`, or raise `MissingPackage`. `purpose` reads like "to read GIFTI files"."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingPackage(module.partition(".")[0], purpose) from error


def is_installed(package: str) -> bool:
    """Whether `require` would find it. Nothing is imported."""
    try:
        return importlib.util.find_spec(package) is not None
    except ImportError:
        return False
