"""The sample data. ``CREDITS.md`` in this folder says who made each file, and on what terms."""

from pathlib import Path

from neuroharmonics.core.errors import require_choice

__all__ = ["sample_names", "sample_path"]

_FOLDER = Path(__file__).parent


def sample_names() -> list[str]:
    """The sample files, credits included."""
    return sorted(p.name for p in _FOLDER.iterdir() if p.is_file() and not p.name.startswith("_"))


def sample_path(name: str) -> Path:
    """Where a sample file is, such as ``sample_path("lh_pial.vtp")``."""
    require_choice("The sample", name, sample_names())
    return _FOLDER / name
