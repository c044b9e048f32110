"""What the three modules' logics have in common. Slicer imports this file at start-up."""

import functools
import inspect
import re
from collections.abc import Callable
from types import MethodType
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

import neuroharmonics


class OnScene:
    """A function of the package as a logic's method, given ``slicer.mrmlScene`` if it takes one.

    The method has the function's arguments and docstring. The function is imported on first use.
    """

    def __init__(self, package: str, name: str) -> None:
        self.package, self.name = package, name

    def __set_name__(self, owner: type, method_name: str) -> None:
        self._owner, self._method_name = owner, method_name

    def __get__(self, logic: Any, owner: type | None = None) -> Callable[..., Any]:
        return self._method if logic is None else MethodType(self._method, logic)

    @functools.cached_property
    def _method(self) -> Callable[..., Any]:
        function = getattr(getattr(neuroharmonics, self.package), self.name)
        signature = inspect.signature(function)
        takes_scene = "scene" in signature.parameters

        def method(self: Any, *args: Any, **kwargs: Any) -> Any:
            return function(*[slicer.mrmlScene] * takes_scene, *args, **kwargs)

        own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
        others = [p for p in signature.parameters.values() if p.name != "scene"]
        method.__dict__["__signature__"] = signature.replace(parameters=[own, *others])
        method.__module__, method.__name__ = self._owner.__module__, self._method_name
        method.__qualname__ = f"{self._owner.__name__}.{self._method_name}"
        method.__doc__ = self._in_logic_names(function.__doc__ or "")
        return method

    def _in_logic_names(self, text: str) -> str:
        """The text with each job that this logic offers called as the logic calls it."""
        names = {
            member.name: name
            for owner in self._owner.__mro__
            for name, member in vars(owner).items()
            if isinstance(member, OnScene)
        }
        return re.sub(r"`(\w+)`", lambda word: f"`{names.get(word[1], word[1])}`", text)


def scene_method(name: str) -> OnScene:
    return OnScene("scene", name)


class ModuleLogic(ScriptedLoadableModuleLogic):
    """Every module can load and save files, and write a result's report."""

    loadFile = scene_method("load_file")
    saveFile = scene_method("save_file")
    convertFile = scene_method("convert_file")
    saveResults = scene_method("save_results")
    saveReport = OnScene("report", "write_report")

    def loadSampleFile(self, name: str) -> Any:
        """A new node from the sample data, such as "lh_pial.vtp" or "patient_t1.nii.gz"."""
        return self.loadFile(neuroharmonics.data.sample_path(name)).nodes[0]
