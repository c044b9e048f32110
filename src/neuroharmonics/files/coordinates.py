"""Which way a file's x and y point: LPS or RAS."""

from pathlib import Path

from neuroharmonics.core.errors import require_choice
from neuroharmonics.core.notices import notify

COORDINATE_SYSTEMS = ("RAS", "LPS")


def checked_system(coordinates: str | None) -> str | None:
    """The user's choice in capitals, or None if there is none."""
    if coordinates is None:
        return None
    require_choice("The coordinate system", str(coordinates).upper(), COORDINATE_SYSTEMS)
    return coordinates.upper()


def system_of(file: Path, stated: str | None, usual: str, override: str | None) -> str:
    """The user's `override`, else what the file or its format has `stated`, else the `usual`."""
    if override is not None:
        if stated not in (None, override):
            notify(f"{file.name} is marked as {stated}, but was read as {override}, as you asked.")
        return override
    if stated is None:
        other = "RAS" if usual == "LPS" else "LPS"
        notify(
            f"{file.name} does not state its coordinate system, so {usual} was assumed, as Slicer "
            f"does. If left, right, front and back are swapped, set its coordinates to {other}."
        )
    return stated or usual
