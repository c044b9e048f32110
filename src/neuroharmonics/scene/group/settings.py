"""The settings that decide what is measured on each subject, and those that name a column."""

from dataclasses import dataclass

from neuroharmonics.core.errors import InputError, listed, require_choice
from neuroharmonics.files.inputs import PathLike
from neuroharmonics.scene.group.table import SubjectTable
from neuroharmonics.scene.mapping.structures import Choice
from neuroharmonics.sphere.harmonics import checked_degree
from neuroharmonics.sphere.kernel import checked_sigma

MEASURES = ("auto", "area", "volume", "data", "displacement", "shape")
OF_POSITIONS = ("displacement", "shape")

_MIRRORED = ("yes", "y", "true", "1", "1.0", "x", "mirror", "left", "l", "lh")
_KEPT = ("no", "n", "false", "0", "0.0", "", "right", "r", "rh")


@dataclass(frozen=True)
class Measurement:
    """See `run_group_study`."""

    measure: str = "auto"
    sphere: PathLike | None = None
    map_spheres: bool = False
    mask: PathLike | None = None
    degree: int | None = None
    sigma: float | None = None
    fwhm_mm: float | None = None
    fwhm_radians: float | None = None
    coordinates: str | None = None
    align: bool = False
    zeros_missing: bool = False
    label: Choice = None
    names: PathLike | None = None
    largest_handle: int | None = None
    mirror: str | None = None
    remove_size: bool = False

    def __post_init__(self) -> None:
        require_choice("The measure", self.measure, MEASURES)
        if self.degree is not None and checked_degree(self.degree) < 1:
            raise InputError("A surface needs harmonics of degree 1 or more.")
        if self.sigma is not None and checked_sigma(self.sigma) > 1:
            raise InputError(f"A sigma of {self.sigma} flattens any surface. Use less than 1.")
        if self.fwhm_mm is not None and not 0 <= self.fwhm_mm < 1e6:
            raise InputError(f"The FWHM must be 0 or more millimetres, not {self.fwhm_mm}.")
        if self.fwhm_radians is not None and not 0 <= self.fwhm_radians < 3:
            raise InputError(f"The FWHM must be 0 to 3 radians, not {self.fwhm_radians}.")
        if sum(width is not None for width in (self.sigma, self.fwhm_mm, self.fwhm_radians)) > 1:
            raise InputError(
                "Sigma, the FWHM in millimetres and the FWHM in radians each set the smoothing. "
                "Give one kind of setting."
            )
        if self.mirror is not None and not isinstance(self.mirror, str):
            raise InputError("Give the name of the column that says which subjects to mirror.")

    @property
    def asks_for_harmonics(self) -> bool:
        return any(each is not None for each in (self.degree, self.sigma, self.fwhm_radians))


def labels_by_row(table: SubjectTable, label: Choice) -> list[Choice]:
    """`label` for every row; or each row's cell, if it names a column."""
    only = label[0] if isinstance(label, list | tuple) and len(label) == 1 else label
    if isinstance(only, str) and not only.isdecimal() and table.heading(only) in table.variables:
        return list(table.variables[table.heading(only)])
    return [label] * len(table)


def mirrored_rows(table: SubjectTable, mirror: str | None) -> set[int]:
    """The rows that ``"COLUMN"`` or ``"COLUMN=VALUE"`` picks."""
    if not mirror:
        return set()
    name, _, value = (mirror, "", "") if mirror in table.variables else mirror.partition("=")
    name, value = table.heading(name), value.strip().casefold()
    if name not in table.variables:
        raise InputError(
            f'There is no column "{name}" to say which subjects to mirror. Choose from: '
            f"{listed(table.variables, 30)}."
        )
    cells = [cell.strip().casefold() for cell in table.variables[name]]
    held = listed(sorted(set(table.variables[name])))
    if value and value not in cells:
        raise InputError(f'No cell of the column "{name}" is "{value}". It holds: {held}.')
    if not value and set(cells) - {*_MIRRORED, *_KEPT}:
        raise InputError(
            f'The column "{name}" holds {held}, which does not say which subjects to mirror. Write '
            f"yes and no, or left and right, or name the value to mirror: {name}=VALUE."
        )
    return {row for row, cell in enumerate(cells) if cell in ((value,) if value else _MIRRORED)}
