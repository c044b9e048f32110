"""Progress callbacks: ``progress(fraction, message)``, which cancels by raising `Cancelled`."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called from the job's own thread only, since a panel's callback touches Qt."""


def silent(fraction: float, message: str) -> None:
    """The default callback."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """A callback for one part of a job, which maps that part's 0 to 1 onto `start` to `end`."""

    def report(fraction: float, message: str) -> None:
        progress(start + (end - start) * fraction, message)

    return report
