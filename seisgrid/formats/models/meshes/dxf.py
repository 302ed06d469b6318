"""The surfaces in a DXF drawing."""

from collections import Counter
from collections.abc import Iterable, Iterator
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.models.files.binary import decoding, first_bytes, from_mine_extra
from seisgrid.formats.models.meshes.forms import Surface
from seisgrid.formats.models.meshes.polygons import triangulated
from seisgrid.formats.text.quantities import listed

_ACIS = {"3DSOLID", "BODY", "REGION", "SURFACE", "EXTRUDEDSURFACE", "LOFTEDSURFACE", "REVOLVEDSURFACE", "SWEPTSURFACE"}
_DEEPEST_BLOCK = 20
_CORNER_CODES = (10, 11, 12, 13)


def read_dxf(path: Path) -> Surface:
    """3DFACE, MESH, and polyface and polygon meshes, from every layer of the model space and the blocks put there."""
    ezdxf = from_mine_extra("ezdxf", path, "DXF")
    points: list[Floats] = []
    polygons: list[list[int]] = []
    count, layers, ignored = 0, set[str](), Counter[str]()
    with decoding(path, "DXF"):
        if first_bytes(path).startswith(b"AutoCAD Binary DXF"):
            drawing = ezdxf.readfile(path)
        else:
            # Only names are beyond ASCII, in whatever code page.
            drawing = ezdxf.document.Drawing.load(_tags(path.read_text("utf-8-sig", "surrogateescape")))
        for entity, transform in _entities(drawing.modelspace(), np.eye(4), 0):
            if (surface := _surface(entity)) is None:
                ignored[entity.dxftype()] += 1
                continue
            corners, faces = surface
            if not all(0 <= index < len(corners) for face in faces if len(face) > 2 for index in face):
                raise ValueError(f"a face in the layer {entity.dxf.layer} names a vertex that its mesh lacks")
            polygons += [[count + index for index in face] for face in faces if len(face) > 2]
            points.append(np.reshape([tuple(each) for each in corners], (-1, 3)) @ transform[:3, :3] + transform[3, :3])
            layers.add(entity.dxf.layer)
            count += len(corners)
    if solids := sorted(_ACIS & set(ignored)):
        raise InputError(
            f"{path}: has ACIS solids ({listed(solids)}), which are not read. Export them as meshes or STL."
        )
    others = listed([f"{number:,} {name}" for name, number in sorted(ignored.items())])
    if not polygons:
        raise InputError(
            f"{path}: has no 3DFACE, polyface or MESH entity, but {others or 'nothing'}. Export the surface as faces."
        )
    remarks = [f"ignored entities that are not surfaces: {others}"] if ignored else []
    if len(layers) > 1:
        names = listed(sorted(layers)).encode(errors="replace").decode()
        remarks.append(f"the layers {names} make one body")
    vertices = np.concatenate(points)
    return vertices, triangulated(vertices, polygons), remarks


def _tags(text: str) -> Iterator[Any]:
    """Those of a text DXF. It may list a face's every x before any y, but ezdxf needs each point's together."""
    from ezdxf.lldxf.repair import fix_coordinate_order
    from ezdxf.lldxf.tagger import ascii_tags_loader

    entity: Any = []
    for tag in ascii_tags_loader(StringIO(text)):
        if tag.code == 0 and entity:
            has_corners = entity[0].value.strip() in ("3DFACE", "VERTEX", "LINE")
            yield from fix_coordinate_order(entity, _CORNER_CODES) if has_corners else entity
            entity = []
        entity.append(tag)
    yield from entity


def _entities(layout: Iterable[Any], transform: Floats, depth: int) -> Iterator[tuple[Any, Floats]]:
    """Each with the matrix that takes rows of its coordinates to the drawing's."""
    for entity in layout:
        if entity.dxftype() != "INSERT":
            yield entity, transform
            continue
        if (block := entity.block()) is None or block.block_record.is_xref or depth > _DEEPEST_BLOCK:
            raise ValueError(f"the block {entity.dxf.name} is missing, is in another file or holds itself")
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield from _entities(block, np.array(list(copy.matrix44().rows())) @ transform, depth + 1)


def _surface(entity: Any) -> tuple[list[Any], list[list[int]]] | None:
    kind = entity.dxftype()
    if kind == "3DFACE":
        corners = entity.wcs_vertices()
        return corners, [list(range(len(corners)))]
    if kind == "MESH":
        return list(entity.vertices), [list(face) for face in entity.faces]
    if kind == "POLYLINE" and entity.is_poly_face_mesh:
        records = [[each.dxf.get(f"vtx{k}", 0) for k in range(4)] for each in entity.vertices if each.is_face_record]
        corners = [each.dxf.location for each in entity.vertices if not each.is_face_record]
        # Indices count from 1. A negative one hides an edge, and 0 is no corner.
        return corners, [[abs(index) - 1 for index in record if index] for record in records]
    if kind == "POLYLINE" and entity.is_polygon_mesh:
        m, n = entity.dxf.m_count, entity.dxf.n_count
        return [each.dxf.location for each in entity.vertices], [
            [(i + down) % m * n + (j + along) % n for down, along in ((0, 0), (0, 1), (1, 1), (1, 0))]
            for i in range(m - (not entity.is_m_closed))
            for j in range(n - (not entity.is_n_closed))
        ]
    return None
