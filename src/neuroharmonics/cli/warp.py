"""``neuroharmonics warp --atlas-landmarks F --patient-landmarks F --out DIR``"""

from argparse import Action, ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_folder
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import stage
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.warp import load_atlas, warp_atlas
from neuroharmonics.scene.warp.atlases import VALUES
from neuroharmonics.scene.warp.record import remember_file
from neuroharmonics.warp.landmarks import KINDS


class _Once(Action):
    """A second file would otherwise replace the first without a word."""

    def __call__(
        self, parser: ArgumentParser, args: Namespace, value: Any, flag: Any = None
    ) -> None:
        if getattr(args, self.dest) not in (None, value):
            parser.error(f"{flag} takes one file, but was given twice")
        setattr(args, self.dest, value)


def add_arguments(parser: ArgumentParser) -> None:
    def add_file(flag: str, metavar: str, text: str, required: bool = False) -> None:
        parser.add_argument(
            flag, type=Path, action=_Once, metavar=metavar, help=text, required=required
        )

    def add_files(flag: str, text: str) -> None:
        parser.add_argument(
            flag, type=Path, nargs="+", action="extend", default=[], metavar="F", help=text
        )

    add_file("--atlas-landmarks", "F", "landmarks in the atlas", required=True)
    add_file("--patient-landmarks", "F", "the same landmarks in the patient", required=True)
    add_files(
        "--atlas",
        "label maps, segmentations, probability maps (3-D or 4-D; 0 to 1, or percent), or folders "
        "of them, also with lh and rh",
    )
    add_files("--atlas-names", "colour tables or CSVs that name labels or frames: one, or one each")
    parser.add_argument(
        "--atlas-values",
        choices=VALUES,
        default="auto",
        help="what the atlas's voxels hold (default: auto, judged by the values)",
    )
    parser.add_argument(
        "--threshold",
        type=float,
        default=0.5,
        metavar="P",
        help="the probability at which outlines are drawn; above 1, percent (default: 0.5)",
    )
    add_file("--atlas-image", "F", "the atlas's scan: carried, and checked against its landmarks")
    add_file(
        "--patient", "MRI", "the patient's scan, a file or DICOM, on whose grid images come out"
    )
    add_files("--scans", "more of the patient's scans, already aligned, to picture the target on")
    add_file("--points", "F", "atlas points to carry")
    add_files("--models", "atlas models to carry")
    parser.add_argument(
        "--smoothing",
        type=smoothing,
        default="auto",
        metavar="auto|LAMBDA",
        help="0 passes through every landmark (default: auto, chosen by leave-one-out)",
    )
    parser.add_argument("--kind", choices=KINDS, default="spline", help="default: spline")
    parser.add_argument(
        "--uncertainty",
        default="auto",
        metavar="auto|equal|NAME=MM,...",
        help="how the landmarks are weighed (default: auto, by how much each is known to vary)",
    )
    parser.add_argument(
        "--leave-out",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="landmarks not to use",
    )
    parser.add_argument(
        "--field", action="store_true", help="also write displacement.nii.gz, for ITK and ANTs"
    )
    add_coordinates(parser, "--atlas-coordinates", "atlas landmarks")
    add_coordinates(parser, "--patient-coordinates", "patient landmarks")
    add_coordinates(parser, "--coordinates", "points and models")
    add_out_folder(parser)


def smoothing(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else float(text)


def run(args: Namespace, context: Context) -> Summary:
    files.check_output(args.out, "folder")
    if args.atlas_names and not args.atlas:
        raise InputError(f"--atlas-names {args.atlas_names[0]} needs the --atlas that it names.")
    scene, system = context.scene, args.coordinates
    landmarks = (
        files.read_landmarks(scene, args.atlas_landmarks, coordinates=args.atlas_coordinates),
        files.read_landmarks(scene, args.patient_landmarks, coordinates=args.patient_coordinates),
    )
    atlas = args.atlas and load_atlas(
        scene,
        args.atlas,
        atlas_names=args.atlas_names,
        atlas_values=args.atlas_values,
        progress=stage(context.progress, 0.0, 0.1),
    )
    result = warp_atlas(
        scene,
        *landmarks,
        atlas=atlas.nodes if atlas else None,
        patient=args.patient
        and remember_file(files.read_volume(scene, args.patient), args.patient),
        atlas_image=args.atlas_image and files.read_volume(scene, args.atlas_image),
        models=[
            remember_file(files.read_model(scene, path, coordinates=system), path)
            for path in args.models
        ],
        points=args.points and files.read_landmarks(scene, args.points, coordinates=system),
        scans=[files.read_volume(scene, path) for path in args.scans],
        threshold=args.threshold,
        kind=args.kind,
        smoothing=args.smoothing,
        uncertainty=args.uncertainty,
        leave_out=",".join(args.leave_out),
        field=args.field,
        progress=stage(context.progress, 0.1, 1.0),
    )
    return context.save_results(result, args.out)
