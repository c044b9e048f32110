"""Writing to a terminal or a log."""

import sys
import time
from typing import Self, TextIO

from neuroharmonics.core.summary import Summary

_SECONDS_BETWEEN_LOG_LINES = 2.0


def say(text: str, stream: TextIO, end: str = "\n") -> None:
    """Print, escaping what the stream's encoding lacks, as a Windows pipe lacks λ."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), end=end, file=stream)
    stream.flush()


def details_of(summary: Summary) -> str:
    """What follows the headline and the warnings: the main table, the figures, the remarks."""
    lines = [] if (table := summary.main_table) is None else [table.title, f"{table}\n"]
    lines += [summary.title, *(f"  {label}: {text}" for label, text in summary.details())]
    return "\n".join([*lines, *(f"Note: {remark}" for remark in summary.remarks)])


class ProgressLine:
    """A progress callback: one line redrawn on a terminal, or a line now and then in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._shown = ""
        self._when = time.monotonic()

    def __call__(self, fraction: float, message: str) -> None:
        text = f"{fraction:4.0%} {message}"
        if text == self._shown:
            return
        if self._terminal:
            say("\r" + text.ljust(len(self._shown)), sys.stderr, end="")
        elif time.monotonic() - self._when >= _SECONDS_BETWEEN_LOG_LINES:
            say(text, sys.stderr)
        else:
            return
        self._shown, self._when = text, time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._terminal and self._shown:
            say("\r" + " " * len(self._shown) + "\r", sys.stderr, end="")
