"""``neuroharmonics reconstruct``: the map back from its Laplace–Beltrami coefficients."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_file
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.smoothing import load_basis, reconstruct_map


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("surface", metavar="SURFACE", help="a surface file")
    parser.add_argument("coefficients", metavar="TABLE", help="a table as decompose writes it")
    parser.add_argument("--basis", required=True, metavar="F", help="the surface's saved basis")
    parser.add_argument("--modes", type=int, metavar="K", help="use only the first K coefficients")
    add_coordinates(parser, of="surface")
    add_out_file(parser, "the maps, in the format of the extension")


def run(args: Namespace, context: Context) -> Summary:
    scene = context.scene
    model = files.read_model(scene, args.surface, coordinates=args.coordinates)
    table = files.read_table(args.coefficients)
    basis = load_basis(scene, model, args.basis).model
    files.check_output(args.out, "map")
    result = reconstruct_map(scene, basis, table, modes=args.modes)
    return write_result(result.model, result.summary, args, context, array=result.array, like=model)
