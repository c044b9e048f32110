"""What was measured, in words: for the report's remarks and its paragraph of methods."""

from neuroharmonics.scene.group.planning import Plan
from neuroharmonics.scene.group.settings import OF_POSITIONS
from neuroharmonics.stats.measures import Recipe

NAMES = {
    "area": "area dilatation",
    "volume": "grey-matter volume",
    "data": "smoothed map",
    "displacement": "displacement",
    "shape": "shape",
}
UNITS = {
    "area": "share of the average's area",
    "volume": "mm³ per steradian",
    "data": "map units",
    "displacement": "mm",
    "shape": "mm",
}
CITATION = (
    "Chung MK, Dalton KM, Davidson RJ (2008). Tensor-based cortical surface morphometry via "
    "weighted spherical harmonic representation. IEEE Transactions on Medical Imaging. "
    "doi:10.1109/TMI.2008.918338"
)
_MEASURES = {
    "area": "The measure was the area element relative to that of the average surface.",
    "volume": "The measure was the area element times the subject's map.",
    "data": "",
    "displacement": "The measure was each vertex's displacement from the mean shape, along the "
    "mean's outward normal.",
    "shape": "The measure was each vertex's position.",
}


def method_text(plan: Plan, recipe: Recipe, fwhm_on_mean: float) -> str:
    cohort, settings = plan.cohort, plan.settings
    fitted = "Maps" if plan.measure == "data" else "Surfaces"
    steps = [
        (cohort.voxels, "Each structure was made one solid piece without handles, and meshed."),
        (cohort.mirrored, f"Left and right were mirrored in {len(cohort.mirrored)} of them."),
        (
            cohort.spheres == "mapped",
            "Each surface was mapped one-to-one onto the sphere, with nearly equal areas, to "
            "correspond to the group's mean shape.",
        ),
        (
            settings.zeros_missing and plan.measure in ("data", "volume"),
            "Zeros counted as missing.",
        ),
        (
            plan.harmonic,
            f"{fitted} were fitted with spherical harmonics up to degree {recipe.degree}"
            + (f", weighted with bandwidth σ = {recipe.sigma:.2g}." if recipe.sigma else "."),
        ),
        (
            recipe.fwhm,
            "Maps were smoothed along each subject's surface with a heat kernel of "
            f"{recipe.fwhm:g} mm FWHM, over the region where all subjects had values.",
        ),
        (
            plan.measure == "data" and not plan.harmonic and not recipe.fwhm,
            "Maps were used as given, with no further smoothing.",
        ),
        (
            recipe.common is not None and not plan.harmonic,
            "They were then resampled onto a common mesh through each subject's sphere.",
        ),
        (
            plan.measure in OF_POSITIONS,
            "Subjects were aligned rigidly to their mean, on the places where they varied least.",
        ),
        (settings.remove_size, "Each was scaled to the group's mean size."),
        (plan.measure != "data", _MEASURES[plan.measure]),
        (fwhm_on_mean, f"It was smoothed along the mean shape to {fwhm_on_mean:g} mm FWHM."),
    ]
    return " ".join(text for applies, text in steps if applies)


def remarks_on(plan: Plan) -> list[str]:
    cohort, of_positions = plan.cohort, plan.measure in OF_POSITIONS
    remarks = [
        (
            cohort.spheres == "made" or (cohort.spheres == "none" and of_positions),
            "No sphere was given. The subjects share a mesh, so vertices of the same number were "
            "taken to correspond.",
        ),
        (
            cohort.spheres == "mapped",
            "Subjects correspond by their overall shape, not by sulci or inner structure.",
        ),
        (
            plan.measure == "displacement",
            "Displacement is positive where a subject's surface lies outside the mean shape.",
        ),
        (
            of_positions and not plan.settings.remove_size,
            "Size was kept, so a larger structure differs everywhere.",
        ),
        (
            of_positions,
            "Subjects were aligned on the half of the surface where they vary least. A difference "
            "that covers much of the surface, such as a bend, is seen relative to that half.",
        ),
    ]
    return [text for applies, text in remarks if applies]
