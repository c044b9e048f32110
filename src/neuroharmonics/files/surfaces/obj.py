"""The two unrelated formats called ``.obj``: Wavefront's and the MNI's."""

import re

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.inputs import cut_short
from neuroharmonics.files.surfaces import stored
from neuroharmonics.files.surfaces.stored import StoredMesh
from neuroharmonics.files.text import number_lines, parse_numbers
from neuroharmonics.mesh import Surface


def parse_wavefront(text: str) -> StoredMesh:
    """Vertices stay as listed. VTK's reader splits them by normals and texture coordinates."""
    points: list[str] = []
    cells: dict[str, tuple[list[int], list[str], list[int]]] = {kind: ([], [], []) for kind in "fl"}
    plain = re.sub(r"/\S*|#.*|\\\n", " ", text)
    for number, line in enumerate(plain.split("\n"), 1):
        kind, *words = line.split() or [""]
        if len(words) < {"v": 3, "f": 3, "l": 2}.get(kind, 0):
            raise InputError(f"line {number} is cut short. Save or copy the file again.")
        if kind == "v":
            points += words[:3]
        elif kind in cells:
            sizes, corners, vertices_before = cells[kind]
            sizes.append(len(words))
            corners += words
            vertices_before.append(len(points) // 3)

    def counted_from_zero(kind: str) -> tuple[Array, Array]:
        sizes, corners, vertices_before = cells[kind]
        numbers = parse_numbers(" ".join(corners), np.int64)
        # A negative number counts back from the latest vertex.
        backwards = numbers + np.repeat(np.array(vertices_before, int), sizes)
        return np.array(sizes, int), np.where(numbers < 0, backwards, numbers - 1)

    face_sizes, face_corners = counted_from_zero("f")
    coordinates = parse_numbers(" ".join(points).replace(",", ".")).reshape(-1, 3)
    polydata = stored.polygon_mesh(coordinates, face_corners, face_sizes)
    polydata.SetLines(stored.cell_array(*counted_from_zero("l")))
    return StoredMesh(polydata, stored.tagged_system(text[:1000]), {"obj": "wavefront"})


def encode_wavefront(surface: Surface, system: str) -> bytes:
    title = f"# {stored.SPACE_TAG.format(system)}\n"
    vertices, faces = number_lines(surface.points, "v "), number_lines(surface.triangles + 1, "f ")
    return (title + vertices + faces).encode()


def parse_mni(text: str) -> StoredMesh:
    """Polygons: five surface properties, then points, normals, colours, face ends and corners."""
    numbers = parse_numbers(text.lstrip()[1:])
    place = 5

    def take(count: int, what: str) -> Array:
        nonlocal place
        place += count
        if count < 0 or place > len(numbers):
            raise cut_short(what)
        return numbers[place - count : place]

    stored.check_counts(count := int(take(1, "its header")[0]))
    points = take(3 * count, f"its {count:,} vertices").reshape(-1, 3)
    take(3 * count, "its normals")
    faces, colouring = stored.whole_numbers(take(2, "its faces")).tolist()
    stored.check_counts(count, faces)
    take(4 * (1, faces, count)[colouring], "its colours")
    ends = stored.whole_numbers(take(faces, "its faces"))
    corners = take(int(ends[-1]) if faces else 0, "its faces")
    if place != len(numbers):
        raise InputError("it has more numbers than its header accounts for. Save or copy it again.")
    polydata = stored.polygon_mesh(points, corners, np.diff(ends, prepend=0))
    return StoredMesh(polydata, "RAS", {"obj": "mni"})


def encode_mni(surface: Surface) -> bytes:
    faces = len(surface.triangles)
    blocks = [
        f"P 0.3 0.3 0.4 10 1 {surface.vertex_count}\n" + number_lines(surface.points, " "),
        number_lines(surface.vertex_normals.round(6), " "),
        f" {faces}\n 0 1 1 1 1\n",
        number_lines(3 * np.arange(1, faces + 1), " "),
        number_lines(surface.triangles, " "),
    ]
    return "\n".join(blocks).encode()
