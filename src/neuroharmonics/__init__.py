"""Atlas warping, cortical smoothing and spherical harmonic morphometry for 3D Slicer.

The public interface is what each subpackage lists in ``__all__``. Importing this package is free:
it loads neither numpy nor Slicer.
"""

from neuroharmonics.core.errors import Cancelled, InputError, MissingPackage, NeuroHarmonicsError
from neuroharmonics.core.notices import Notice

__version__ = "0.1.0"

__all__ = ["Cancelled", "InputError", "MissingPackage", "NeuroHarmonicsError", "Notice"]
