"""The vertices and faces of OBJ, STL, PLY and OFF files, and of a pair of tables."""

import re
from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.errors import InputError
from seisgrid.formats.models.files.binary import decoding, from_mine_extra
from seisgrid.formats.models.files.number_rows import number_rows
from seisgrid.formats.models.meshes.polygons import triangulated
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.tables import parse_number

# Vertices, triangles and remarks.
Surface = tuple[Floats, Integers, list[str]]
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_STL_HEADER = 84


def read_obj(path: Path, text: str) -> Surface:
    points: list[tuple[float, float, float]] = []
    polygons, carried = [], ""
    for number, line in enumerate(text.split("\n"), 1):
        if (line := carried + line.partition("#")[0].rstrip()).endswith("\\"):
            carried = line[:-1] + " "
            continue
        carried, (keyword, *words) = "", line.split() or [""]
        try:
            if keyword == "v":
                x, y, z = words[:3]
                points.append((float(x), float(y), float(z)))
            elif keyword == "f":
                # Indices count from 1, or back from the latest vertex.
                indices = [int(word.partition("/")[0]) for word in words]
                polygons.append(polygon := [index - 1 if index >= 0 else len(points) + index for index in indices])
                if len(polygon) < 3 or min(polygon) < 0:
                    raise ValueError
        except ValueError:
            needs = "three numbers, with decimal points" if keyword == "v" else "three or more vertices, counted from 1"
            raise InputError(f"{path}, line {number}: `{keyword}` needs {needs}.") from None
        if keyword == "surf":
            raise InputError(f"{path}, line {number}: free-form surfaces are not read. Export them as polygons.")
    if (last := max(map(max, polygons), default=0)) >= len(points):
        raise InputError(f"{path}: a face names vertex {last + 1}, but there are only {len(points):,}.")
    vertices = np.array(points)
    return vertices, triangulated(vertices, polygons), []


def is_binary_stl(path: Path, start: bytes) -> bool:
    """Its header may begin with "solid", as the text form does."""
    if path.stat().st_size == _STL_HEADER + _FACET.itemsize * int.from_bytes(start[80:_STL_HEADER], "little"):
        return True
    return path.suffix.lower() == ".stl" and b"\0" in start and b"facet" not in start.replace(b"\0", b"")[60:].lower()


def read_binary_stl(path: Path, start: bytes) -> Surface:
    count = int.from_bytes(start[80:_STL_HEADER], "little")
    if (held := max(path.stat().st_size - _STL_HEADER, 0) // _FACET.itemsize) < count or not held:
        raise InputError(f"{path}: is a binary STL that is cut short: it holds {held:,} of its {count:,} triangles.")
    corners = np.fromfile(path, _FACET, count or held, offset=_STL_HEADER)["corners"].reshape(-1, 3)
    step, vertices = float(np.spacing(np.abs(corners).max())), corners.astype(float)
    is_coarse = step > 1e-4 * np.ptp(vertices, axis=0).max()
    remarks = [f"binary STL rounds coordinates this large to steps of {step:g}; OBJ and DXF do not"]
    return vertices, np.arange(len(vertices)).reshape(-1, 3), remarks if is_coarse else []


def read_text_stl(path: Path, text: str) -> Surface:
    text = text.lower()
    pattern = re.compile(r"\svertex[ \t]+(\S*[ \t]*\S*[ \t]*\S*)")
    corners = pattern.findall(text)
    try:
        vertices = np.loadtxt(corners, ndmin=2).reshape(len(corners), 3) if corners else np.empty((0, 3))
    except ValueError:
        faulty = (each for each in pattern.finditer(text) if _count_of_numbers(each[1]) != 3)
        line = text.count("\n", 0, next((each.end() for each in faulty), 0)) + 1
        raise InputError(f"{path}, line {line}: `vertex` needs three numbers, with decimal points.") from None
    if len(vertices) != 3 * text.count("endloop") or "endsolid" not in text[-1000:]:
        raise InputError(f"{path}: each facet of an STL file needs three vertices, and the file an `endsolid` line.")
    return vertices, np.arange(len(vertices)).reshape(-1, 3), []


def _count_of_numbers(words: str) -> int:
    return sum(parse_number(word) is not None for word in words.split())


def read_by_trimesh(path: Path, form: str) -> Surface:
    trimesh = from_mine_extra("trimesh", path, form)
    with decoding(path, form):
        mesh = trimesh.load_mesh(path, file_type=form.lower(), process=False)
        return np.array(mesh.vertices, float), np.array(mesh.faces, np.int64), []


def read_pair(path: Path, faces: Path) -> Surface:
    """Rows of x y z, and rows of vertices counted from 0 or 1. Either may start with its own number."""
    points = number_rows(path, read_text(path)).block()
    is_numbered = points.shape[1] == 4 and np.all(points[:, 0] % 1 == 0) and len(set(points[:, 0])) == len(points)
    if points.shape[1] != 3 and not is_numbered:
        raise InputError(f"{path}: a table of vertices has the columns x, y and z, perhaps after the vertex's number.")
    table = number_rows(faces, read_text(faces))
    rows = table.rows
    # As in OFF and PLY, a row may start with its count of corners.
    is_counted = all(row[0] == len(row) - 1 > 2 for row in rows)
    if is_counted or all(len(row) > 3 and row[0] == rows[0][0] + index for index, row in enumerate(rows)):
        rows = [row[1:] for row in rows]
    first = min(min(map(min, rows)), 1)
    labels = points[:, 0] if is_numbered else np.arange(len(points)) + max(first, 0)
    indices = {label: index for index, label in enumerate(labels.tolist())}
    for line, row in zip(table.lines, rows, strict=True):
        if len(row) < 3 or not all(label in indices for label in row):
            raise InputError(f"{faces}, line {line}: a face needs three or more of the vertices in {path.name}.")
    vertices = points[:, -3:]
    return vertices, triangulated(vertices, ([indices[label] for label in row] for row in rows)), []
