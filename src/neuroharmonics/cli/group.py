"""``neuroharmonics group``: test a table of subjects."""

import inspect
from argparse import SUPPRESS, ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_folder
from neuroharmonics.core.summary import Summary
from neuroharmonics.files.outputs import check_output_folder
from neuroharmonics.scene.group import run_group_study
from neuroharmonics.scene.group.coefficients import BASES
from neuroharmonics.scene.group.settings import MEASURES
from neuroharmonics.scene.group.study import SMOOTHNESS
from neuroharmonics.stats.corrections import CORRECTIONS
from neuroharmonics.stats.permutation import SIDES
from neuroharmonics.stats.variance import VARIANCES

_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
_ON: dict[str, Any] = {"action": "store_true"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "table", metavar="TABLE", help="CSV, TSV, xlsx or FSGD: a row for each subject or visit"
    )
    add_out_folder(parser)
    parser.add_argument("--save-maps", **_ON, help="also write every subject's measure to maps.npy")

    add = parser.add_argument_group("the model").add_argument
    add("--test", required=True, metavar="COLUMN", help="or an interaction, A:B; or intercept")
    add("--covariates", **_SEVERAL, metavar="C", help="columns or interactions to allow for")
    add("--categorical", **_SEVERAL, metavar="C", help="numbers that are codes")
    add("--reference", action="append", metavar="GROUP", help="compare with it (the first, sorted)")
    add("--repeated", metavar="COLUMN", help="names the person who has several rows")
    add(
        "--variance", choices=VARIANCES, help="of the groups; auto uses Welch's test if they differ"
    )
    add("--side", choices=SIDES, help="which sign of t to look for (both)")
    add("--drop-incomplete", **_ON, help="leave out and list subjects with an empty cell")

    about = "In place of the table's columns. A PATTERN is like '{subject}/surf/{hemi}.thickness'."
    add = parser.add_argument_group("the subjects' files", about).add_argument
    add("--freesurfer", "--subjects-dir", metavar="DIR", help="a FreeSurfer subjects folder")
    add("--data", metavar="PATTERN", help="each map; with --freesurfer, its name (thickness)")
    add("--surface", metavar="PATTERN", help="each surface or label map, or one for all")
    add("--subject-sphere", metavar="PATTERN", help="each registered sphere")
    add("--hemi", **_SEVERAL, metavar="H", help="lh or rh, for {hemi} (both, corrected together)")
    add("--structures", **_SEVERAL, metavar="S", help="for {structure}, or labels; likewise")
    add_coordinates(parser)

    add = parser.add_argument_group("the common mesh", "Names may hold {hemi}.").add_argument
    add("--sphere", metavar="F", help="the common mesh, and the sphere of subjects without one")
    add("--mask", metavar="F", help="test only where this map is above 0")
    add("--parcellation", metavar="F", help="labels with names, to say where each cluster lies")

    add = parser.add_argument_group("the measure").add_argument
    add("--measure", choices=MEASURES, help="auto: displacement for label maps, else data or area")
    add("--fwhm-mm", type=float, metavar="MM", help="the width of smoothing; 0: none")
    add("--fwhm", type=float, help=SUPPRESS)
    add("--zeros-missing", **_ON, help="a map's zeros are missing values, as on the medial wall")
    add("--map-spheres", **_ON, help="map subjects that share no mesh to the sphere")
    add("--degree", type=int, metavar="K", help="of the harmonics (chosen to fit the subjects)")
    add("--sigma", type=float, help="the harmonics' bandwidth (0.001 at degree 42)")
    add("--fwhm-radians", type=float, metavar="R", help="their width on the sphere, for --sigma")
    add("--align", **_ON, help="turn the surfaces to one pose before averaging")

    add = parser.add_argument_group("shapes").add_argument
    add("--label", **_SEVERAL, metavar="L", help="labels to join, or a column with each row's")
    add("--names", metavar="F", help="a colour table or CSV with the labels' names")
    add("--largest-handle", type=int, metavar="VOXELS", help="the most to change for one handle")
    add("--mirror", metavar="COLUMN", help="says which rows to mirror; or COLUMN=VALUE")
    add("--remove-size", **_ON, help="scale each subject to the group's mean volume")

    add = parser.add_argument_group("inference").add_argument
    add("--tfce", **_ON, help="also correct by threshold-free cluster enhancement")
    add("--correction", choices=("auto", *CORRECTIONS), help="for the figure (tfce, else cluster)")
    add("--alpha", type=float, metavar="P", help="the corrected p that is significant (0.05)")
    add("--cluster-forming-p", type=float, metavar="P", help="uncorrected (0.001)")
    add("--permutations", type=int, metavar="N", help="(5000)")
    add("--seed", type=int, metavar="N", help="of the permutations (0)")
    add("--smoothness", choices=SMOOTHNESS, help="for random field theory (residuals)")
    add(
        "--basis", choices=BASES, help="of the coefficients for one Hotelling's T2 of the whole map"
    )
    add("--modes", type=int, metavar="K", help="the most coefficients that it tests")

    add = parser.add_argument_group("large studies").add_argument
    add("--cache", type=Path, metavar="DIR", help="where subjects' results are kept")
    add("--no-cache", dest="cache", action="store_const", const=False, help="keep none")
    add("--jobs", type=int, metavar="N", help="subjects to measure at once on this machine")
    add("--scheduler", metavar="ADDRESS", help="measure them on this Dask cluster instead")


def run(args: Namespace, context: Context) -> Summary:
    check_output_folder(args.out)
    # Flags are the job's keywords. One that is not given is left to the job's default.
    keywords = inspect.signature(run_group_study).parameters
    given = {n: value for n, value in vars(args).items() if n in keywords and value is not None}
    study = run_group_study(context.scene, **given, progress=context.progress)
    return context.save_results(study, args.out)
