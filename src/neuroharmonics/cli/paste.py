"""``neuroharmonics paste``: a patch's map put back on the whole surface."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_file
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.patch import paste_map


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("patch", metavar="PATCH", help="the patch's surface file")
    parser.add_argument("data", metavar="DATA", help="a map's file, or an array of the patch")
    parser.add_argument("--onto", required=True, metavar="SURFACE", help="the whole surface")
    add_coordinates(parser, of="surfaces")
    add_out_file(parser, "the map on the whole surface, in the format of the extension")


def run(args: Namespace, context: Context) -> Summary:
    scene = context.scene
    patch = files.read_model(scene, args.patch, coordinates=args.coordinates)
    array = files.attach_map(patch, args.data)
    whole = files.read_model(scene, args.onto, coordinates=args.coordinates)
    files.check_output(args.out, "map")
    result = paste_map(scene, patch, array, whole, progress=context.progress)
    return write_result(result.model, result.summary, args, context, array=result.array, like=whole)
