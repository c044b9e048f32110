"""The jobs, on MRML nodes in a scene that is passed in.

The panels, the console and the command line all call these. Each part is imported on first use,
so that a command or a panel pays only for what it runs.
"""

import ast
import functools
import importlib
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from neuroharmonics.scene.ball import *  # noqa: F403
    from neuroharmonics.scene.conversion import *  # noqa: F403
    from neuroharmonics.scene.coregistration import *  # noqa: F403
    from neuroharmonics.scene.group import *  # noqa: F403
    from neuroharmonics.scene.live_warp import *  # noqa: F403
    from neuroharmonics.scene.loading import *  # noqa: F403
    from neuroharmonics.scene.mapping import *  # noqa: F403
    from neuroharmonics.scene.patch import *  # noqa: F403
    from neuroharmonics.scene.saving import *  # noqa: F403
    from neuroharmonics.scene.shape import *  # noqa: F403
    from neuroharmonics.scene.smoothing import *  # noqa: F403
    from neuroharmonics.scene.spharm import *  # noqa: F403
    from neuroharmonics.scene.trajectory import *  # noqa: F403
    from neuroharmonics.scene.warp import *  # noqa: F403


@functools.cache
def _parts() -> dict[str, str]:
    """The part that has each public name. Its ``__all__`` is read without importing it."""
    here = Path(__file__).parent
    parts: dict[str, str] = {}
    for file in sorted([*here.glob("[!_]*.py"), *here.glob("*/__init__.py")]):
        if names := re.search(r"^__all__ = (\[.*?\])", file.read_text("utf-8"), re.M | re.S):
            part = file.relative_to(here).parts[0].removesuffix(".py")
            parts |= dict.fromkeys(ast.literal_eval(names[1]), part)
    return parts


if not TYPE_CHECKING:  # so that a type checker reports a misspelt job
    __all__ = sorted(_parts())

    def __getattr__(name: str) -> Any:
        if name not in _parts():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_parts()[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
