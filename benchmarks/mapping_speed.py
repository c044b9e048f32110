"""Time and distortion of the maps of the 22 BigBrain structures and of one cortex."""

import ducc0
import numpy as np

from harness import data_folder, peak_gigabytes, timed
from neuroharmonics.core.arrays import unit_vectors
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import Surface
from neuroharmonics.sphere.mapping import label_surface, map_to_sphere
from support.closed_shapes import is_one_to_one, share_within
from support.real_data import gifti_surface, volume


def report(name: str, work):
    seconds, mapped = timed(work)
    shares = (share_within(factor, mapped.surface, mapped.sphere) for factor in (2, 1.25))
    print(
        f"{name:>6}  {mapped.surface.vertex_count:8}  {seconds:7.1f}  "
        f"{is_one_to_one(mapped.sphere)!s:>10}  " + "  ".join(f"{share:11.2%}" for share in shares),
        flush=True,
    )
    return mapped


def fit_error(surface: Surface, sphere: Surface, degree: int) -> float:
    """The RMS distance from the vertices to their least-squares harmonic fit, by ducc0."""
    x, y, z = unit_vectors(sphere.points).T
    places = np.column_stack([np.arccos(z), np.arctan2(y, x) % (2 * np.pi)])
    settings = {"lmax": degree, "loc": places, "spin": 0, "epsilon": 1e-7}
    squares = 0.0
    for values in surface.points.T.copy():
        terms = ducc0.sht.pseudo_analysis_general(map=values[None], maxiter=100, **settings)[0]
        squares += np.mean((ducc0.sht.synthesis_general(alm=terms, **settings)[0] - values) ** 2)
    return float(np.sqrt(squares))


def refusal(surface: Surface) -> str:
    try:
        map_to_sphere(surface)
    except InputError as error:
        return str(error)
    raise AssertionError("The surface was not refused.")


def with_a_handle(surface: Surface) -> Surface:
    """Two far-apart triangles replaced by a tube between them."""
    first, second = surface.triangles[0], surface.triangles[-1][::-1]
    ahead = np.roll(first, -1), np.roll(second, -1)
    tube = np.column_stack([first, ahead[0], ahead[1], first, ahead[1], second]).reshape(-1, 3)
    return Surface(surface.points, np.vstack([surface.triangles[1:-1], tube]))


def structures() -> None:
    atlas = volume(data_folder() / "atlas" / "bigbrain.nii.gz")
    print(" label  vertices  seconds  one-to-one     within 2  within 1.25")
    for label in range(1, 23):
        mask = Volume(atlas.values == label, atlas.ijk_to_ras)
        with collect_notices():
            report(str(label), lambda mask=mask: map_to_sphere(label_surface(mask).surface))


def cortex() -> None:
    pial = gifti_surface(data_folder() / "hcp" / "pial.surf.gii")
    ours = report("cortex", lambda: map_to_sphere(pial)).sphere
    print(f"Peak memory: {peak_gigabytes():.2f} GB")
    theirs = gifti_surface(data_folder() / "hcp" / "sphere.surf.gii")
    errors = fit_error(pial, ours, 42), fit_error(pial, theirs, 42)
    print("Degree-42 fit: {:.3f} mm RMS; with FreeSurfer's sphere {:.3f} mm".format(*errors))
    seconds, message = timed(lambda: refusal(with_a_handle(pial)))
    print(f"The cortex with a handle is refused in {seconds:.1f} s: {message}")


if __name__ == "__main__":
    structures()
    cortex()
