"""``neuroharmonics sphere``: a closed surface or a label, mapped onto the unit sphere."""

import os
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.labels import add_labels
from neuroharmonics.cli.options import add_coordinates, add_out_file
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.mapping import make_sphere
from neuroharmonics.scene.mapping.structures import has_voxels


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    source = add(
        "source", metavar="SURFACE_OR_LABELMAP", help="a closed surface, label map or .seg.nrrd"
    )
    add_labels(
        parser, "--label", source, "the label or segment, by number or name; several are joined"
    )
    add("--names", metavar="FILE", help="the labels' names: a colour table or CSV")
    add(
        "--largest-handle",
        type=int,
        metavar="VOXELS",
        help="the most voxels to change for one handle (default: a tenth of a cross-section)",
    )
    add(
        "--template",
        metavar="FILE",
        help="make the map correspond to this one's: a surface, a label map, or an earlier sphere",
    )
    add_labels(parser, "--template-label", source, "the template's label (default: as --label)")
    add("--template-sphere", metavar="FILE", help="the template's sphere, if it has its own")
    add("--mirror", action="store_true", help="swap the source's left and right first")
    add("--align", action="store_true", help="move the surface rigidly onto the template")
    add_coordinates(parser, of="surfaces")
    add_out_file(parser, "the mesh on the unit sphere")
    add(
        "--surface-out",
        type=Path,
        metavar="FILE",
        help="also write the sphere's surface, as extracted, mirrored and aligned",
    )


def run(args: Namespace, context: Context) -> Summary:
    scene = context.scene
    source = files.read_structure(
        scene, args.source, coordinates=args.coordinates, names=args.names
    )
    template = sphere = None
    if args.template is not None:
        template = files.read_structure(
            scene, args.template, coordinates=args.coordinates, names=args.names
        )
    if args.template_sphere is not None:
        sphere = files.read_model(scene, args.template_sphere, coordinates=args.coordinates)
    _check_outputs(args)
    result = make_sphere(
        scene,
        source,
        label=args.label,
        template=template,
        template_label=args.template_label,
        template_sphere=sphere,
        mirror=args.mirror,
        align=args.align,
        largest_handle=args.largest_handle,
        progress=context.progress,
    )
    with ExitStack() as outputs:
        files.write_node(result.sphere, outputs.enter_context(files.output_file(args.out)))
        if args.surface_out is not None:
            # A mirrored surface must not keep its file's word on which hemisphere it is.
            like = None if args.mirror or has_voxels(source) else source
            path = outputs.enter_context(files.output_file(args.surface_out))
            files.write_node(result.model, path, like=like)
        context.write_report(args.report, result.summary)
    return result.summary


def _check_outputs(args: Namespace) -> None:
    """After the inputs are read, so that none can be overwritten, and before the work."""
    for path in (args.out, args.surface_out):
        if path is not None:
            files.check_output(path, "surface")
    if args.report is not None:
        files.check_output(args.report, "folder")
    if args.surface_out and os.path.realpath(args.surface_out) == os.path.realpath(args.out):
        raise InputError(f"--out and --surface-out are both {args.out}. Give each its own file.")
