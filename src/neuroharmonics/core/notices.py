"""Things the user should know about a result that are no reason to refuse it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Notice(UserWarning):
    """An assumption made, or a reason to doubt a result, outside any job that would list it."""


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def notify(message: str) -> None:
    """Hand a message to every open `collect_notices`, or else issue it as a Python warning.

    Call it from the thread that runs the job: worker threads do not see the collectors.
    """
    collectors = _collectors.get()
    if not collectors:
        warnings.warn(message, Notice, stacklevel=2)
    for notices in collectors:
        if message not in notices:
            notices.append(message)


@contextmanager
def collect_notices(*, forward: bool = True) -> Iterator[list[str]]:
    """Gather the notices given inside the block; enclosing blocks get them too if `forward`."""
    notices: list[str] = []
    outer = _collectors.get() if forward else ()
    token = _collectors.set((*outer, notices))
    try:
        yield notices
    finally:
        _collectors.reset(token)
