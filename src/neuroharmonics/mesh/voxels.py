"""From a segment's voxels to a closed surface without handles."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neuroharmonics.core.arrays import Array, apply_affine
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.limits import Limit
from neuroharmonics.core.notices import notify
from neuroharmonics.core.progress import Progress, silent, stage
from neuroharmonics.core.volume import Grid, Volume
from neuroharmonics.mesh.genus import counted, place
from neuroharmonics.mesh.surface import Surface
from neuroharmonics.mesh.voxels_contour import contour, euler_number, without_steps
from neuroharmonics.mesh.voxels_handles import JOINED, Mend, remove_handles, with_cavities_filled

_BOX = Limit("voxels", 2**26, "Resample the label map to larger voxels.")
_MOST_HANDLES = 1000
_MARGIN = 2
_LARGE_REPAIR = 0.02  # of the voxels


@dataclass(frozen=True, eq=False)
class VoxelChange:
    """One repair. `kind` is "piece removed", "cavity filled", "handle closed" or "handle cut";
    `voxels` is how many changed, and `centre` is where, in world RAS."""

    kind: str
    voxels: int
    centre: Array


@dataclass(frozen=True, eq=False)
class LabelSurface:
    """A structure's `surface`; its voxels `before` and `after` repair, as boolean volumes on one
    cropped grid; the `changes` between them; and how many `handles` these removed."""

    surface: Surface
    before: Volume
    after: Volume
    changes: tuple[VoxelChange, ...]
    handles: int

    @property
    def changed(self) -> int:
        """How many voxels were added or removed."""
        return int(np.sum(self.before.values != self.after.values))

    @property
    def account(self) -> str:
        """The repairs in a sentence; empty if there were none."""
        if not self.changes:
            return ""
        kinds = [change.kind for change in self.changes]
        steps = [
            ("removing", kinds.count("piece removed"), "loose piece"),
            ("filling", kinds.count("cavity filled"), "cavity"),
            ("closing or cutting", self.handles, "handle"),
        ]
        done = listed(f"{verb} {counted(count, noun)}" for verb, count, noun in steps if count)
        return (
            f"The structure was made one solid piece by {done}, which changed {self.changed:,} of "
            f"its {self.before.values.sum():,} voxels."
        )


def label_surface(
    mask: Volume, *, largest_handle: int | None = None, progress: Progress = silent
) -> LabelSurface:
    """The smooth closed surface round the voxels of `mask` that are above 0, wound outward.

    Only the largest piece is kept, cavities are filled, and each handle is closed or cut. One
    that takes more than `largest_handle` voxels is refused. The default for a structure of N
    voxels is N^(2/3) / 10, a tenth of a cross-section, and at least 10.
    """
    if largest_handle is not None and not largest_handle >= 0:
        raise InputError(f"The largest handle must be 0 voxels or more, not {largest_handle}.")
    progress(0, "Checking the voxels")
    before = _cropped(Volume(mask.values > 0, mask.ijk_to_ras))
    grid = before.grid
    pieces = ndimage.label(before.values, JOINED)[0]
    main = _cropped(Volume(pieces == np.bincount(pieces[before.values]).argmax(), grid.ijk_to_ras))
    solid = with_cavities_filled(main.values)
    handles = 1 - euler_number(solid)
    if handles > _MOST_HANDLES:
        raise InputError(
            f"The structure has {handles:,} handles, as noise does; at most {_MOST_HANDLES:,} can "
            "be closed. Smooth the segment first."
        )
    mended, mends = remove_handles(solid, stage(progress, 0.1, 0.9))
    if largest_handle is None:
        largest_handle = max(10, round(solid.sum() ** (2 / 3) / 10))
    _refuse_large(mends, handles, largest_handle, main.grid)

    progress(0.9, "Making the surface")
    corner = np.rint(grid.to_indices(main.ijk_to_ras[:3, 3])).astype(int)
    box = tuple(map(slice, corner, corner + solid.shape))
    after, dropped = np.zeros_like(before.values), before.values.copy()
    after[box] = mended
    dropped[box] &= ~solid
    changes = [
        *_changes("piece removed", np.where(dropped, pieces, 0), grid),
        *_changes("cavity filled", ndimage.label(solid & ~main.values)[0], main.grid),
        *(_handle_change(mend, main.grid) for mend in mends),
    ]
    result = LabelSurface(
        _in_world(without_steps(contour(mended)), main.ijk_to_ras),
        before,
        Volume(after, grid.ijk_to_ras),
        tuple(changes),
        handles,
    )
    if (share := result.changed / before.values.sum()) > _LARGE_REPAIR:
        notify(f"{result.account} That is {share:.0%} of it: check the segment.")
    return result


def _cropped(mask: Volume) -> Volume:
    boxes = ndimage.find_objects(mask.values.view(np.uint8))
    if not boxes:
        raise InputError("The structure has no voxels. Choose another label or segment.")
    inside = mask.values[boxes[0]]
    _BOX.check(inside.size, "The box round the structure")
    matrix = mask.ijk_to_ras.astype(float)
    matrix[:3, 3] = mask.grid.to_ras(np.array([side.start - _MARGIN for side in boxes[0]]))
    return Volume(np.pad(inside, _MARGIN), matrix)


def _in_world(surface: Surface, ijk_to_ras: Array) -> Surface:
    mirrored = np.linalg.det(ijk_to_ras) < 0
    triangles = surface.triangles[:, ::-1] if mirrored else surface.triangles
    return Surface(apply_affine(ijk_to_ras, surface.points), triangles)


def _changes(kind: str, numbered: Array, grid: Grid) -> list[VoxelChange]:
    """A change for each number above 0, the largest first."""
    indices = np.argwhere(numbered)
    _, owner, sizes = np.unique(numbered[numbered > 0], return_inverse=True, return_counts=True)
    sums = np.column_stack([np.bincount(owner, axis) for axis in indices.T])
    centres = grid.to_ras(sums / sizes[:, None])
    return [VoxelChange(kind, int(sizes[i]), centres[i]) for i in np.argsort(-sizes, kind="stable")]


def _handle_change(mend: Mend, grid: Grid) -> VoxelChange:
    kind = "handle closed" if mend.plug else "handle cut"
    return VoxelChange(kind, len(mend.voxels), grid.to_ras(mend.voxels.mean(axis=0)))


def _refuse_large(mends: list[Mend], handles: int, largest: int, grid: Grid) -> None:
    large = [_handle_change(mend, grid) for mend in mends if len(mend.voxels) > largest]
    if large:
        where = listed(f"{change.voxels:,} voxels near {place(change.centre)}" for change in large)
        raise InputError(
            f"The structure has {counted(handles, 'handle')}, and removing them all takes repairs "
            f"of more than {largest:,} voxels: {where} (RAS, mm). Edit the segment there, or "
            f"raise the largest handle to {max(change.voxels for change in large)} voxels."
        )
