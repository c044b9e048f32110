"""The panel, the console and the command have the same powers, and help that describes them."""

import dataclasses
import inspect
import re
import subprocess
import sys

import pytest
from catalogue import MODULES, ROOT, arguments_of, calls_of, functions, methods_of

import neuroharmonics
from neuroharmonics import scene as jobs
from neuroharmonics.cli.program import COMMANDS

JOBS = sorted(name for name, function in functions().items() if hasattr(function, "__wrapped__"))

# A job, one of its arguments, or an argument of any job (*), with the reason.
NOT_IN_A_COMMAND = {
    "*.segment": "--label also names a segment",
    "redraw_spharm": "it changes a model in a scene; harmonics resample draws a saved fit anew",
    "load_file": "every command loads its own inputs",
    "load_spharm.level": "harmonics resample takes it, and draws the loaded fit there",
    "load_spharm.sphere": "harmonics resample takes it, and draws the loaded fit there",
    "smooth_map.fwhm": "the older name of fwhm_mm; --fwhm gives that",
    "load_warp": "carry and trajectory load the folder that --warp names",
    "load_sample_atlas": "samples copies those files",
    "sample_atlas_landmarks": "samples copies those files",
    "new_patient_landmarks": "unplaced points can only be placed in a view",
    "fit_warp": "warp without an atlas fits the same way",
    "make_displacement_field": "warp --field",
    "morph_shape": "it moves a model in a view; group writes the means and the modes",
}
NOT_IN_A_PANEL = {
    "*.fwhm": "the older name of fwhm_mm or fwhm_radians",
    "redraw_spharm.sigma": "its slider redraws at once",
    "redraw_spharm.degree": "its slider redraws at once",
    "morph_shape.amount": "its slider moves the shape at once",
    "fit_warp": "the warp's task fits the same way when no atlas is chosen",
    "load_sample_atlas": "Load sample data calls it",
    "sample_atlas_landmarks": "the first two tasks call it for their protocol",
}


def unreachable(reached, exceptions):
    """What is neither reached nor excused, and the excuses that are no longer needed."""
    lacking = {
        (name, argument)
        for name in JOBS
        for argument in arguments_of(functions()[name])
        if argument not in reached(name)
    }
    excuses = {(n, a): {n, f"{n}.{a}", f"*.{a}"} & exceptions.keys() for n, a in lacking}
    unexcused = sorted(".".join(pair) for pair, found in excuses.items() if not found)
    return unexcused, sorted(exceptions.keys() - set().union(*excuses.values()))


def test_every_argument_of_a_job_is_reached_from_a_command():
    calls = [calls_of(command) for command in COMMANDS if command != "demo"]

    def reached(name):
        return set().union(*(each.get(name, ()) for each in calls))

    assert unreachable(reached, NOT_IN_A_COMMAND) == ([], [])


def test_every_argument_of_a_job_is_reached_from_a_panel():
    def reached(name):
        return set().union(*(method.arguments for method in methods_of(name)))

    assert unreachable(reached, NOT_IN_A_PANEL) == ([], [])


def test_every_job_is_a_method_of_a_logic():
    assert [name for name in JOBS if not methods_of(name)] == []


@pytest.mark.parametrize("name", JOBS)
def test_a_jobs_help_describes_each_argument_and_the_result(name):
    function = functions()[name]
    sections = re.fullmatch(
        r"(?s).+?(?:\nParameters\n-+\n(.+?))?\nReturns\n-+\n\S.+", inspect.getdoc(function)
    )
    assert sections, "it needs Parameters and Returns"
    heads = re.findall(r"(?m)^(\w[\w, ]*?)(?: : .*)?$", sections[1] or "")
    described = {word for head in heads for word in head.split(", ")} - {"scene", "progress"}
    assert described == set(arguments_of(function))


def test_wherever_fwhm_is_taken_its_unit_can_be_named():
    takers = [set(arguments_of(f)) for f in functions().values() if "fwhm" in arguments_of(f)]
    assert len(takers) >= 6
    assert all("fwhm_mm" in arguments for arguments in takers)


def test_a_result_with_a_surface_calls_it_model():
    types = [getattr(jobs, name) for name in jobs.__all__]
    results = [kind for kind in types if dataclasses.is_dataclass(kind)]
    with_surface = [kind for kind in results if "surface" in kind.__dataclass_fields__]
    assert len(with_surface) >= 3
    assert all(isinstance(kind.model, property) for kind in with_surface)


@pytest.mark.parametrize("module", MODULES)
def test_a_logics_help_cites_its_own_names(desktop, module):
    logic = getattr(desktop.load_module(ROOT / module, module), f"{module}Logic")
    own = {n: m.name for n in functions() for m in methods_of(n) if m.module == module}
    for method in own.values():
        assert getattr(logic, method).__name__ == method
        cited = set(re.findall(r"`(\w+)`", getattr(logic, method).__doc__))
        assert not {name for name in cited & own.keys() if own[name] != name}


def test_dir_lists_everything_public():
    assert {"scene", "files", "stats", "InputError"} <= set(dir(neuroharmonics))
    for name in dir(neuroharmonics):
        if inspect.ismodule(package := getattr(neuroharmonics, name)):
            assert set(package.__all__) <= set(dir(package))


@pytest.mark.slow
def test_a_type_checker_sees_the_jobs_real_signatures(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(
        "import neuroharmonics\n"
        "neuroharmonics.scene.smooth_map(None, None, 'a', fwhm_mm=1).model\n"
        "neuroharmonics.scene.smooth_map(None, None, 'a', width=1)\n"
        "neuroharmonics.scene.smooth_mop\n"
    )
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "src", program], cwd=ROOT, capture_output=True, text=True
    )
    assert re.findall(r"program\.py:(\d): error", checked.stdout) == ["3", "4"], checked.stdout
