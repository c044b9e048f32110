"""``neuroharmonics propose SCAN --out FILE``"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_file
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.warp import landmark_protocols, propose_landmarks


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "mri",
        type=Path,
        metavar="SCAN",
        help="a T1, T1 with gadolinium, T2 or FLAIR: a volume file, a DICOM folder, or FOLDER#N "
        "for one of its series",
    )
    parser.add_argument(
        "--protocol",
        choices=[protocol.name for protocol in landmark_protocols()],
        default="afids",
        help="which of the sample atlas's landmarks to find (default: afids)",
    )
    parser.add_argument(
        "--atlas-image",
        type=Path,
        metavar="F",
        help="another atlas's T1 or T2, best without its skull",
    )
    parser.add_argument(
        "--atlas-landmarks", type=Path, metavar="F", help="the landmarks to find, in the atlas"
    )
    add_coordinates(parser, "--atlas-coordinates", "atlas landmarks")
    add_out_file(parser, "the landmarks: .mrk.json, .fcsv, .csv or .tsv")


def run(args: Namespace, context: Context) -> Summary:
    files.check_output(args.out, "landmarks")
    if args.report:
        files.check_output(args.report, "folder")
    if args.out.suffix.lower() == ".tag":
        notify("A .tag file has no descriptions, so it will not say which points are doubted.")
    if args.atlas_image and not args.atlas_landmarks:
        raise InputError(f"--atlas-image {args.atlas_image} needs its --atlas-landmarks too.")
    scene = context.scene
    result = propose_landmarks(
        scene,
        files.read_volume(scene, args.mri),
        protocol=args.protocol,
        atlas_image=args.atlas_image and files.read_volume(scene, args.atlas_image),
        atlas_landmarks=args.atlas_landmarks
        and files.read_landmarks(scene, args.atlas_landmarks, coordinates=args.atlas_coordinates),
        progress=context.progress,
    )
    return write_result(result.landmarks, result.summary, args, context)
