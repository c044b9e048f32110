"""``neuroharmonics samples --out DIR``"""

import shutil
from argparse import ArgumentParser, Namespace

from neuroharmonics import files
from neuroharmonics.cli.context import Context
from neuroharmonics.cli.options import add_out_folder
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.data import sample_names, sample_path
from neuroharmonics.files.inputs import input_file
from neuroharmonics.scene.group import write_simulated_cohort
from neuroharmonics.scene.shape import write_simulated_structures


def add_arguments(parser: ArgumentParser) -> None:
    add_out_folder(parser)


def run(args: Namespace, context: Context) -> Summary:
    with files.output_folder(args.out) as folder:
        for name in sample_names():
            shutil.copyfile(input_file(sample_path(name)), folder / name)
        write_simulated_cohort(folder / "cohort")
        write_simulated_structures(folder / "putamina")
    figures = [
        Figure("files", "Files", sample_names()),
        Figure("cohort", "Simulated cohort", "cohort/subjects.csv"),
        Figure("structures", "Simulated label maps", "putamina/subjects.csv"),
    ]
    return Summary("Sample data", figures, headline=f"The sample data is in {args.out}.")
