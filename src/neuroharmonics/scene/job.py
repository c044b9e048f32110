"""What every job has in common."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.nodes.host import undone_on_failure

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def job(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make ``function(scene, ...)`` a job.

    If it fails or is cancelled, the nodes that it added are removed. If its result has a
    `summary`, that gets the arguments and the notices given along the way.
    """
    signature = inspect.signature(function)

    @functools.wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        arguments = dict(call.arguments)
        scene = arguments.pop("scene")
        arguments.pop("progress", None)
        if not hasattr(scene, "AddNewNodeByClass"):
            raise InputError(f"{function.__name__} takes the scene first: pass slicer.mrmlScene.")
        with undone_on_failure(scene), collect_notices(forward=False) as notices:
            result = function(*args, **kwargs)
        summary = getattr(result, "summary", None)
        if summary is not None:
            summary.notices[:] = dict.fromkeys([*summary.notices, *notices])
            summary.parameters = {name: _describe(value) for name, value in arguments.items()}
        for notice in notices:
            notify(notice)
        return result

    return run


def _describe(value: Any) -> Any:
    """An argument as a report records it: a node by its name."""
    if hasattr(value, "GetName"):
        return value.GetName()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.size <= 16 else f"array {value.shape}"
    if isinstance(value, list | tuple):
        return [_describe(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _describe(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | int | float | None) else type(value).__name__
