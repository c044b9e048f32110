"""``neuroharmonics harmonics``: work on saved SPHARM fits, and with the heat kernel alone."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_file, add_out_folder
from neuroharmonics.cli.spharm import (
    add_bandwidth,
    bandwidth_of,
    read_fit,
    read_optional_model,
)
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.summary import Summary
from neuroharmonics.nodes.host import Node
from neuroharmonics.scene import spharm
from neuroharmonics.sphere import ESTIMATORS

_FIT = "coefficients (.npz, .csv, .tsv, SPHARM-PDM's .coef), or the surface.vtp of a fit"


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    def action(name: str, work: Callable[..., Summary], purpose: str) -> ArgumentParser:
        own = actions.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        own.set_defaults(work=work)
        own.add_argument("--quiet", action="store_true", default=SUPPRESS, help="print less")
        add_coordinates(own, of="surfaces and .coef files")
        return own

    resample = action("resample", _resample, "draw a fit on a common mesh, and save it every way")
    resample.add_argument("fits", nargs=1, metavar="FIT", help=_FIT)
    average = action("average", _average, "average fitted surfaces")
    average.add_argument("fits", nargs="+", metavar="FIT", help=_FIT)
    displacement = action("displacement", _displacement, "map the way from one fit to another")
    displacement.add_argument("fits", nargs=2, metavar="FIT", help=f"start and end: {_FIT}")
    for own in resample, average, displacement:
        add = own.add_mutually_exclusive_group().add_argument
        add("--level", type=int, default=6, help="of the icosahedron (default: 6, 40,962 vertices)")
        add("--sphere", metavar="FILE", help="or a sphere to take as the common mesh")
        add_bandwidth(own, "as fitted")
        own.add_argument("--degree", type=int, metavar="K", help="default: as fitted")
        add_out_folder(own)

    smooth = action("smooth", _smooth, "smooth maps with the sphere's heat kernel")
    add = smooth.add_argument
    add("surface", metavar="SURFACE")
    add("data", metavar="DATA", help="a file of maps, or the name of an array")
    add("--sphere", metavar="FILE", help="the surface's spherical map; without it, one is made")
    add("--estimator", choices=ESTIMATORS, help="default: the one that suits the mesh")
    add("--zeros-missing", action="store_true", help="leave zeros out")
    add_out_file(smooth, "the smoothed map")
    kernel = action("kernel", _kernel, "give the heat kernel's profile, sigma and FWHM")
    kernel.add_argument("--surface", metavar="FILE", help="a surface, to give millimetres a scale")
    add_out_folder(kernel)
    for own in smooth, kernel:
        add_bandwidth(own, "0.001")
        own.add_argument("--degree", type=int, metavar="K", help="cut the kernel off here")


def run(args: Namespace, context: Context) -> Summary:
    if args.work is not _smooth:
        files.check_output(args.out, "folder")
    return args.work(args, context)


def _resample(args: Namespace, context: Context) -> Summary:
    result = spharm.resample_spharm(context.scene, *_fits(args, context), **_drawing(args, context))
    return context.save_results(result, args.out)


def _average(args: Namespace, context: Context) -> Summary:
    result = spharm.average_spharm(context.scene, _fits(args, context), **_drawing(args, context))
    return context.save_results(result, args.out)


def _displacement(args: Namespace, context: Context) -> Summary:
    start, end = _fits(args, context)
    result = spharm.spharm_displacement(context.scene, start, end, **_drawing(args, context))
    return context.save_results(result, args.out)


def _smooth(args: Namespace, context: Context) -> Summary:
    model = read_optional_model(context, args.surface, args.coordinates)
    array = files.attach_map(model, args.data)
    sphere = read_optional_model(context, args.sphere, args.coordinates)
    files.check_output(args.out, "map")
    result = spharm.smooth_on_sphere(
        context.scene,
        model,
        array,
        sphere,
        degree=args.degree,
        estimator=args.estimator,
        zeros_missing=args.zeros_missing,
        progress=context.progress,
        **bandwidth_of(args),
    )
    return write_result(result.model, result.summary, args, context, array=array, like=model)


def _kernel(args: Namespace, context: Context) -> Summary:
    model = read_optional_model(context, args.surface, args.coordinates)
    result = spharm.profile_heat_kernel(
        context.scene, model, degree=args.degree, **bandwidth_of(args)
    )
    return context.save_results(result, args.out)


def _fits(args: Namespace, context: Context) -> list[Node]:
    models = []
    for index, path in enumerate(args.fits):
        context.progress(index / len(args.fits), f"Reading {path}")
        models.append(read_fit(context, path, args.coordinates))
    return models


def _drawing(args: Namespace, context: Context) -> dict[str, Any]:
    """The common mesh, and the settings to draw at."""
    return {
        "level": args.level,
        "sphere": read_optional_model(context, args.sphere, args.coordinates),
        "degree": args.degree,
        "sigma": args.sigma,
        "fwhm_mm": args.fwhm_mm,
        "fwhm_radians": args.fwhm if args.fwhm_radians is None else args.fwhm_radians,
        "progress": context.progress,
    }
