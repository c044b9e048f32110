"""``neuroharmonics acpc --patient-landmarks F [--targets TARGET...] [--points F] --out DIR``"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_folder
from neuroharmonics.core.summary import Summary
from neuroharmonics.nodes.host import Node, Scene
from neuroharmonics.scene.trajectory import acpc_coordinates


def add_arguments(parser: ArgumentParser) -> None:
    add_patient_options(parser)
    parser.add_argument(
        "--targets",
        nargs="+",
        action="extend",
        default=[],
        metavar="TARGET",
        help='AC-PC coordinates in mm to place in the scan: "Left STN=-12,-3,-4", or '
        '"12 left, 3 posterior, 4 inferior"',
    )
    parser.add_argument(
        "--points", type=Path, metavar="F", help="points whose AC-PC coordinates are wanted"
    )
    add_coordinates(parser, "--coordinates", "points")
    add_out_folder(parser)


def run(args: Namespace, context: Context) -> Summary:
    files.check_output(args.out, "folder")
    scene, system = context.scene, args.coordinates
    landmarks, patient = read_patient(args, scene)
    points = args.points and files.read_landmarks(scene, args.points, coordinates=system)
    result = acpc_coordinates(
        scene, landmarks, targets=args.targets, points=points, patient=patient
    )
    return context.save_results(result, args.out)


def add_patient_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--patient-landmarks",
        type=Path,
        required=True,
        metavar="F",
        help="AC, PC and at least one more point on the midline, above them",
    )
    add_coordinates(parser, "--patient-coordinates", "patient landmarks")
    parser.add_argument(
        "--patient", type=Path, metavar="SCAN", help="the scan to draw in the report"
    )


def read_patient(args: Namespace, scene: Scene) -> tuple[Node, Node | None]:
    """The landmarks, and the scan if one is named."""
    return (
        files.read_landmarks(scene, args.patient_landmarks, coordinates=args.patient_coordinates),
        args.patient and files.read_volume(scene, args.patient),
    )
