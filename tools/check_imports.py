"""Check that imports point one way, and that nothing needs what Slicer lacks at import."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODULES = ("AtlasWarp", "CortexSmoothing", "SphericalAnalysis")

# A package may import its own layer and those below it.
LAYERS = [
    {"core", "data"},
    {"mesh", "warp", "laplace", "sphere", "ball", "patch", "stats"},
    {"nodes"},
    {"files"},
    {"report"},
    {"scene"},
    {"cli", "panels"},
    {"batch", "__main__", *MODULES},
]
LAYER = {name: number for number, names in enumerate(LAYERS) for name in names} | {"__init__": 0}
BUNDLED = {"numpy", "scipy", "vtk", "vtkmodules", "SimpleITK", "pydicom", "slicer", "qt", "ctk"}


def faults(source: str, package: str) -> Iterator[tuple[int, str]]:
    """The line and fault of each wrong import in a file of `package`."""
    tree = ast.parse(source)
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    deferred = {inner for function in functions for inner in ast.walk(function)}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            yield node.lineno, "a relative import hides its direction"
        elif isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                if fault := _fault(package, prefix + alias.name, node in deferred):
                    yield node.lineno, fault


def _fault(package: str, imported: str, deferred: bool) -> str | None:
    top, inner, *_ = [*imported.split("."), ""]
    if top == "neuroharmonics":
        upward = package != "__init__" and LAYER.get(inner, 0) > LAYER[package]
        return f"{package} may not import {inner}" if upward else None
    if top in ("qt", "ctk") and package not in ("panels", *MODULES):
        return f"only the panels may import {top}"
    if top == "slicer" and LAYER[package] < LAYER["nodes"]:
        return "numerics may not import slicer"
    if top not in BUNDLED and top not in sys.stdlib_module_names and not deferred:
        return f"Slicer does not bundle {top}: import it on first need"
    return None


def main() -> int:
    source = ROOT / "src" / "neuroharmonics"
    files = {p: p.relative_to(source).parts[0].removesuffix(".py") for p in source.rglob("*.py")}
    files |= {ROOT / name / f"{name}.py": name for name in MODULES}
    found = [
        f"{path.relative_to(ROOT)}:{line}: {fault}"
        for path, package in sorted(files.items())
        for line, fault in faults(path.read_text(encoding="utf-8"), package)
    ]
    print("\n".join(found) or f"Imports point one way in {len(files)} files.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
