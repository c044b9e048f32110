"""``neuroharmonics basis``: a surface's Laplace–Beltrami eigenpairs."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_file
from neuroharmonics.core.summary import Summary
from neuroharmonics.files.outputs import check_output_file
from neuroharmonics.laplace.basis import BOUNDARIES
from neuroharmonics.laplace.fem import MASSES
from neuroharmonics.scene.smoothing import make_basis, save_basis


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help="a surface file")
    parser.add_argument(
        "--modes", type=int, required=True, metavar="K", help="how many, the constant one included"
    )
    add_mask(parser)
    parser.add_argument(
        "--mass", choices=MASSES, default=MASSES[0], help="the mass matrix (default: %(default)s)"
    )
    parser.add_argument(
        "--boundary",
        choices=BOUNDARIES,
        default=BOUNDARIES[0],
        help="leave the modes free at an edge, or hold them at zero (default: %(default)s)",
    )
    add_coordinates(parser, of="surface")
    add_out_file(parser, "a .npz file, with eigenvalues (K) and eigenvectors (vertices x K)")


def add_mask(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--mask",
        metavar="F",
        help="keep the vertices above 0 in this map, FreeSurfer label or parcellation",
    )
    parser.add_argument(
        "--labels",
        nargs="+",
        default=(),
        metavar="LABEL",
        help="keep only these labels of the mask, by name or number",
    )


def run(args: Namespace, context: Context) -> Summary:
    model = files.read_model(context.scene, args.surface, coordinates=args.coordinates)
    mask = args.mask and files.attach_map(model, args.mask)
    check_output_file(args.out, (".npz",))
    result = make_basis(
        context.scene,
        model,
        args.modes,
        mask=mask,
        labels=args.labels,
        mass=args.mass,
        boundary=args.boundary,
        progress=context.progress,
    )
    with files.output_file(args.out) as path:
        save_basis(result.model, path)
        context.write_report(args.report, result.summary)
    return result.summary
