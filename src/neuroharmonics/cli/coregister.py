"""``neuroharmonics coregister MOVING FIXED --out FILE``"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_file
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.coregistration import coregister


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "moving",
        type=Path,
        metavar="MOVING",
        help="the scan to move, such as a T2, FLAIR, CT or slab: a volume file, a DICOM folder, "
        "or FOLDER#N for one of its series",
    )
    parser.add_argument("fixed", type=Path, metavar="FIXED", help="the scan that stays: the T1")
    parser.add_argument(
        "--aligned",
        type=Path,
        metavar="FILE",
        help="also write MOVING with a header that lays it on FIXED: .nii.gz or .nrrd",
    )
    add_out_file(parser, "the transform to put MOVING under in Slicer: .h5, .tfm or .txt")


def run(args: Namespace, context: Context) -> Summary:
    files.check_output(args.out, "transform")
    if args.aligned:
        files.check_output(args.aligned, "volume")
    scene = context.scene
    result = coregister(
        scene,
        files.read_volume(scene, args.moving),
        files.read_volume(scene, args.fixed),
        aligned=bool(args.aligned),
        progress=context.progress,
    )
    if result.aligned is None:
        return write_result(result.transform, result.summary, args, context)
    with files.output_file(args.aligned) as path:
        files.write_node(result.aligned, path)
        return write_result(result.transform, result.summary, args, context)
