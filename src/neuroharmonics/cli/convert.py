"""``neuroharmonics convert``: a file, or a DICOM series, in another format."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates
from neuroharmonics.core.summary import Summary
from neuroharmonics.files.coordinates import COORDINATE_SYSTEMS
from neuroharmonics.scene.conversion import convert_file
from neuroharmonics.scene.loading import KINDS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="IN", help="a file, FILE#PART, or a DICOM folder")
    parser.add_argument("out", type=Path, metavar="OUT", help="its name gives the format")
    parser.add_argument(
        "--holds",
        choices=("auto", *KINDS, "table"),
        default="auto",
        help="what to read IN as (default: judge by its content)",
    )
    add_coordinates(parser, of="landmarks or surface")
    parser.add_argument(
        "--out-coordinates",
        type=str.upper,
        choices=COORDINATE_SYSTEMS,
        help="for landmarks and surfaces, where the format can hold either (default: LPS)",
    )
    parser.add_argument(
        "--surface", metavar="F", help="a map's surface; needed for .label, .vtp and .vtk"
    )
    parser.add_argument(
        "--names", metavar="F", help="a label map's colour table, to name the segments of .seg.nrrd"
    )
    parser.add_argument(
        "--report", type=Path, metavar="DIR", help="also write report.json and report.html here"
    )


def run(args: Namespace, context: Context) -> Summary:
    result = convert_file(
        context.scene,
        args.source,
        args.out,
        holds=args.holds,
        coordinates=args.coordinates,
        out_coordinates=args.out_coordinates,
        surface=args.surface,
        names=args.names,
    )
    context.write_report(args.report, result.summary)
    return result.summary
