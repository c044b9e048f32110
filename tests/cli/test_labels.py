from argparse import ArgumentParser

import pytest

from neuroharmonics.cli import sphere


@pytest.mark.parametrize(
    ("words", "label"),
    [
        ("a.nii --label 1 2", ["1", "2"]),
        ("--label 1 2 a.nii", ["1", "2"]),
        ("--label 101 a.nii", "101"),
        ("a.nii --label head n.acc", ["head", "n.acc"]),
    ],
)
def test_labels_may_stand_before_or_after_the_file(words, label):
    parser = ArgumentParser()
    sphere.add_arguments(parser)
    args = parser.parse_args([*words.split(), "--out", "sphere.vtp"])
    assert (args.source, args.label) == ("a.nii", label)
