"""Notices in Slicer's Python console. Slicer imports this file at start-up."""

import logging
import warnings
from typing import Any

from neuroharmonics.core.notices import Notice


def log_notices() -> None:
    """Show notices as warnings of Slicer's log.

    Python prints a warning with a line of source to standard error, and Slicer logs all of that
    as critical. They stay Python warnings, which programs can catch and filter.
    """
    others = warnings.showwarning
    if getattr(others, "logs_notices", False):
        return

    def show(message: Any, category: type[Warning], *arguments: Any, **more: Any) -> None:
        if issubclass(category, Notice):
            logging.getLogger("neuroharmonics").warning("%s", message)
        else:
            others(message, category, *arguments, **more)

    show.__dict__["logs_notices"] = True
    warnings.showwarning = show
    # Python would show a notice only the first time, but it holds for each subject anew.
    warnings.simplefilter("always", Notice, append=True)
