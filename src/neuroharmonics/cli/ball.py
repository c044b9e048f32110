"""``neuroharmonics ball``: a surface map resampled into a volume."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.ball.fitting import METHODS, PENALTY
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_file
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.ball import surface_to_volume


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help="a surface file")
    parser.add_argument("data", metavar="DATA", help="a map's file, or an array of the surface")
    parser.add_argument(
        "--add",
        nargs=2,
        action="append",
        default=[],
        metavar=("SURFACE", "DATA"),
        help="a further surface and its map, such as the other hemisphere",
    )
    parser.add_argument("--zeros-missing", action="store_true", help="treat 0 as no value")
    grid = parser.add_mutually_exclusive_group()
    grid.add_argument("--reference", metavar="VOLUME", help="put the result on this volume's grid")
    grid.add_argument(
        "--spacing", type=float, default=1.0, metavar="MM", help="or on a new grid (default: 1)"
    )
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument(
        "--band",
        type=float,
        default=3.0,
        metavar="MM",
        help="fill voxels this near the surface; inf fills the ball (default: 3)",
    )
    extent.add_argument("--mask", metavar="VOLUME", help="or fill this volume's non-zero voxels")
    parser.add_argument(
        "--background",
        type=float,
        default=float("nan"),
        metavar="VALUE",
        help="what the other voxels hold (default: nan)",
    )
    parser.add_argument(
        "--degree", type=int, default=22, metavar="K", help="angular detail (default: 22)"
    )
    parser.add_argument(
        "--roots", type=int, default=22, metavar="J", help="radial detail (default: 22)"
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        default=METHODS[0],
        help="iterative is Chung et al.'s residual fitting (default: %(default)s)",
    )
    parser.add_argument(
        "--penalty", type=float, default=PENALTY, help="larger is smoother (default: %(default)g)"
    )
    parser.add_argument(
        "--error-plot",
        action="store_true",
        help="plot the error against degree and roots in the report",
    )
    add_coordinates(parser, of="surfaces")
    add_out_file(parser, "the volume, in the format of the extension")


def run(args: Namespace, context: Context) -> Summary:
    if args.error_plot and args.report is None:
        raise InputError("The error plot goes into the report. Add --report DIR.")
    scene = context.scene
    models, arrays = [], []
    for surface, data in [(args.surface, args.data), *args.add]:
        models.append(files.read_model(scene, surface, coordinates=args.coordinates))
        arrays.append(files.attach_map(models[-1], data))
    reference = files.read_volume(scene, args.reference) if args.reference else None
    mask = files.read_volume(scene, args.mask) if args.mask else None
    files.check_output(args.out, "volume")
    result = surface_to_volume(
        scene,
        models,
        arrays,
        reference=reference,
        spacing=args.spacing,
        band=args.band,
        mask=mask,
        degree=args.degree,
        roots=args.roots,
        method=args.method,
        penalty=args.penalty,
        zeros_missing=args.zeros_missing,
        background=args.background,
        error_plot=args.error_plot,
        progress=context.progress,
    )
    return write_result(result.volume, result.summary, args, context)
