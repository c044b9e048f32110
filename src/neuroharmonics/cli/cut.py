"""``neuroharmonics cut``: a patch of a surface, by its boundary or by a parcellation's labels."""

from argparse import ArgumentParser, Namespace

import numpy as np

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_file
from neuroharmonics.cli.patch_options import (
    add_follow,
    add_maps,
    add_outside,
    add_surface,
)
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.summary import Summary
from neuroharmonics.nodes import add_points
from neuroharmonics.scene.patch import cut_patch, cut_patch_by_label


def add_arguments(parser: ArgumentParser) -> None:
    add_surface(parser)
    by = parser.add_mutually_exclusive_group(required=True)
    by.add_argument(
        "--boundary",
        nargs="+",
        metavar="F",
        help="points round the patch, or curves that meet end to end",
    )
    by.add_argument("--mask", metavar="F", help="or a parcellation, label or mask")
    parser.add_argument(
        "--labels",
        nargs="+",
        default=[],
        metavar="LABEL",
        help="the mask's names or numbers to keep (default: all above 0)",
    )
    add_follow(parser, "shortest")
    parser.add_argument(
        "--inside",
        nargs=3,
        type=float,
        metavar=("R", "A", "S"),
        help="a point on the side of the boundary to keep (default: the smaller side)",
    )
    add_outside(parser)
    add_maps(parser)
    add_out_file(parser, "the patch; .vtp keeps its maps")


def run(args: Namespace, context: Context) -> Summary:
    if args.labels and not args.mask:
        raise InputError("--labels chooses from a parcellation. Give that with --mask.")
    if args.inside and not args.boundary:
        raise InputError("--inside chooses a side of a boundary. Give that with --boundary.")
    scene = context.scene
    model = files.read_model(scene, args.surface, coordinates=args.coordinates)
    for source in args.maps:
        files.attach_map(model, source)
    if args.boundary:
        curves = [
            files.read_landmarks(scene, path, coordinates=args.points_coordinates)
            for path in args.boundary
        ]
        inside = add_points(scene, np.array([args.inside]), "inside") if args.inside else None
        files.check_output(args.out, "surface")
        result = cut_patch(
            scene,
            model,
            curves,
            follow=args.follow,
            inside=inside,
            outside=args.outside,
            progress=context.progress,
        )
    else:
        array = files.attach_map(model, args.mask)
        files.check_output(args.out, "surface")
        result = cut_patch_by_label(
            scene, model, array, args.labels, outside=args.outside, progress=context.progress
        )
    return write_result(result.model, result.summary, args, context, like=model)
