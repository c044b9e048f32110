"""Which command, Logic method and panel task lead to each job, as read from the sources."""

import argparse
import ast
import importlib
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from neuroharmonics import scene

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "src" / "neuroharmonics"
MODULES = ("AtlasWarp", "CortexSmoothing", "SphericalAnalysis")


@dataclass(frozen=True)
class Method:
    """A Logic's method, with the title of its task's page, if any, and the arguments on it."""

    module: str
    name: str
    task: str
    arguments: frozenset[str]


@cache
def functions() -> dict[str, Callable[..., Any]]:
    """The public functions of ``neuroharmonics.scene``."""
    members = {name: getattr(scene, name) for name in scene.__all__}
    return {name: member for name, member in members.items() if inspect.isfunction(member)}


def arguments_of(function: Callable[..., Any]) -> list[str]:
    """Those that a user chooses."""
    names = inspect.signature(function).parameters
    return [name for name in names if name not in ("scene", "progress")]


def methods_of(function: str) -> list[Method]:
    return _methods().get(f"scene_method({function!r})", [])


@cache
def _methods() -> dict[str, list[Method]]:
    """Every Logic's methods, by the expression that makes each."""
    found: dict[str, list[Method]] = {}
    for module in MODULES:
        pages = dict(_pages(module))
        for source in (ROOT / module / f"{module}.py", PACKAGE / "panels" / "logic.py"):
            for node in ast.walk(ast.parse(source.read_text("utf-8"))):
                if isinstance(node, ast.Assign):
                    name = ast.unparse(node.targets[0])
                    method = Method(module, name, *pages.get(name, ("", frozenset())))
                    found.setdefault(ast.unparse(node.value), []).append(method)
    return found


def _pages(module: str) -> Iterator[tuple[str, tuple[str, frozenset[str]]]]:
    for file in [*(ROOT / module).rglob("*.ui"), *(PACKAGE / "panels").glob("*.ui")]:
        for page in ElementTree.parse(file).iter("widget"):
            task, is_page, rest = page.attrib["name"].rpartition("Page")
            if is_page and not rest:
                names = (widget.attrib["name"].partition("_") for widget in page.iter("widget"))
                title = page.findtext("property[@name='windowTitle']/string", "")
                yield task, (title, frozenset(word for owner, _, word in names if owner == task))


def parser_of(command: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"neuroharmonics {command}", add_help=False)
    importlib.import_module(f"neuroharmonics.cli.{command}").add_arguments(parser)
    return parser


def parsers_in(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    """A command's own parser, or those of its actions."""
    inner = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    yield from inner[0].choices.values() if inner else [parser]


@cache
def calls_of(command: str) -> dict[str, set[str]]:
    """The public functions that a command calls, each with the arguments that its user can set."""
    public, found = functions(), dict[str, set[str]]()
    options = {action.dest for each in parsers_in(parser_of(command)) for action in each._actions}
    for node in ast.walk(ast.parse((PACKAGE / "cli" / f"{command}.py").read_text("utf-8"))):
        if not isinstance(node, ast.Call):
            continue
        owner, _, name = ast.unparse(node.func).rpartition(".")
        if name not in public or owner == "context":
            continue
        parameters = inspect.signature(public[name]).parameters.values()
        by_position = [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY]
        starred = any(isinstance(argument, ast.Starred) for argument in node.args)
        given = found.setdefault(name, set())
        given.update(by_position if starred else by_position[: len(node.args)])
        for keyword in node.keywords:
            if keyword.arg is None:  # **options, which have the names of the flags
                given |= options
            elif not isinstance(keyword.value, ast.Constant):
                given.add(keyword.arg)
    return found
