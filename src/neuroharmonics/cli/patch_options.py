"""What the commands of the patch pipeline share."""

from argparse import ArgumentParser

from neuroharmonics.cli.options import add_coordinates
from neuroharmonics.patch.sides import OUTSIDES
from neuroharmonics.patch.tracing import COURSES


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
