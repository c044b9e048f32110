"""Run the command or the tests from a clone, in an environment that this script makes.

    python3 tools/run.py demo --out demo     any neuroharmonics command
    python3 tools/run.py test [--slow] [pytest's arguments]

Without --slow, the tests that are marked as slow are left out.
The environment is .venv in the clone. It is reused until pyproject.toml changes.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    recipe = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + extras.encode()).hexdigest()
    stamp = ENVIRONMENT / f"installed-{recipe[:16]}"
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}; this takes a minute or two, once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed; pip's message is above.")
    stamp.touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("NeuroHarmonics needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("[test]")
        options = [word for word in arguments[1:] if word != "--slow"]
        chosen = [] if "--slow" in arguments else ["-m", "not slow"]
        workers = ["-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]
        command = [PYTHON, "-m", "pytest", "-q", *workers, *chosen, *options]
        # The test processes already fill the cores.
        return subprocess.call(command, cwd=ROOT, env={"OPENBLAS_NUM_THREADS": "1", **os.environ})
    install("")
    return subprocess.call([PYTHON, "-m", "neuroharmonics", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
