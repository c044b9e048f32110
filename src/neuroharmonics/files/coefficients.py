"""Spherical harmonic coefficients as ``.npz``, as a table, and as SPHARM-PDM's ``.coef``."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neuroharmonics.core.arrays import LPS_TO_RAS, Array
from neuroharmonics.core.errors import InputError, listed, require_choice
from neuroharmonics.core.summary import Table
from neuroharmonics.files.archives import read_archive, write_archive
from neuroharmonics.files.inputs import PathLike, cut_short, extension, reading
from neuroharmonics.files.outputs import check_output_file, write_bytes
from neuroharmonics.files.tables import read_table, write_table
from neuroharmonics.files.text import parse_numbers, read_text
from neuroharmonics.sphere import Coefficients
from neuroharmonics.sphere.evaluation import require_surface
from neuroharmonics.sphere.harmonics import degrees_and_orders

COEFFICIENT_EXTENSIONS = (".npz", ".csv", ".tsv", ".coef")

_KIND, _VERSION = "SPHARM coefficients", 1
_CONVENTION = "real orthonormal no-Condon-Shortley unweighted RAS"
_LABELS = ("degree", "order", "sigma", "convention", "version")


def write_coefficients(
    coefficients: Coefficients, path: PathLike, *, coordinates: str | None = None
) -> None:
    """Save as ``.npz`` or as a ``.csv`` or ``.tsv`` table, which lose nothing, or as ``.coef``.

    A ``.coef`` holds a surface with its weights applied, since it has no place for σ. Like the
    models that Slicer saves, it is in LPS, unless `coordinates` is "RAS".
    """
    kind = extension(check_output_file(path, COEFFICIENT_EXTENSIONS))
    _check_coordinates(kind, coordinates)
    if kind == ".coef":
        write_bytes(_coef_text(coefficients, coordinates).encode(), path)
        return
    l, m = degrees_and_orders(coefficients.degree)
    labels = dict(zip(_LABELS[:-1], (l, m, coefficients.sigma, _CONVENTION), strict=True))
    if kind == ".npz":
        write_archive(path, _KIND, _VERSION, {"coefficients": coefficients.values, **labels})
        return
    maps = coefficients.values.reshape(len(l), -1).T
    names = "xyz" if len(maps) == 3 else [f"map_{number + 1}" for number in range(len(maps))]
    columns: dict[str, Any] = {"degree": l, "order": m, **dict(zip(names, maps, strict=True))}
    columns |= {**labels, "version": _VERSION}
    whole = {heading: np.broadcast_to(cells, len(l)) for heading, cells in columns.items()}
    write_table(Table(_KIND, whole), path)


def read_coefficients(path: PathLike, *, coordinates: str | None = None) -> Coefficients:
    """Load what `write_coefficients` or SPHARM-PDM saved, in RAS.

    A ``.coef`` does not say its coordinates: they are taken as LPS unless `coordinates` is "RAS".
    """
    with reading(path) as file:
        kind = extension(file)
        if kind not in COEFFICIENT_EXTENSIONS:
            raise InputError(f"coefficients end in {', '.join(COEFFICIENT_EXTENSIONS)}.")
        _check_coordinates(kind, coordinates)
        if kind == ".coef":
            return _parse_coef(read_text(file), coordinates)
        if kind != ".npz":
            return _read_table(file)
        saved = read_archive(file, _KIND, _VERSION, ("coefficients", "sigma", "convention"))
        _check_convention({str(saved["convention"])})
        if saved["coefficients"].dtype.kind != "f" or saved["sigma"].dtype.kind != "f":
            raise InputError("its coefficients or sigma are not real numbers. Save it again.")
        return Coefficients(saved["coefficients"], saved["sigma"].item())


def _check_coordinates(kind: str, coordinates: str | None) -> None:
    if coordinates is not None:
        require_choice("The coordinate system", coordinates, ("RAS", "LPS"))
    if coordinates == "LPS" and kind != ".coef":
        raise InputError(f"{kind} coefficients are always in RAS; only .coef files can be in LPS.")


def _check_convention(found: set[str]) -> None:
    if found != {_CONVENTION}:
        raise InputError(f'its convention is not "{_CONVENTION}". Convert it, or fit again.')


def _read_table(file: Path) -> Coefficients:
    columns = read_table(file).columns
    maps = [heading for heading in columns if re.fullmatch(r"[xyz]|map_\d+", heading)]
    if missing := [name for name in _LABELS if name not in columns] or ["x, y, z"] * (not maps):
        raise InputError(f"it lacks the columns {listed(missing)}. Give a table of coefficients.")
    if (_numbers(columns, "version") > _VERSION).any():
        raise InputError("a newer NeuroHarmonics saved it. Update NeuroHarmonics.")
    _check_convention(set(columns["convention"]))
    l, m, sigma = (_numbers(columns, name) for name in _LABELS[:3])
    if len(set(sigma)) != 1:
        raise InputError("its rows have different values of sigma. Give one fit per table.")
    rows = np.lexsort((m, l))
    maps.sort(key=lambda heading: (len(heading), heading))
    values = np.column_stack([_numbers(columns, heading)[rows] for heading in maps])
    found = Coefficients(values[:, 0] if len(maps) == 1 else values, sigma[0])
    if not np.array_equal([l[rows], m[rows]], degrees_and_orders(found.degree)):
        raise InputError("it must have one row for each degree l and each order from -l to l.")
    return found


def _numbers(columns: Mapping[str, Any], heading: str) -> Array:
    numbers = parse_numbers(" ".join(columns[heading]))
    if len(numbers) != len(columns[heading]):
        raise InputError(f'each cell of its column "{heading}" must hold one number.')
    return numbers


def _coef_layout(degree: int, coordinates: str | None) -> tuple[Array, Array]:
    """The row of each of our harmonics in a ``.coef``, and the factors from ours to that row.

    SPHARM-PDM's harmonics have the Condon–Shortley phase and lack the √2. In LPS the sphere is
    turned half round along with the surface, which is another (−1)^m.
    """
    l, m = degrees_and_orders(degree)
    scale = np.where(m == 0, 1, np.sqrt(2))[:, None]
    signs = (-1.0) ** m[:, None] if coordinates == "RAS" else LPS_TO_RAS
    return l * l + 2 * np.abs(m) - (m > 0), scale * signs


def _coef_text(coefficients: Coefficients, coordinates: str | None) -> str:
    rows, factors = _coef_layout(coefficients.degree, coordinates)
    values = (require_surface(coefficients).weighted_values * factors)[np.argsort(rows)]
    triples = ",\n".join(f"{{{x!r}, {y!r}, {z!r}}}" for x, y, z in values.tolist())
    return f"{{ {len(values)},{triples}}}\n"


def _parse_coef(text: str, coordinates: str | None) -> Coefficients:
    head = re.match(r"\s*\{\s*(\d{1,9})\s*,", text)
    if head is None:
        raise InputError('it does not begin like a SPHARM-PDM file, "{ 169,{x, y, z},".')
    count = int(head[1])
    triples = re.findall(r"\{([^{},]*),([^{},]*),([^{},]*)\}", text[head.end() :])
    if text.count("{") > text.count("}"):
        raise cut_short(f"its {count:,} coefficients")
    values = parse_numbers(" ".join(word for triple in triples for word in triple))
    if len(triples) != count or len(values) != 3 * count:
        raise InputError(
            f"it promises {count:,} triples of numbers, and holds {len(values) // 3:,}."
        )
    found = Coefficients(values.reshape(count, 3))
    rows, factors = _coef_layout(found.degree, coordinates)
    return Coefficients(found.values[rows] / factors)
