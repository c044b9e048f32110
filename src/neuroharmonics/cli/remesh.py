"""``neuroharmonics remesh``: a surface with its triangles evened out."""

from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_file
from neuroharmonics.cli.patch_options import add_edge_length, add_maps, add_surface
from neuroharmonics.cli.writing import write_result
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.patch import remesh_model


def add_arguments(parser: ArgumentParser) -> None:
    add_surface(parser)
    add_edge_length(parser)
    add_maps(parser)
    add_out_file(parser, "the new surface; .vtp keeps its maps")


def run(args: Namespace, context: Context) -> Summary:
    model = files.read_model(context.scene, args.surface, coordinates=args.coordinates)
    for source in args.maps:
        files.attach_map(model, source)
    files.check_output(args.out, "surface")
    result = remesh_model(
        context.scene, model, edge_length=args.edge_length, progress=context.progress
    )
    return write_result(result.model, result.summary, args, context, like=model)
