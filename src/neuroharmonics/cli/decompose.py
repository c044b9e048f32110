"""``neuroharmonics decompose``: a map's coefficients in a saved Laplace–Beltrami basis."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_file
from neuroharmonics.cli.smooth import add_surface_and_data
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.smoothing import decompose_map, load_basis


def add_arguments(parser: ArgumentParser) -> None:
    add_surface_and_data(parser)
    parser.add_argument("--basis", required=True, metavar="F", help="the surface's saved basis")
    add_out_file(parser, "a table with a row for each mode and a column for each map")


def run(args: Namespace, context: Context) -> Summary:
    scene = context.scene
    model = files.read_model(scene, args.surface, coordinates=args.coordinates)
    array = files.attach_map(model, args.data)
    basis = load_basis(scene, model, args.basis).model
    files.check_output(args.out, "table")
    result = decompose_map(scene, model, array, basis, zeros_missing=args.zeros_missing)
    with files.output_file(args.out) as path:
        files.write_table(result.summary.tables[0], path)
        context.write_report(args.report, result.summary)
    return result.summary
