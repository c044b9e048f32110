"""What every job has in common."""

import functools
import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.nodes.display import make_room
from neuroharmonics.nodes.host import Scene, undone_on_failure

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_running: ContextVar[bool] = ContextVar("running", default=False)


def job(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make ``function(scene, ...)`` a job.

    If it fails or is cancelled, the nodes that it added are removed. If it succeeds, earlier
    results that it would overlap are hidden, and its `summary` gets the arguments and the notices
    given along the way.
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
        with undone_on_failure(scene), collect_notices(forward=False) as notices, _in_view(scene):
            result = function(*args, **kwargs)
        summary = getattr(result, "summary", None)
        if summary is not None:
            summary.notices[:] = dict.fromkeys([*summary.notices, *notices])
            summary.parameters = {name: _describe(value) for name, value in arguments.items()}
        for notice in notices:
            notify(notice)
        return result

    return run


@contextmanager
def _in_view(scene: Scene) -> Iterator[None]:
    """Put away what the block's new models would overlap, once the outermost job has succeeded."""
    if _running.get():
        yield
        return
    before, token = set(scene.GetNodes()), _running.set(True)
    try:
        yield
    finally:
        _running.reset(token)
    make_room(scene, [node for node in scene.GetNodes() if node not in before])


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
