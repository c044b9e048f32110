"""What programs may rely on: names, arguments, defaults, flags, output files and report keys.

``interface-<release>.json`` records what each release added, and is never changed afterwards.
To record additions on purpose, run these tests with ``NEUROHARMONICS_RECORD=1``.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import os
import shlex
from pathlib import Path

import pytest

import neuroharmonics
from neuroharmonics.cli import context
from neuroharmonics.cli.program import COMMANDS

HERE, ROOT = Path(__file__).parent, Path(__file__).parents[2]
NEWEST = HERE / f"interface-{neuroharmonics.__version__.rpartition('.')[0]}.json"
PACKAGES = "cli core data files nodes report scene"
NUMERICS = "ball laplace mesh patch sphere sphere.mapping stats warp"
CORNERS = "R,A,S\n-68,-34,3\n-68,-24,-5\n-68,-30,-18\n-69,-42,-9\n"


def members(name, thing):
    """An entry for the thing, and for each of its public members: its arguments or fields."""
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        yield name, arguments(thing.__init__) if "__init__" in vars(thing) else []
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for key in vars(thing).keys() - {field.name for field in fields}:
            if not key.startswith("_"):
                yield from members(f"{name}.{key}", getattr(thing, key))
    else:
        yield name, arguments(thing) if inspect.isfunction(thing) else []


def arguments(function):
    """Each as "name", "position:name" if it can be given by position, and "name=default"."""
    words = []
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if not parameter.name.startswith("_"):
            by_position = parameter.kind is not parameter.KEYWORD_ONLY
            words.append(f"{position}:{parameter.name}" if by_position else parameter.name)
            words += with_default(parameter.name, parameter.default)
    return words


def with_default(name, value):
    plain = isinstance(value, str | int | float | tuple | list | None)
    return [f"{name}={value!r}"] if plain else []


def flags(name, parser):
    words = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for key, inner in action.choices.items():
                yield from flags(f"{name}.{key}", inner)
        elif action.dest != "help":
            for flag in action.option_strings or [action.dest]:
                words += [flag, *(f"{flag} {choice}" for choice in action.choices or ())]
                if action.default and action.default is not argparse.SUPPRESS:
                    words += with_default(flag, action.default)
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


def report_keys(summary):
    """The keys of ``report.json``, but for those that every report has."""
    yield from (figure.key for figure in summary.figures)
    yield from (f"parameters/{name}" for name in summary.parameters)
    for table in summary.tables:
        yield from (f"tables/{table.title}/{heading}" for heading in table.columns)
    for plot in summary.plots:
        yield from (f"plots/{plot.title}/{name}" for name in (plot.x_label, *plot.series))


def check(part, found):
    """Everything recorded is there, and everything that is there was recorded on purpose."""
    records = {path: json.loads(path.read_text("utf-8")) for path in HERE.glob("interface-*.json")}
    recording = bool(os.environ.get("NEUROHARMONICS_RECORD"))
    newest = records.pop(NEWEST, {}) if recording else {}
    offered = {(name, word) for name, words in found.items() for word in ("", *words)}
    promised = {
        (name, word)
        for record in records.values()
        for name, words in record.get(part, {}).items()
        for word in ("", *words)
    }
    assert sorted(promised - offered) == [], "programs that use these would break"
    if not recording:
        assert sorted(offered - promised) == [], "record these, or make them internal"
        return
    newest[part] = {
        name: [word for word in found[name] if (name, word) not in promised]
        for name in sorted({name for name, _ in offered - promised})
    }
    lines = {
        title: ",\n".join(
            json.dumps({name: words}, ensure_ascii=False)[1:-1] for name, words in entries.items()
        )
        for title, entries in sorted(newest.items())
    }
    text = ",\n".join(f'"{title}": {{\n{entries}\n}}' for title, entries in lines.items())
    NEWEST.write_text(f"{{\n{text}\n}}\n", encoding="utf-8")


def test_names_arguments_defaults_and_flags_are_the_recorded_ones(desktop):
    check("python and flags", dict(interface(desktop)))


@pytest.mark.slow
def test_released_commands_run_unchanged_and_keep_their_files_and_report_keys(
    command, tmp_path, monkeypatch
):
    summaries, run_command = [], context.run_command

    def keep_summary(run, args, scene):
        run_command(lambda *given: summaries.append(run(*given)) or summaries[-1], args, scene)

    monkeypatch.setattr(context, "run_command", keep_summary)
    # Other tests draw the pictures, which would take most of the time here.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *args, **options: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "corners.csv").write_text(CORNERS)
    found = {}
    for listing in sorted(HERE.glob("commands-*.txt")):
        for line in listing.read_text("utf-8").splitlines():
            if words := shlex.split(line, comments=True)[1:]:
                before = set(tmp_path.rglob("*"))
                command(*words)
                made = (path for path in set(tmp_path.rglob("*")) - before if path.is_file())
                names = {path.relative_to(tmp_path).as_posix() for path in made}
                files = sorted(f"file {name}" for name in names if name.count("/") < 2)
                found[shlex.join(words)] = [*files, *dict.fromkeys(report_keys(summaries[-1]))]
    check("files and report keys", found)
