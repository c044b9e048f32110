"""Held-out error on real thickness at k = j = 22: penalised least squares against the paper's
algorithm, in the same ball and on the same tenth of the vertices."""

import nibabel
import numpy as np

from harness import data_folder
from neuroharmonics.ball import BallFitter, band_round
from neuroharmonics.core.volume import Grid
from neuroharmonics.data import sample_path
from neuroharmonics.mesh import Surface
from support.patch_shapes import sample_surface
from support.real_data import civet_surface, freesurfer_surface


def cases():
    left, right = sample_surface("lh_pial"), sample_surface("rh_pial")
    triangles = np.vstack([left.triangles, right.triangles + left.vertex_count])
    values = np.concatenate([np.loadtxt(sample_path(f"{side}h_thickness.txt")) for side in "lr"])
    yield "fsaverage5", Surface(np.vstack([left.points, right.points]), triangles), values
    data = data_folder()
    values = np.loadtxt(data / "civet/thickness.txt")
    yield "CIVET", civet_surface(data / "civet/surface.obj"), values
    values = nibabel.freesurfer.read_morph_data(data / "freesurfer/lh.thickness")
    yield "FreeSurfer, left", freesurfer_surface(data / "freesurfer/lh.white"), values


def main() -> None:
    for name, surface, values in cases():
        known = values > 0
        fitter = BallFitter(surface.points, np.where(known, values, np.nan))
        grid = Grid.around(surface.points, 2, 3)
        band = band_round(surface, grid, 3, known=known)
        print(f"{name}, {known.sum():,} points")
        errors = []
        for method in ("iterative", "penalised"):
            errors.append(fitter.held_out_error(method=method))
            voxels = fitter.fit(method=method).resample(grid, band).values[band]
            strays = np.mean((voxels < values[known].min()) | (voxels > values.max()))
            print(
                f"  {method}: {errors[-1].relative:.2%}, RMS {errors[-1].rms:.3f} mm; "
                f"{strays:.2%} of the 3 mm band out of range, lowest {voxels.min():.2f} mm"
            )
        floor = fitter.held_out_error(penalty=1e-6).relative
        print(f"  ratio {errors[1].relative / errors[0].relative:.2f}; penalty 1e-6: {floor:.2%}")


if __name__ == "__main__":
    main()
