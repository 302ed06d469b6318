"""Takes the plain faces out of a text DXF. They are nearly all of a mine's file, and ezdxf is slow with so many."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

# A group code is a number, so a name after a line of 0 starts an entity.
_ENTITY = re.compile(r"\n *0 *\n *(\d?[A-Z]\w*) *(?=\n|\Z)")
_SECTION = re.compile(r"\n *2 *\n *ENTITIES *(?=\n)")
_LAYER, _PAPER_SPACE, _FLAGS = 8, 67, 70
# Of a POLYLINE, and of a VERTEX of one that is a corner and not a face.
_POLYFACE = 64
_CORNERS = [(10 + k, 20 + k, 30 + k) for k in range(4)]


@dataclass
class Faces:
    """`coordinates` run x, y, z, x, y and so on. `polygons` index those points."""

    coordinates: "array[float]" = field(default_factory=lambda: array("d"))
    polygons: list[list[int]] = field(default_factory=list)
    layers: set[str] = field(default_factory=set)

    def add(self, coordinates: list[float], polygons: list[list[int]], layer: str) -> None:
        start, count = len(self.coordinates) // 3, len(coordinates) // 3
        for polygon in polygons:
            if len(polygon) > 2:
                if min(polygon) < 0 or max(polygon) >= count:
                    raise ValueError(f"a face in the layer {layer} names a vertex that its mesh lacks")
                self.polygons.append([start + index for index in polygon])
        self.coordinates.extend(coordinates)
        self.layers.add(layer)


def polyface_corners(indices: list[int]) -> list[int]:
    """They count from 1. A negative one hides an edge, and 0 is no corner."""
    return [abs(index) - 1 for index in indices if index]


def without_plain_faces(text: str, faces: Faces) -> str:
    """The rest of the drawing, after the model space's 3DFACE and polyface entities are added to `faces`."""
    if not (section := _SECTION.search(text)):
        return text
    kept, entities = [text[: section.end()]], _entities(text, section.end())
    for name, start, end in entities:
        if name == "ENDSEC":
            return "".join([*kept, text[start:]])
        tags = _tags(text[start:end]) if name in ("3DFACE", "POLYLINE") else {}
        layer = tags.get(_LAYER, "0").strip()
        if int(tags.get(_PAPER_SPACE, 0)) or not (name == "3DFACE" or int(tags.get(_FLAGS, 0)) & _POLYFACE):
            kept.append(text[start:end])
        elif name == "3DFACE":
            corners = [float(tags.get(code, 0)) for corner in _CORNERS for code in corner]
            count = 4 if _CORNERS[3][0] in tags and corners[9:] != corners[6:9] else 3
            faces.add(corners[: 3 * count], [list(range(count))], layer)
        else:
            faces.add(*_polyface(text, entities), layer)
    raise ValueError("it ends in the middle of its entities")


def _polyface(text: str, entities: Iterator[tuple[str, int, int]]) -> tuple[list[float], list[list[int]]]:
    coordinates, polygons = [], []
    for name, start, end in entities:
        if name == "SEQEND":
            break
        if int((tags := _tags(text[start:end])).get(_FLAGS, _POLYFACE)) & _POLYFACE:
            coordinates += [float(tags.get(code, 0)) for code in _CORNERS[0]]
        else:
            polygons.append(polyface_corners([int(tags.get(code, 0)) for code in range(71, 75)]))
    return coordinates, polygons


def _entities(text: str, start: int) -> Iterator[tuple[str, int, int]]:
    """Each one's name, and where its text starts and ends."""
    name = ""
    for found in _ENTITY.finditer(text, start):
        yield name, start, found.start()
        name, start = found[1], found.start()
    yield name, start, len(text)


def _tags(entity: str) -> dict[int, str]:
    lines = entity.split("\n")
    return dict(zip(map(int, lines[1::2]), lines[2::2], strict=True))
