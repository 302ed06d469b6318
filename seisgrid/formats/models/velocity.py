"""Velocity models: a table of layers, and 3-D grids of nodes."""

import itertools
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.tables import LARGEST_TABLE_BYTES, Row, Table, parse_number, read_table

MOST_NODES = 30_000_000
FASTEST = 15.0
_COLUMNS = {
    "top_km": ("top", "depth", "depth_km", "z", "z_km", "top_depth"),
    "top_m": ("depth_m", "z_m"),
    "thickness_km": ("thickness", "h", "h_km"),
    "thickness_m": ("h_m",),
    "vp": ("vp_km_s", "p_velocity"),
    "vs": ("vs_km_s", "s_velocity"),
    "vp_vs": ("vpvs_ratio",),
    "density": ("rho", "rho_g_cm3"),
    "qp": (),
    "qs": (),
}
_DEPTH_COLUMNS = ("top_km", "top_m", "thickness_km", "thickness_m")
_VALUE_COLUMNS = ("vp", "vs", "vp_vs", "density", "qp", "qs")
_NLLOC_LAYER = re.compile(r"^[ \t]*LAYER[ \t]+[-+.\d]", re.MULTILINE)
_NLLOC_HEADINGS = ("keyword", "top_km", "vp", "vp_gradient", "vs", "vs_gradient", "density", "density_gradient")
_GRADIENTS = "Layers have one velocity each: write a gradient as several thin ones"


@dataclass(frozen=True)
class LayerTable:
    """`tops` in km, down from sea level; `values` by column (vp, vs, density, qp, qs), for those that the file has."""

    tops: Floats
    values: dict[str, Floats]
    gradients: dict[str, Floats] = field(default_factory=dict)
    moho: float | None = None
    conrad: float | None = None
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class NodeGrid:
    """Velocities (z, y, x) in km/s at ascending nodes in km, to be read trilinearly."""

    x: Floats
    y: Floats
    z: Floats
    vp: Floats
    vs: Floats | None = None
    azimuths: tuple[float, float] = (90.0, 0.0)
    origin: tuple[float, float] | None = None
    remarks: list[str] = field(default_factory=list)


def read_layers(path: Path) -> LayerTable:
    """Layers by their tops, their tops and bottoms, or their thicknesses; or NonLinLoc's LAYER lines."""
    text = read_text(path, LARGEST_TABLE_BYTES)
    table = _nlloc_layers(path, text) if _NLLOC_LAYER.search(text) else read_table(path, _COLUMNS, ("vp",), text)
    column = next((name for name in _DEPTH_COLUMNS if name in table.headings), None)
    if column is None:
        raise InputError(f"{path}: needs a column `top_km`, or else `thickness_km`.")
    rows, scale = list(table), 1e-3 if column.endswith("_m") else 1.0
    given = [name for name in _VALUE_COLUMNS if name == "vp" or any(row.has(name) for row in rows)]
    if column.startswith("top"):
        rows = _without_bottoms(rows, column, given)
        tops = scale * np.array([row.number(column, -1000 / scale, 1e7) for row in rows])
    else:
        tops = scale * np.cumsum([0.0, *(row.number(column, 0, 1e7) for row in rows[:-1])])
    for row, above, top in zip(rows[1:], tops, tops[1:], strict=False):
        if not above < top < 1000:
            raise row.error(
                f"a top at {top:g} km must lie below the one before, and above 1000 km. Depths count down, in km"
            )
    values = {name: np.array([_value(row, name) for row in rows]) for name in given}
    if (ratios := values.pop("vp_vs", None)) is not None:
        values.setdefault("vs", values["vp"] / ratios)
    heading = table.headings[column]
    # No rock is as slow as 7 km/s at 100 km, and none stands 10 km above the sea.
    odd = (tops < -10) | ((tops >= 100) & (values["vp"] < 7))
    if column.endswith("_km") and "km" not in heading.lower() and odd.any():
        raise rows[odd.argmax()].error(
            f"`{heading}` could be in metres or in km. Name the column {column.removesuffix('km')}m or {column}"
        )
    return LayerTable(tops, values)


def _nlloc_layers(path: Path, text: str) -> Table:
    """The other lines of a control file are blanked, so that errors keep their line numbers."""
    lines = [line.partition("#")[0] if _NLLOC_LAYER.match(line) else "" for line in split_lines(path, text)]
    columns = dict.fromkeys(_NLLOC_HEADINGS, ())
    table = read_table(path, columns, ("vp",), "\n".join(lines), _NLLOC_HEADINGS)
    for row in table:
        if row.number("vp_gradient") or row.number("vs_gradient"):
            raise row.error(f"has a gradient. {_GRADIENTS}")
    return table


def _without_bottoms(rows: list[Row], column: str, given: Sequence[str]) -> list[Row]:
    """A profile lists each interface twice, with the values above it and then below."""
    depths = [row.number(column) for row in rows]
    if not any(upper == lower for upper, lower in itertools.pairwise(depths)):
        return rows
    kept = rows[:1]
    for row, above, depth in zip(rows[1:], depths, depths[1:], strict=False):
        if depth <= above:
            kept.append(row)
        elif any(row.number(name) != kept[-1].number(name) for name in given):
            raise row.error(f"a depth is listed twice, so this is a profile, and it has a gradient here. {_GRADIENTS}")
    return kept


def _value(row: Row, name: str) -> float:
    value = row.number(name, 1.15, 10) if name == "vp_vs" else row.number(name, 0)
    if name in ("vp", "vs", "density") and not 0 < value <= FASTEST:
        raise row.error(f"{name} is {value:g}, but must be above 0 and at most {FASTEST:g}, in km/s or g/cm³")
    if name == "vs" and value >= row.number("vp"):
        raise row.error("vs must be below vp")
    return value


def read_grid(path: Path) -> NodeGrid:
    """A NumPy .npz file with the arrays x, y, z, vp and perhaps vs, or else a simulps model."""
    grid = _from_arrays(path) if zipfile.is_zipfile(path) else _from_simulps(path)
    for name in ("x", "y", "z"):
        nodes = getattr(grid, name)
        if nodes.ndim != 1 or len(nodes) < 2 or not (np.isfinite(nodes).all() and np.all(nodes[1:] > nodes[:-1])):
            raise InputError(f"{path}: its {name} nodes must be two or more, and ascend.")
    for name, values in (("vp", grid.vp), ("vs", grid.vs)):
        if values is not None and values.shape != (len(grid.z), len(grid.y), len(grid.x)):
            raise InputError(f"{path}: {name} has the shape {values.shape}, but must be (z, y, x).")
        if values is not None and not np.all((values > 0) & (values <= FASTEST)):
            raise InputError(f"{path}: every {name} must be above 0 and at most {FASTEST:g}, in km/s.")
    if grid.vs is not None and np.any(grid.vs >= grid.vp):
        raise InputError(f"{path}: every vs must be below its vp.")
    return grid


def _from_arrays(path: Path) -> NodeGrid:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 17 * MOST_NODES:
                raise InputError(f"{path}: holds more than the limit of {MOST_NODES:,} nodes.")
        with np.load(path, allow_pickle=False) as arrays:
            x, y, z, vp = (_floats(arrays[name]) for name in ("x", "y", "z", "vp"))
            return NodeGrid(x, y, z, vp, _floats(arrays["vs"]) if "vs" in arrays else None)
    except InputError:
        raise
    except Exception as error:  # A damaged archive raises anything from EOFError to zlib's and tokenize's errors.
        raise InputError(f"{path}: must be a .npz file with the arrays x, y, z and vp: {error}.") from None


def _floats(array: NDArray[Any]) -> Floats:
    if array.dtype.kind not in "iuf" or array.size > MOST_NODES:
        raise ValueError(f"each holds real numbers, {MOST_NODES:,} at most")
    return np.ascontiguousarray(array, float)


def _numbers(path: Path, text: str, most: int) -> Floats:
    """Fortran's fixed columns may leave no space before a minus sign, and write D for E."""
    pieces, count = [np.empty(0)], 0
    # In pieces, since a list of words takes many times the room of their text.
    for piece in re.finditer(r".{1,1000000}\S{0,100}", text, re.DOTALL):
        spaced = piece[0].lower().replace("-", " -").replace("e -", "e-").replace("d -", "d-")
        try:
            pieces.append(np.array(spaced.replace("d", "e").split(), float))
        except ValueError:
            word = next(word for word in spaced.split() if parse_number(word) is None)
            raise InputError(f"{path}: {word[:30]!r} is not a number.") from None
        if (count := count + len(pieces[-1])) > most:
            raise InputError(f"{path}: has far more numbers than the sizes in its first line call for.")
    return np.concatenate(pieces)


def _from_simulps(path: Path) -> NodeGrid:
    """Sizes, the x, y and z nodes, lists of fixed nodes that each end in 0 0 0, then vp, and perhaps vp/vs."""
    heading, _, body = read_text(path, LARGEST_TABLE_BYTES).lstrip().partition("\n")
    sizes = [int(word) for word in heading.split(maxsplit=4)[1:4] if word.isdecimal() and len(word) < 9]
    if len(sizes) != 3 or not 0 < (count := sizes[0] * sizes[1] * sizes[2]) <= MOST_NODES:
        raise InputError(
            f"{path}, line 1: a simulps model starts with its spacing and three sizes, of {MOST_NODES:,} nodes at most."
        )
    # Two velocities a node, and three indices each time that it is listed as fixed or linked.
    numbers = _numbers(path, body, 20 * count + 1000)
    x, y, z, rest = np.split(numbers, np.cumsum(sizes))
    # No velocity is zero, so the last zero ends the lists of fixed nodes.
    zeros = np.flatnonzero(rest == 0)
    values = rest[zeros[-1] + 1 if len(zeros) else 0 :]
    if len(values) not in (count, 2 * count):
        raise InputError(
            f"{path}: has {len(values):,} velocities after its last zero, but its sizes call for {count:,}."
        )
    vp, *ratio = values.reshape(-1, *sizes[::-1])
    if ratio and not np.all((ratio[0] > 1) & np.isfinite(ratio[0])):
        raise InputError(f"{path}: the values after vp are vp/vs, and must be above 1.")
    return NodeGrid(x, y, z, vp, vp / ratio[0] if ratio else None)
