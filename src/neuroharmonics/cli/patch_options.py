"""What the commands of the patch pipeline share."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates
from neuroharmonics.core.summary import Summary
from neuroharmonics.nodes import map_of
from neuroharmonics.nodes.host import Node
from neuroharmonics.patch.sides import OUTSIDES
from neuroharmonics.patch.tracing import COURSES
from neuroharmonics.scene.patch import PatchResult


def add_surface(parser: ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help="a surface file")
    add_coordinates(parser, of="surfaces")


def add_maps(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--maps",
        nargs="+",
        default=[],
        metavar="F",
        help="maps to carry along, besides the surface's own arrays",
    )


def add_edge_length(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--edge-length",
        type=float,
        metavar="MM",
        help="of the new triangles (default: as keeps their number)",
    )


def add_outside(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--outside",
        choices=OUTSIDES,
        default="auto",
        help="an open surface's outer side; from the front its triangles run anticlockwise",
    )


def add_follow(parser: ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--follow",
        nargs="+",
        choices=COURSES,
        default=[default],
        help=f"one for the whole path, or one for each leg (default: {default})",
    )
    add_coordinates(parser, "--points-coordinates", of="points")


def write_result(
    node: Node, summary: Summary, args: Namespace, context: Context, like: Node | None = None
) -> Summary:
    with files.output_file(args.out) as path:
        files.write_node(node, path, like=like)
        context.write_report(args.report, summary)
    return summary


def write_map_result(result: PatchResult, args: Namespace, context: Context, like: Node) -> Summary:
    array = str(result.array)
    with files.output_file(args.out) as path:
        files.write_map(
            map_of(result.model, array), path, model=result.model, name=array, like=like
        )
        context.write_report(args.report, result.summary)
    return result.summary
