"""``neuroharmonics extract``: tissue classes and the grey/white surface in a region of a T1."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_folder
from neuroharmonics.cli.patch_options import add_edge_length
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.patch import extract_white_surface


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("t1", metavar="T1", help="a T1-weighted scan: a file or a DICOM folder")
    parser.add_argument(
        "--box",
        nargs=6,
        type=float,
        required=True,
        metavar=("R0", "A0", "S0", "R1", "A1", "S1"),
        help="two opposite corners of the region, in RAS millimetres",
    )
    parser.add_argument(
        "--threshold",
        type=float,
        metavar="INTENSITY",
        help="use this in place of the fitted grey/white level",
    )
    parser.add_argument(
        "--all-pieces", action="store_true", help="keep more than the largest piece"
    )

    add_edge_length(parser)
    parser.add_argument("--raw", action="store_true", help="do not even out the triangles")
    add_out_folder(parser)


def run(args: Namespace, context: Context) -> Summary:
    t1 = files.read_volume(context.scene, args.t1)
    files.check_output(args.out, "folder")
    result = extract_white_surface(
        context.scene,
        t1,
        args.box,
        threshold=args.threshold,
        even=not args.raw,
        edge_length=args.edge_length,
        all_pieces=args.all_pieces,
        progress=context.progress,
    )
    return context.save_results(result, args.out)
