"""``neuroharmonics group``: test a table of subjects."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_folder
from neuroharmonics.core.summary import Summary
from neuroharmonics.files import output_folder, write_map, write_node, write_table
from neuroharmonics.files.outputs import check_output_folder
from neuroharmonics.scene.group import run_group_study
from neuroharmonics.scene.group.coefficients import BASES
from neuroharmonics.scene.group.planning import MEASURES
from neuroharmonics.scene.group.study import SMOOTHNESS
from neuroharmonics.stats.permutation import SIDES

# Flags that are the job's keywords. One that is not given is left to the job's default.
_OPTIONS = (
    *("covariates", "categorical", "measure", "sphere", "mask", "degree", "sigma", "fwhm"),
    *("align", "coordinates", "side", "smoothness", "permutations", "seed", "alpha"),
    *("cluster_forming_p", "basis", "modes", "cache", "jobs", "scheduler", "map_spheres"),
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "table", metavar="TABLE", help="a row per subject: surface, [sphere, data,] variables"
    )
    add_out_folder(parser)
    parser.add_argument(
        "--save-maps", action="store_true", help="also write every subject's measure to maps.npy"
    )

    add = parser.add_argument_group("the model").add_argument
    add("--test", required=True, metavar="COLUMN", help="t is the later group minus the first")
    add("--covariates", nargs="+", action="extend", metavar="C", help="columns to allow for")
    add("--categorical", nargs="+", action="extend", metavar="C", help="numbers that are codes")
    add("--side", choices=SIDES, help="which sign of t to look for (both)")
    add("--mask", metavar="F", help="test only where this map on the common mesh is above 0")

    add = parser.add_argument_group("the measure").add_argument
    add("--measure", choices=MEASURES, help="auto is area, or data if there are no spheres")
    add("--sphere", metavar="F", help="the common mesh, and the sphere of subjects without one")
    add("--map-spheres", action="store_true", help="map each subject to match the first")
    add("--degree", type=int, metavar="K", help="of the harmonics (42 if the meshes allow)")
    add("--sigma", type=float, help="the harmonics' bandwidth (0.001 at degree 42)")
    add("--fwhm", type=float, metavar="MM", help="smooth maps along the surface instead; 0: not")
    add("--align", action="store_true", help="turn the surfaces to one pose before averaging")
    add_coordinates(parser)

    add = parser.add_argument_group("inference").add_argument
    add("--smoothness", choices=SMOOTHNESS, help="for random field theory (residuals)")
    add("--permutations", type=int, metavar="N", help="(5000)")
    add("--seed", type=int, metavar="N", help="of the permutations (0)")
    add("--alpha", type=float, metavar="P", help="for thresholds and pictures (0.05)")
    add("--cluster-forming-p", type=float, metavar="P", help="uncorrected (0.001)")
    add("--basis", choices=BASES, help="of the coefficients for Hotelling's T2")
    add("--modes", type=int, metavar="K", help="the most coefficients that it tests")

    add = parser.add_argument_group("large studies").add_argument
    add("--cache", type=Path, metavar="DIR", help="where subjects' results are kept")
    add("--no-cache", dest="cache", action="store_const", const=False, help="keep none")
    add("--jobs", type=int, metavar="N", help="subjects to measure at once on this machine")
    add("--scheduler", metavar="ADDRESS", help="measure them on this Dask cluster instead")


def run(args: Namespace, context: Context) -> Summary:
    check_output_folder(args.out)
    given = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    study = run_group_study(
        context.scene, args.table, args.test, **given, progress=context.progress
    )
    with output_folder(args.out) as folder:
        write_node(study.model, folder / "result.vtp")
        write_table(study.peaks, folder / "peaks.csv")
        write_table(study.clusters, folder / "clusters.csv")
        write_table(study.design, folder / "design_matrix.csv")
        write_table(study.subjects, folder / "subject_checks.csv")
        if args.save_maps:
            write_map(study.values.T, folder / "maps.npy")
        context.write_report(folder, study.summary)
    return study.summary
