"""``neuroharmonics smooth``: spline or heat smoothing of maps on a surface."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from neuroharmonics import files
from neuroharmonics.cli.basis import add_mask
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_file
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.summary import Summary
from neuroharmonics.files.maps.attaching import names_array
from neuroharmonics.laplace.spline import PENALTIES
from neuroharmonics.scene.smoothing import load_basis, smooth_files, smooth_map
from neuroharmonics.scene.smoothing.batch import staged

_SETTINGS = ("fwhm_mm", "penalty", "modes", "labels", "zeros_missing", "fill", "exact")


def add_arguments(parser: ArgumentParser) -> None:
    add_surface_and_data(parser, several=True)
    parser.add_argument(
        "--right", metavar="SURFACE", help="for CIFTI: the right hemisphere; SURFACE is the left"
    )
    method = parser.add_mutually_exclusive_group()
    method.add_argument(
        "--gamma",
        type=_gamma,
        metavar="auto|GAMMA",
        help="the spline's smoothing; auto, the default, chooses it by cross-validation",
    )
    method.add_argument(
        "--fwhm-mm", type=float, metavar="MM", help="smooth by heat instead, with this kernel width"
    )
    method.add_argument("--fwhm", type=float, dest="fwhm_mm", help=SUPPRESS)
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
    parser.add_argument(
        "--exact", action="store_true", help="never take the faster route for many maps"
    )
    add_out_file(
        parser, "the smoothed maps, in the format of the extension; a folder for several files"
    )


def add_surface_and_data(parser: ArgumentParser, *, several: bool = False) -> None:
    parser.add_argument("surface", metavar="SURFACE", help="a surface file")
    parser.add_argument(
        "data",
        metavar="DATA",
        nargs="+" if several else None,
        help=f"{'files' if several else 'a file'} of one or more maps, or an array of the surface",
    )
    parser.add_argument("--zeros-missing", action="store_true", help="treat 0 as no value")
    add_coordinates(parser, of="surface")


def run(args: Namespace, context: Context) -> Summary:
    scene = context.scene
    model = files.read_model(scene, args.surface, coordinates=args.coordinates)
    right = args.right and files.read_model(scene, args.right, coordinates=args.coordinates)
    options: dict[str, Any] = {name: getattr(args, name) for name in _SETTINGS} | {
        "gamma": "auto" if args.gamma is None else args.gamma,
        "basis": load_basis(scene, model, args.basis).model if args.basis else None,
        "progress": context.progress,
    }
    if len(args.data) == 1 and not right and names_array(model, args.data[0]):
        weights = args.weights and files.attach_map(model, args.weights)
        mask = args.mask and files.attach_map(model, args.mask)
        files.check_output(args.out, "map")
        own = smooth_map(scene, model, args.data[0], weights=weights, mask=mask, **options)
        own.summary.parameters["fwhm"] = args.fwhm_mm
        return write_result(own.model, own.summary, args, context, array=own.array, like=model)
    options |= {"right": right, "weights": args.weights, "mask": args.mask}
    with staged(args.data, args.out) as out:
        result = smooth_files(scene, model, args.data, out, **options)
        result.summary.parameters |= {
            "out": str(args.out),
            "array": result.array,
            "fwhm": args.fwhm_mm,
        }
        context.write_report(args.report, result.summary)
    return result.summary


def _gamma(text: str) -> float | str:
    try:
        return "auto" if text.casefold() == "auto" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is neither a number nor auto") from None
