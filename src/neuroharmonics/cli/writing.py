"""Writing a command's one output file together with its ``--report``: both, or neither."""

from argparse import Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.core.summary import Summary
from neuroharmonics.nodes.host import Node
from neuroharmonics.scene.loading import save_file


def write_result(
    node: Node,
    summary: Summary,
    args: Namespace,
    context: Context,
    *,
    array: str | None = None,
    like: Node | None = None,
) -> Summary:
    """Write `node`, or its map `array`, as the input `like` came."""
    with files.output_file(args.out) as path:
        save_file(node, path, array=array, like=like)
        context.write_report(args.report, summary)
    return summary
