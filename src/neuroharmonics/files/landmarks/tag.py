"""MNI tag point files, which hold one set of points or two matching sets, in RAS."""

import re

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.landmarks.point_set import PointSet
from neuroharmonics.files.text import parse_numbers

_TOKEN = re.compile(r'"[^"\n]*"|[%#].*|;|[^\s;"%#]+|"')
_NUMBER = re.compile(r"[+-]?\.?\d[\d.,eE+-]*")


def parse(text: str) -> list[PointSet]:
    volumes = re.search(r"(?im)^[ \t]*Volumes\s*=\s*([12])\s*;", text)
    start = re.search(r"(?im)^[ \t]*Points\s*=", text)
    if not volumes or not start:
        raise InputError('it lacks the line "Volumes = 1;" or "Volumes = 2;", or "Points =".')
    width = 3 * int(volumes[1])
    rows, labels = [], []
    first_line = text.count("\n", 0, start.end()) + 1
    for number, line in enumerate(text[start.end() :].split("\n"), first_line):
        tokens = [token for token in _TOKEN.findall(line) if token[0] not in "%#"]
        ended = ";" in tokens
        tokens = tokens[: tokens.index(";")] if ended else tokens
        if tokens:
            # After the coordinates may come a weight and two identifiers, then a label.
            labelled = len(tokens) in (width + 1, width + 4)
            labels.append(tokens.pop().strip('"').strip() if labelled else "")
            if len(tokens) not in (width, width + 3) or not all(map(_NUMBER.fullmatch, tokens)):
                raise InputError(f"line {number} is not {width} coordinates and a quoted label.")
            rows.append(" ".join(tokens[:width]).replace(",", "."))
            limits.LANDMARKS.check(len(rows), "it")
        if ended:
            points = parse_numbers(" ".join(rows)).reshape(len(rows), width // 3, 3)
            names = re.findall(r"(?m)^%\s*Volume:[ \t]*(\S*)", text)
            names = names if len(names) == width // 3 else [""] * (width // 3)
            return [
                PointSet(points[:, index], labels, [""] * len(rows), name=name)
                for index, name in enumerate(names)
            ]
    raise cut_short("its points, which a semicolon closes")


def encode(landmarks: PointSet) -> str:
    if np.isnan(landmarks.points).any():
        raise InputError("a .tag file cannot hold points that are not placed. Use .mrk.json.")
    lines = ["MNI Tag Point File", "Volumes = 1;", "", "Points ="]
    for (x, y, z), label in zip(landmarks.points.tolist(), landmarks.labels, strict=True):
        if re.search(r'["\r\n]', label):
            raise InputError(f"a .tag file cannot hold the label {label!r}. Use .mrk.json.")
        lines.append(f' {x} {y} {z} "{label}"')
    return "\n".join(lines) + ";\n"
