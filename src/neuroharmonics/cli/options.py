"""Options that several commands share."""

from argparse import ArgumentParser
from pathlib import Path


def add_out_folder(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")


def add_out_file(parser: ArgumentParser, what: str) -> None:
    """``--out FILE``, and ``--report DIR`` for the reports that a folder output would hold."""
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help=what)
    parser.add_argument(
        "--report", type=Path, metavar="DIR", help="also write report.json and report.html here"
    )


def add_coordinates(parser: ArgumentParser, flag: str = "--coordinates", of: str = "files") -> None:
    parser.add_argument(
        flag,
        type=str.upper,
        choices=("RAS", "LPS"),
        help=f"the coordinate system of the input {of}, whatever they say or leave unsaid",
    )
