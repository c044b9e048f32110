"""``neuroharmonics trajectory LINE --patient-landmarks F [--warp DIR] --out DIR``"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.cli.acpc import add_patient_options, read_patient
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_folder
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.trajectory import plan_trajectory, read_lines


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "lines",
        type=Path,
        nargs="*",
        metavar="LINE",
        help="Slicer lines, or points named target and entry",
    )
    add_patient_options(parser)
    parser.add_argument("--warp", type=Path, metavar="DIR", help="a folder that warp wrote")
    parser.add_argument(
        "--targets",
        nargs="+",
        action="extend",
        default=[],
        metavar="TARGET",
        help='draw new lines to these: a structure of the warp ("Left STN"), or AC-PC '
        'coordinates in mm ("left=-12,-3,-4")',
    )
    for flag, default, metavar, text in (
        ("--sagittal-angle", 60.0, "DEGREES", "up from the anterior direction"),
        ("--coronal-angle", 20.0, "DEGREES", "outwards from the vertical"),
        ("--length", 80.0, "MM", "from entry to target"),
    ):
        explained = f"of new lines: {text} (default: {default:g})"
        parser.add_argument(flag, type=float, default=default, metavar=metavar, help=explained)
    add_coordinates(parser, "--coordinates", "lines")
    add_out_folder(parser)


def run(args: Namespace, context: Context) -> Summary:
    files.check_output(args.out, "folder")
    scene, system = context.scene, args.coordinates
    lines = [line for path in args.lines for line in read_lines(scene, path, coordinates=system)]
    landmarks, patient = read_patient(args, scene)
    result = plan_trajectory(
        scene,
        lines,
        landmarks,
        warp=args.warp,
        patient=patient,
        targets=args.targets,
        sagittal_angle=args.sagittal_angle,
        coronal_angle=args.coronal_angle,
        length=args.length,
        progress=context.progress,
    )
    return context.save_results(result, args.out)
