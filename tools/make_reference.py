"""Write ``docs/reference`` from the code: ``python tools/make_reference.py``."""

import argparse
import importlib
import inspect
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from catalogue import ROOT, calls_of, functions, methods_of, parser_of, parsers_in

from neuroharmonics.cli.program import COMMANDS

FOLDER = ROOT / "docs" / "reference"
_PACKAGES = "core data files nodes report mesh warp laplace patch sphere sphere.mapping ball stats"
_MARK = "<!-- Made by tools/make_reference.py. Change the code, not this page. -->"


def pages() -> dict[str, str]:
    """The text of each page, by its file name."""
    homes: dict[str, str] = {}
    texts = {}
    rows = []
    for command in sorted(COMMANDS, key=lambda name: name in ("demo", "samples")):
        called = sorted(calls_of(command)) if command != "demo" else []
        own = [name for name in called if homes.setdefault(name, command) == command]
        texts[command] = _command_page(command, own)
        link = f"[`{command}`]({command}.md)"
        rows += [[link, *_ways(name, homes[name])] for name in called] or [[link, "", "", ""]]
    others = sorted(functions().keys() - homes.keys())
    rows += [["", *_ways(name, "console")] for name in others]
    texts["console"] = ["# Functions without a command", *map(_function, others)]
    texts["packages"] = list(_packages_page())
    texts["index"] = [
        "# Reference",
        "A command, a panel's task and a Logic method all call the same function of "
        "`neuroharmonics.scene`. A Logic method has the function's arguments, without `scene`. "
        "Every command also takes `--quiet`.",
        _table(["Command", "Function", "Logic method", "Task in the panel"], rows),
        "The functions on files, nodes and arrays are listed [by package](packages.md).",
    ]
    return {f"{name}.md": "\n\n".join([*parts, _MARK]) + "\n" for name, parts in texts.items()}


def _ways(name: str, home: str) -> list[str]:
    methods = methods_of(name)
    calls = [f"`{method.module}Logic.{method.name}`" for method in methods]
    logic = f"`{methods[0].name}`, in every Logic" if len(methods) == 3 else ", ".join(calls)
    tasks = dict.fromkeys(method.task for method in methods if method.task)
    return [f"[`{name}`]({home}.md#{name})", logic, ", ".join(tasks)]


def _command_page(command: str, own: list[str]) -> list[str]:
    purpose = COMMANDS[command]
    parts = [f"# {command}", f"{purpose[0].upper()}{purpose[1:]}."]
    for parser in parsers_in(parser_of(command)):
        actions = [
            action
            for action in parser._actions
            if action.help != argparse.SUPPRESS and action.dest not in ("help", "quiet")
        ]
        needed = [_spelling(a) for a in actions if a.required or not a.option_strings]
        action_name = parser.prog.removeprefix(f"neuroharmonics {command}").strip()
        parts += [
            f"## {command} {action_name}" if action_name else "## The command",
            f"```text\n{' '.join([parser.prog, *needed])}\n```",
            _table(["Argument", "Meaning"], ([f"`{_spelling(a)}`", _help(a)] for a in actions)),
        ]
    return parts + [_function(name) for name in own]


def _spelling(action: argparse.Action) -> str:
    value = action.metavar or " / ".join(map(str, action.choices or [action.dest.upper()]))
    value = " ".join(value) if isinstance(value, tuple) else value.replace("|", " / ")
    value = "" if action.nargs == 0 else f"{value} ..." if action.nargs in ("+", "*") else value
    return " ".join([*action.option_strings[:1], value]).strip()


def _help(action: argparse.Action) -> str:
    return _markdown((action.help or "") % vars(action))


def _function(name: str) -> str:
    function = functions()[name]
    text, *sections = re.split(r"\n(\w+)\n-{3,}\n", inspect.getdoc(function) or "")
    parts = [f"## {name}", f"```text\n{_signature(name, function)}\n```"]
    if logic := _ways(name, "")[1]:
        parts.append(f"In Slicer's console: {logic}.")
    parts.append(_markdown(text).strip())
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        entries = [
            (*head.partition(" : ")[::2], _markdown(" ".join(meaning.split())))
            for head, meaning in re.findall(r"^(\S.*)\n?((?: +.*\n?)*)", body, re.MULTILINE)
        ]
        if title == "Parameters":
            rows = ([f"`{names}`", _markdown(kind), meaning] for names, kind, meaning in entries)
            parts.append(_table(["Parameter", "Type", "Meaning"], rows))
        else:
            parts += [f"**{title}** `{names}`. {meaning}".strip() for names, _, meaning in entries]
    return "\n\n".join(parts)


def _signature(name: str, function: Callable[..., Any]) -> str:
    """Without annotations, which the table gives in words."""
    lines, star = [f"{name}("], False
    for parameter in inspect.signature(function).parameters.values():
        word = parameter.name
        if parameter.default is not parameter.empty:
            word += f"={getattr(parameter.default, '__name__', repr(parameter.default))}"
        if parameter.kind is parameter.KEYWORD_ONLY and not star:
            word, star = f"*, {word}", True
        if len(lines[-1]) + len(word) > 86:
            lines[-1:] = [lines[-1].rstrip(), "    "]
        lines[-1] += f"{word}, "
    return "\n".join(lines).removesuffix(", ") + ")"


def _packages_page() -> Iterator[str]:
    yield "# Files, nodes and arrays"
    yield "These are the public names of each package. Python's `help` gives their arguments."
    for package in _PACKAGES.split():
        module = importlib.import_module(f"neuroharmonics.{package}")
        yield f"## neuroharmonics.{package}"
        yield _opening(module)
        members = {name: getattr(module, name) for name in module.__all__}
        rows = ([f"`{n}`", _opening(m) if callable(m) else f"`{m}`"] for n, m in members.items())
        yield _table(["Name", "What it is"], rows)


def _opening(thing: Any) -> str:
    """The first paragraph of a docstring that someone wrote."""
    text = inspect.getdoc(thing) or ""
    written = not text.startswith(f"{thing.__name__}(")
    return _markdown(" ".join(text.partition("\n\n")[0].split())) if written else ""


def _markdown(text: str) -> str:
    pieces = text.replace("``", "`").split("`")
    pieces[::2] = [re.sub(r"([*\[])", r"\\\1", p).replace("<", "&lt;") for p in pieces[::2]]
    return "`".join(pieces)


def _table(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


if __name__ == "__main__":
    made = pages()
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    for file_name, page in made.items():
        (FOLDER / file_name).write_text(page, encoding="utf-8", newline="\n")
