"""interface.txt records what programs may rely on. Lines may be added to it, and never removed."""

import argparse
import dataclasses
import importlib
import inspect
from pathlib import Path

from neuroharmonics.cli.program import COMMANDS

ROOT = Path(__file__).parents[2]
PACKAGES = "cli core data files nodes report scene"
NUMERICS = "ball laplace mesh patch sphere sphere.mapping stats warp"


def members(name, thing):
    """A line for the thing, and for each of its public members: name, then arguments or fields."""
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        if dataclasses.is_dataclass(thing):
            words = [field.name for field in dataclasses.fields(thing)]
        else:
            words = arguments(thing.__init__) if "__init__" in vars(thing) else []
        yield name, [word for word in words if not word.startswith("_")]
        for key in vars(thing):
            if not key.startswith("_") and key not in words:
                yield from members(f"{name}.{key}", getattr(thing, key))
    else:
        yield name, arguments(thing) if inspect.isfunction(thing) else []


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def flags(name, parser):
    words = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for key, inner in action.choices.items():
                yield from flags(f"{name}.{key}", inner)
        elif action.dest != "help":
            words += action.option_strings or [action.dest]
    yield name, words


def interface(desktop):
    inner = (f"neuroharmonics.{name}" for name in f"{PACKAGES} {NUMERICS}".split())
    for package in ["neuroharmonics", *inner]:
        module = importlib.import_module(package)
        for name in module.__all__:
            yield from members(
                f"{package}.{name}".removeprefix("neuroharmonics."), getattr(module, name)
            )
    for name in ("AtlasWarp", "CortexSmoothing", "SphericalAnalysis"):
        logic = getattr(desktop.load_module(ROOT / name, name), f"{name}Logic")
        for key in dir(logic):
            if not key.startswith("_") and key != "getParameterNode":
                yield f"{name}Logic.{key}", []
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"neuroharmonics.cli.{name}").add_arguments(parser)
        yield from flags(f"command.{name}", parser)


def test_the_interface_is_the_recorded_one(desktop):
    lines = Path(__file__).with_name("interface.txt").read_text().splitlines()
    assert sorted(" ".join([name, *words]) for name, words in interface(desktop)) == lines
