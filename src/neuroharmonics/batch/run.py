"""The neuroharmonics command inside Slicer:

    Slicer --no-splash --no-main-window --python-script run.py -- COMMAND ARGUMENTS

Slicer puts a script's folder on the import path, so this one has a folder to itself. It reads
the file in the locale's encoding, so keep it ASCII.
"""

import sys
import traceback
from pathlib import Path


def run(arguments: list[str]) -> int:
    try:
        sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
        import slicer

        from neuroharmonics.cli import main

        arguments = arguments[1:] if arguments[:1] == ["--"] else arguments
        return main(arguments, scene=getattr(slicer, "mrmlScene", None))
    except Exception:
        traceback.print_exc()
        return 1


if __name__ == "__main__":
    # Slicer stays open after a script, even a failed one, unless the script exits.
    sys.exit(run(sys.argv[1:]))
