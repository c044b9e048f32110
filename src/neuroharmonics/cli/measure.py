"""``neuroharmonics measure``: curvature, thickness or a volume's values on a surface."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_file
from neuroharmonics.cli.patch_options import add_outside, add_surface
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.summary import Summary
from neuroharmonics.patch.maps import INTERPOLATIONS, THICKNESS_METHODS
from neuroharmonics.scene.patch import map_curvature, map_thickness, map_volume


def add_arguments(parser: ArgumentParser) -> None:
    add_surface(parser)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "--curvature",
        nargs="?",
        const="mean",
        choices=("mean", "gaussian"),
        help="mean (gyri positive), or gaussian",
    )
    what.add_argument("--thickness", metavar="PIAL", help="the distance to this pial surface")
    what.add_argument("--volume", metavar="VOLUME", help="this volume's values")
    add_outside(parser)
    parser.add_argument(
        "--method",
        choices=THICKNESS_METHODS,
        default=THICKNESS_METHODS[0],
        help="thickness to the closest points, or between linked vertices (default: %(default)s)",
    )
    parser.add_argument(
        "--pial", metavar="PIAL", help="average the volume through the cortex up to this surface"
    )
    parser.add_argument(
        "--interpolation",
        choices=INTERPOLATIONS,
        default=INTERPOLATIONS[0],
        help="of the volume; nearest suits labels (default: %(default)s)",
    )
    add_out_file(parser, "the map, in the format of the extension")


def run(args: Namespace, context: Context) -> Summary:
    if args.pial and not args.volume:
        raise InputError("--pial goes with --volume. For thickness, write --thickness PIAL.")
    scene, progress = context.scene, context.progress
    model = files.read_model(scene, args.surface, coordinates=args.coordinates)
    outer = args.thickness or args.pial
    pial = files.read_model(scene, outer, coordinates=args.coordinates) if outer else None
    volume = files.read_volume(scene, args.volume) if args.volume else None
    files.check_output(args.out, "map")
    if args.curvature:
        result = map_curvature(
            scene, model, kind=args.curvature, outside=args.outside, progress=progress
        )
    elif volume is None:
        result = map_thickness(scene, model, pial, method=args.method, progress=progress)
    else:
        result = map_volume(
            scene, model, volume, pial=pial, interpolation=args.interpolation, progress=progress
        )
    return write_result(result.model, result.summary, args, context, array=result.array, like=model)
