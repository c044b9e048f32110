"""``neuroharmonics trace``: a sulcus, a gyrus or the shortest path through points."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_file
from neuroharmonics.cli.patch_options import add_follow, add_outside, add_surface
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.patch import trace_curve


def add_arguments(parser: ArgumentParser) -> None:
    add_surface(parser)
    parser.add_argument("points", metavar="POINTS", help="points on the surface, in order")
    add_follow(parser, "sulcus")
    parser.add_argument(
        "--closed", action="store_true", help="go on from the last point to the first"
    )
    add_outside(parser)
    add_out_file(parser, "the curve, such as curve.mrk.json")


def run(args: Namespace, context: Context) -> Summary:
    scene = context.scene
    model = files.read_model(scene, args.surface, coordinates=args.coordinates)
    points = files.read_landmarks(scene, args.points, coordinates=args.points_coordinates)
    files.check_output(args.out, "landmarks")
    result = trace_curve(
        scene,
        model,
        points,
        follow=args.follow,
        closed=args.closed,
        outside=args.outside,
        progress=context.progress,
    )
    return write_result(result.curve, result.summary, args, context)
