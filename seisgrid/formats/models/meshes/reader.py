"""Reads a mesh, and mends it into closed shells."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.errors import InputError
from seisgrid.formats.models.files.binary import first_bytes, refuse_archive
from seisgrid.formats.models.files.companions import faces_beside
from seisgrid.formats.models.meshes import forms
from seisgrid.formats.models.meshes.dxf import read_dxf
from seisgrid.formats.models.meshes.seams import welded
from seisgrid.formats.models.meshes.shells import closed_shells
from seisgrid.formats.text.decoding import read_text

MOST_TRIANGLES = 4_000_000
_UNREAD = {
    ".dwg": "an AutoCAD DWG drawing",
    ".dgn": "a MicroStation drawing",
    ".dtm": "a Surpac DTM",
    ".str": "a Surpac string file",
    ".00t": "a Vulcan triangulation",
    ".dm": "a Datamine file",
    ".duf": "a Deswik file",
    ".msh": "a Leapfrog or Gmsh mesh",
    ".omf": "an Open Mining Format project",
    ".ts": "a GOCAD surface",
    ".fbx": "an FBX scene",
    ".3ds": "a 3DS scene",
    **dict.fromkeys((".gltf", ".glb"), "a glTF scene"),
    **dict.fromkeys((".vtk", ".vtp", ".vtu"), "a VTK file"),
    **dict.fromkeys((".step", ".stp", ".iges", ".igs"), "a STEP or IGES model"),
    **dict.fromkeys((".las", ".laz", ".e57"), "a point cloud"),
}


@dataclass(frozen=True)
class Mesh:
    """`vertices` (n, 3) are the file's own numbers: x east, y north, z up.

    `triangles` (m, 3) index them. They form closed shells, and run anticlockwise as seen from outside the body.
    """

    vertices: Floats
    triangles: Integers
    remarks: list[str] = field(default_factory=list)


def read_mesh(path: Path, faces: Path | None = None) -> Mesh:
    """OBJ, STL, DXF, PLY or OFF; or a table of vertices, with the table of `faces`."""
    # Faces are cut into triangles before the vertices are known to be finite.
    with np.errstate(all="ignore"):
        vertices, triangles, remarks = _read(path, faces)
    if not 0 < len(triangles) <= MOST_TRIANGLES:
        raise InputError(f"{path}: has {len(triangles):,} triangles, but a mesh needs from 4 to {MOST_TRIANGLES:,}.")
    if not np.all(np.abs(vertices) < 1e15):
        raise InputError(f"{path}: has a vertex that is not a finite number.")
    if triangles.min() < 0 or triangles.max() >= len(vertices):
        raise InputError(f"{path}: a face names a vertex that is not among its {len(vertices):,}.")
    vertices, triangles = welded(vertices, triangles)
    if len(triangles):
        triangles, mended = closed_shells(vertices, triangles)
        remarks += mended
    if not len(triangles):
        raise InputError(f"{path}: is an open sheet, which encloses no volume. Export the body as a closed solid.")
    used, indices = np.unique(triangles.ravel(), return_inverse=True)
    return Mesh(vertices[used], indices.reshape(-1, 3), [f"{path.name}: {remark}." for remark in remarks])


def _read(path: Path, faces: Path | None) -> forms.Surface:
    start, suffix = first_bytes(path), path.suffix.lower()
    if faces := faces or faces_beside(path):
        return forms.read_pair(path, faces)
    if suffix in _UNREAD:
        raise InputError(f"{path}: is {_UNREAD[suffix]}, which is not read. Export it as OBJ, STL or DXF.")
    if forms.is_binary_stl(path, start):
        return forms.read_binary_stl(path, start)
    refuse_archive(path, start)
    if suffix == ".dxf" or re.match(rb"AutoCAD Binary DXF|\s*(0\s+SECTION|999\s)\s*\D", start):
        return read_dxf(path)
    if found := re.match(rb"(ply|C?OFF)\s", start):
        return forms.read_by_trimesh(path, found[1][-3:].decode().upper())
    text = read_text(path)
    if re.match(r"\s*(solid|facet)", text, re.IGNORECASE):
        return forms.read_text_stl(path, text)
    if re.search(r"^[ \t]*v\s", text, re.MULTILINE):
        return forms.read_obj(path, text)
    raise InputError(f"{path}: is not an OBJ, STL, DXF, PLY or OFF mesh. A table of vertices needs its table of faces.")
