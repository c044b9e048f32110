"""``--label 1 2``: one label, or several to join."""

import os
from argparse import Action, ArgumentParser, Namespace
from typing import Any


def add_labels(parser: ArgumentParser, flag: str, source: Action, help: str) -> None:
    """`source` is the command's one positional argument, a file, which may follow the labels."""

    class Labels(Action):
        def __call__(self, _: Any, args: Namespace, words: Any, flag: str | None = None) -> None:
            if len(words) > 1 and getattr(args, source.dest) is None and _names_a_file(words[-1]):
                setattr(args, source.dest, words.pop())
                source.required = False
            setattr(args, self.dest, words[0] if len(words) == 1 else words)

    parser.add_argument(flag, nargs="+", action=Labels, metavar="N", help=help)


def _names_a_file(word: str) -> bool:
    return not word.isdecimal() and (os.path.isfile(word) or "." in word)
