"""``neuroharmonics smooth``: spline or heat smoothing of maps on a surface."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from neuroharmonics import files
from neuroharmonics.cli.basis import add_mask
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_file
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.summary import Summary
from neuroharmonics.laplace.spline import PENALTIES
from neuroharmonics.scene.smoothing import load_basis, smooth_map


def add_arguments(parser: ArgumentParser) -> None:
    add_surface_and_data(parser)
    method = parser.add_mutually_exclusive_group()
    method.add_argument(
        "--gamma",
        type=_gamma,
        metavar="auto|GAMMA",
        help="the spline's smoothing; auto, the default, chooses it by cross-validation",
    )
    method.add_argument(
        "--fwhm", type=float, metavar="MM", help="smooth by heat instead, with this kernel width"
    )
    parser.add_argument(
        "--penalty",
        choices=PENALTIES,
        default=PENALTIES[0],
        help="what the spline keeps small; laplacian suits scattered data (default: %(default)s)",
    )
    parser.add_argument("--modes", type=int, metavar="K", help="use K modes (default: all)")
    parser.add_argument("--basis", metavar="F", help="take the modes from this saved basis")
    parser.add_argument("--weights", metavar="F", help="a map of weights, such as 1 / variance")
    add_mask(parser)
    parser.add_argument("--fill", action="store_true", help="estimate the missing values too")
    add_out_file(parser, "the smoothed maps, in the format of the extension")


def add_surface_and_data(parser: ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help="a surface file")
    parser.add_argument(
        "data", metavar="DATA", help="a file of one or more maps, or an array of the surface"
    )
    parser.add_argument("--zeros-missing", action="store_true", help="treat 0 as no value")
    add_coordinates(parser, of="surface")


def run(args: Namespace, context: Context) -> Summary:
    scene = context.scene
    model = files.read_model(scene, args.surface, coordinates=args.coordinates)
    array = files.attach_map(model, args.data)
    weights = args.weights and files.attach_map(model, args.weights)
    mask = args.mask and files.attach_map(model, args.mask)
    basis = load_basis(scene, model, args.basis).model if args.basis else None
    files.check_output(args.out, "map")
    result = smooth_map(
        scene,
        model,
        array,
        gamma="auto" if args.gamma is None else args.gamma,
        fwhm=args.fwhm,
        penalty=args.penalty,
        modes=args.modes,
        basis=basis,
        weights=weights,
        mask=mask,
        labels=args.labels,
        zeros_missing=args.zeros_missing,
        fill=args.fill,
        progress=context.progress,
    )
    return write_result(result.model, result.summary, args, context, array=array, like=model)


def _gamma(text: str) -> float | str:
    try:
        return "auto" if text.casefold() == "auto" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is neither a number nor auto") from None
