"""``neuroharmonics warp --atlas-landmarks F --patient-landmarks F --out DIR``"""

import itertools
from argparse import ArgumentParser, Namespace
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_folder
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.progress import stage
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.warp import make_displacement_field, warp_atlas
from neuroharmonics.warp.landmarks import KINDS


def add_arguments(parser: ArgumentParser) -> None:
    def add_file(flag: str, metavar: str, text: str, required: bool = False) -> None:
        parser.add_argument(flag, type=Path, metavar=metavar, help=text, required=required)

    add_file("--atlas-landmarks", "F", "landmarks in the atlas", required=True)
    add_file("--patient-landmarks", "F", "the same landmarks in the patient", required=True)
    add_file("--atlas", "LABELS", "a label map, or a .seg.nrrd segmentation, to carry")
    add_file("--atlas-names", "F", "its labels' names: a colour table or CSV")
    add_file("--atlas-image", "F", "a scalar volume to carry")
    add_file("--patient", "MRI", "the patient's scan, on whose grid images come out")
    add_file("--points", "F", "atlas points to carry")
    parser.add_argument(
        "--models",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="F",
        help="atlas models to carry",
    )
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
    if (args.atlas or args.atlas_image) and not args.patient:
        raise InputError(
            f"Carrying {args.atlas or args.atlas_image} needs --patient, for its grid."
        )
    if args.atlas_names and not args.atlas:
        raise InputError(f"--atlas-names {args.atlas_names} needs the --atlas that it names.")
    scene, system = context.scene, args.coordinates
    landmarks = (
        files.read_landmarks(scene, args.atlas_landmarks, coordinates=args.atlas_coordinates),
        files.read_landmarks(scene, args.patient_landmarks, coordinates=args.patient_coordinates),
    )
    patient = args.patient and files.read_volume(scene, args.patient)
    models = [files.read_model(scene, path, coordinates=system) for path in args.models]
    result = warp_atlas(
        scene,
        *landmarks,
        atlas=args.atlas and files.read_structure(scene, args.atlas, names=args.atlas_names),
        patient=patient,
        atlas_image=args.atlas_image and files.read_volume(scene, args.atlas_image),
        models=models,
        points=args.points and files.read_landmarks(scene, args.points, coordinates=system),
        kind=args.kind,
        smoothing=args.smoothing,
        uncertainty=args.uncertainty,
        leave_out=",".join(args.leave_out),
        progress=stage(context.progress, 0.0, 0.9),
    )
    outputs = {
        "transform.h5": result.transform,
        "atlas.seg.nrrd"
        if result.atlas and result.atlas.IsA("vtkMRMLSegmentationNode")
        else "atlas.nii.gz": result.atlas,
        "atlas_image.nii.gz": result.atlas_image,
        "points.mrk.json": result.points,
        "jacobian.nii.gz": result.jacobian,
    }
    if args.field:
        outputs["displacement.nii.gz"] = make_displacement_field(
            scene, result.transform, patient, progress=stage(context.progress, 0.9, 1.0)
        )
    with files.output_folder(args.out) as folder:
        for name, node in outputs.items():
            if node is not None:
                files.write_node(node, folder / name)
        for path, model, carried in zip(args.models, models, result.models, strict=True):
            files.write_node(carried, _free_path(folder, path), like=model)
        for table in result.summary.tables:
            if table.title in ("Targets", "Landmarks"):
                files.write_table(table, folder / f"{table.title.lower()}_table.csv")
        context.write_report(folder, result.summary)
    return result.summary


def _free_path(folder: Path, model: Path) -> Path:
    """The model's own file name, changed only if it is taken or says no format to write."""
    name = model.name
    try:
        files.check_output(folder / f"new_{name}", "surface")
    except InputError:
        name += ".vtp"
    candidates = itertools.chain([name], (f"{count}_{name}" for count in itertools.count(2)))
    return next(folder / each for each in candidates if not (folder / each).exists())
