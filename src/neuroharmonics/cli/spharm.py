"""``neuroharmonics spharm``: the weighted fit of a surface, and its local area."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.labels import add_labels
from neuroharmonics.cli.options import add_coordinates, add_out_folder
from neuroharmonics.core.summary import Summary
from neuroharmonics.files.coefficients import COEFFICIENT_EXTENSIONS
from neuroharmonics.files.inputs import extension
from neuroharmonics.files.outputs import check_output_folder
from neuroharmonics.nodes.host import Node
from neuroharmonics.scene.spharm import fit_spharm, load_spharm
from neuroharmonics.sphere import ESTIMATORS


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    surface = add(
        "surface", metavar="SURFACE", help="a closed surface, a label map or a segmentation"
    )
    add("--sphere", metavar="FILE", help="the surface's spherical map; without it, one is made")
    add_labels(parser, "--label", surface, "the label or segment, or several to join")
    add("--names", metavar="FILE", help="the labels' names: a colour table or CSV")
    add("--data", metavar="FILE", help="maps to fit too: a file, or the name of an array")
    add("--zeros-missing", action="store_true", help="leave the data's zeros out")
    add_bandwidth(parser, "0.001; 0 is classical SPHARM")
    add("--degree", type=_degree, default="auto", metavar="auto|K", help="default: by the F-test")
    add("--max-degree", type=int, default=100, metavar="K", help="for the F-test (default: 100)")
    add("--estimator", choices=ESTIMATORS, default=ESTIMATORS[0], help="default: %(default)s")
    add("--thickness", metavar="FILE", help="a thickness map, for grey-matter volume")
    add(
        "--template",
        metavar="FILE",
        help="for area dilatation: a surface, an earlier surface.vtp, or saved coefficients",
    )
    add("--template-sphere", metavar="FILE", help="the template's spherical map, if it has one")
    add_coordinates(parser, of="surfaces and .coef files")
    add_out_folder(parser)


def run(args: Namespace, context: Context) -> Summary:
    check_output_folder(args.out)
    source = _named(
        files.read_structure(
            context.scene, args.surface, coordinates=args.coordinates, names=args.names
        ),
        args.surface,
    )
    data, thickness = (_attached(source, path) for path in (args.data, args.thickness))
    template = None
    if args.template is not None:
        if extension(args.template) in COEFFICIENT_EXTENSIONS:
            template = read_fit(context, args.template, args.coordinates)
        else:
            structure = files.read_structure(
                context.scene, args.template, coordinates=args.coordinates, names=args.names
            )
            template = _named(structure, args.template)
    result = fit_spharm(
        context.scene,
        source,
        read_optional_model(context, args.sphere, args.coordinates),
        label=args.label,
        degree=args.degree,
        max_degree=args.max_degree,
        estimator=args.estimator,
        data=data,
        thickness=thickness,
        zeros_missing=args.zeros_missing,
        template=template,
        template_sphere=read_optional_model(context, args.template_sphere, args.coordinates),
        progress=context.progress,
        **bandwidth_of(args),
    )
    return context.save_results(result, args.out)


def add_bandwidth(parser: ArgumentParser, default: str) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--sigma", type=float, help=f"the heat kernel's diffusion time (default: {default})")
    add("--fwhm-mm", type=float, metavar="MM", help="or its width on the sphere of equal area")
    add("--fwhm-radians", type=float, metavar="RAD", help="or its width on the unit sphere")
    add("--fwhm", type=float, help=SUPPRESS)


def bandwidth_of(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("sigma", "fwhm_mm", "fwhm_radians", "fwhm")}


def read_optional_model(context: Context, path: str | None, coordinates: str | None) -> Node | None:
    if path is None:
        return None
    return _named(files.read_model(context.scene, path, coordinates=coordinates), path)


def read_fit(context: Context, path: str, coordinates: str | None) -> Node:
    """A fitted model, from saved coefficients or from the ``surface.vtp`` of an earlier run."""
    kind = extension(path)
    if kind not in COEFFICIENT_EXTENSIONS:
        return _named(files.read_model(context.scene, path), path)
    said = coordinates if kind == ".coef" else None
    return _named(load_spharm(context.scene, path, level=5, coordinates=said).model, path)


def _named(node: Node, path: str) -> Node:
    """So that a job's messages name the file: every subject's files have the same stems."""
    node.SetName(path)
    return node


def _attached(model: Node, path: str | None) -> str | None:
    return None if path is None else files.attach_map(model, path)


def _degree(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise ArgumentTypeError(f"give auto or a whole number from 1, not {text!r}")
    return text if text == "auto" else int(text)
