"""``neuroharmonics carry FILE... --warp DIR --to atlas|patient --out DIR``"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_coordinates, add_out_folder
from neuroharmonics.core.summary import Summary
from neuroharmonics.scene.loading import load_file, what_it_holds
from neuroharmonics.scene.warp import carry_nodes
from neuroharmonics.scene.warp.carry import DIRECTIONS
from neuroharmonics.scene.warp.folders import read_warp_transform
from neuroharmonics.scene.warp.record import remember_file


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "nodes",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="points, models, label maps, segmentations or volumes",
    )
    parser.add_argument(
        "--warp",
        dest="transform",
        type=Path,
        required=True,
        metavar="DIR",
        help="a folder that warp wrote, or its transform.h5",
    )
    parser.add_argument(
        "--to",
        choices=DIRECTIONS,
        required=True,
        help="where the files go; they must now lie in the other",
    )
    parser.add_argument(
        "--reference",
        type=Path,
        metavar="IMAGE",
        help="an image of that place, on whose grid images come out (default: their voxel size)",
    )
    parser.add_argument(
        "--holds",
        choices=("auto", "volume", "label map"),
        default="auto",
        help="volumes are interpolated, and label maps are not (default: auto, judged by content)",
    )
    parser.add_argument("--names", type=Path, metavar="F", help="the names of a label map's labels")
    add_coordinates(parser, "--coordinates", "points and models")
    add_out_folder(parser)


def run(args: Namespace, context: Context) -> Summary:
    files.check_output(args.out, "folder")
    scene, nodes = context.scene, []
    transform = read_warp_transform(scene, args.transform)
    for path in args.nodes:
        kind = files.identify(path, look_at_voxels=False)
        is_image = kind is not None and kind.holds in ("volume", "label map")
        holds = args.holds if is_image else "auto"
        if holds == "auto" and is_image and len(args.nodes) > 1:  # --names is not for a scan
            holds = what_it_holds(path, ("volume", "label map"))
        loaded = load_file(scene, path, holds=holds, coordinates=args.coordinates, names=args.names)
        nodes += [remember_file(node, path) for node in loaded.nodes]
    reference = args.reference and files.read_volume(scene, args.reference)
    result = carry_nodes(
        scene, transform, nodes, to=args.to, reference=reference, progress=context.progress
    )
    return context.save_results(result, args.out)
