"""Every job that computes, on the sample data: seconds on the clock and on the processor.

Run it in this Python and in Slicer's, and compare.

    python benchmarks/slicer_speed.py
    Slicer --no-splash --no-main-window --python-script benchmarks/slicer_speed.py
"""

import sys
import tempfile
import time
import traceback
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "src"))

import numpy as np
import scipy
import slicer

from neuroharmonics import scene as jobs
from neuroharmonics.core.notices import collect_notices
from neuroharmonics.data import sample_path
from neuroharmonics.nodes import add_points, new_scene, surface_of


def main(folder):
    scene = getattr(slicer, "mrmlScene", None) or new_scene()

    def run(name, *arguments, note="", **options):
        clock, processor = time.perf_counter(), time.process_time()
        result = getattr(jobs, name)(scene, *arguments, **options)
        clock, processor = time.perf_counter() - clock, time.process_time() - processor
        print(f"{name + ' ' + note:32}{clock:8.2f}{processor:8.2f}", flush=True)
        return result

    def sample(name):
        return jobs.load_file(scene, sample_path(name)).nodes[0]

    print(f"numpy {np.__version__}, scipy {scipy.__version__}\n{'':32}   clock processor")
    white, pial, sphere = (sample(f"lh_{name}.vtp") for name in ("white", "pial", "sphere"))
    patient = sample("patient_t1.nii.gz")
    t1, labels, landmarks = jobs.load_sample_atlas(scene)

    run("make_sphere", white, note="(cortex)")
    run("make_sphere", labels, label=16, note="(STN)")
    fit = run("fit_spharm", pial, sphere, degree=42).model
    other = jobs.fit_spharm(scene, white, sphere, degree=42).model
    run("redraw_spharm", fit, sigma=0.002)
    run("resample_spharm", fit)
    run("average_spharm", [fit, other])
    run("spharm_displacement", fit, other)
    run("smooth_on_sphere", pial, "thickness", sphere=sphere, sigma=0.001)
    run("surface_to_volume", [pial], "thickness", zeros_missing=True)
    cohort = jobs.write_simulated_cohort(folder)
    run("run_group_study", cohort, "group", covariates=["age"], cache=False)

    run("smooth_map", white, "thickness", fwhm_mm=10, note="(heat)")
    run("smooth_map", white, "thickness", note="(spline)")
    basis = run("make_basis", white, 200).model
    run("reconstruct_map", basis, run("decompose_map", white, "thickness", basis).model)
    run("map_curvature", white)
    run("map_thickness", white, pial)
    run("map_volume", white, patient)
    region = scene.AddNewNodeByClass("vtkMRMLMarkupsROINode")
    region.SetCenter(-52, -24, 2)
    region.SetSize(32, 40, 32)
    run("remesh_model", run("extract_white_surface", patient, region).model)
    points = surface_of(white).points
    corners = [(-60, -10, 10), (-60, -40, 10), (-60, -25, -10)]
    corners = [points[np.linalg.norm(points - corner, axis=1).argmin()] for corner in corners]
    curve = run("trace_curve", white, add_points(scene, np.array(corners), "corners"), closed=True)
    run("paste_map", run("cut_patch", white, [curve.curve]).model, "thickness", white)

    proposed = run("propose_landmarks", patient).landmarks
    run("coregister", sample("atlas_t2.nii.gz"), t1)
    warp = run("warp_atlas", landmarks, proposed, atlas=labels, patient=patient)
    run("carry_to_patient", warp.transform, t1, patient=patient)
    run("make_displacement_field", warp.transform, patient=patient)
    run("acpc_coordinates", proposed)


if __name__ == "__main__":
    try:
        with tempfile.TemporaryDirectory() as scratch, collect_notices():
            main(scratch)
    except Exception:
        traceback.print_exc()
        sys.exit(1)
    sys.exit(0)  # or Slicer would stay open
