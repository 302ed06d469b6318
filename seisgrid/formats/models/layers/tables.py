"""Layers in a table with a header, and in NonLinLoc's LAYER lines."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.models.layers.stack import BOUNDARY_NAMES, LayerStack, ListedLayer
from seisgrid.formats.models.velocity import FASTEST, is_too_slow_for
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.headings import NoHeader, column_indices, columns_by_heading, find_header
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.tables import Row, read_table

NLLOC_LAYER = re.compile(r"^[ \t]*LAYER[ \t]+[-+.\d]", re.MULTILINE)
_NLLOC_HEADINGS = ("keyword", "top_km", "vp", "vp_gradient", "vs", "vs_gradient", "density", "density_gradient")
_NLLOC_BODY = re.compile(r"^[ \t]*(2DTO3DTRANS|VERTEX|EDGE|POLYGON[23]|SOLID|SURFACE|SPHERE|DISK|ROUGH)\s", re.M)


def _gradient_headings(*names: str) -> tuple[str, ...]:
    forms = ("{}_grad", "{}_gradient", "grad_{}", "gradient_{}", "d{}_dz", "{}_slope")
    return tuple(form.format(name) + unit for name in names for form in forms for unit in ("", "_1_s", "_km_s_km"))


_COLUMNS = {
    "top_km": ("top", "depth", "depth_km", "z", "z_km", "top_depth", "top_depth_km", "depth_top", "z_top"),
    "top_m": ("depth_m", "z_m"),
    "thickness_km": ("thickness", "h", "h_km"),
    "thickness_m": ("h_m",),
    "bottom_km": ("bottom", "bottom_depth", "bottom_depth_km", "depth_bottom", "z_bottom"),
    "bottom_m": (),
    "vp": ("vp_km_s", "p_velocity", "vp_top", "top_vp"),
    "vs": ("vs_km_s", "s_velocity", "vs_top", "top_vs"),
    "vp_vs": ("vpvs_ratio",),
    "density": ("rho", "rho_g_cm3", "rho_top", "density_top"),
    "qp": (),
    "qs": (),
    "vp_gradient": _gradient_headings("vp", "p", ""),
    "vs_gradient": _gradient_headings("vs", "s"),
    "density_gradient": _gradient_headings("density", "rho"),
    "vp_bottom": ("vp_bot", "bottom_vp", "vp_base"),
    "vs_bottom": ("vs_bot", "bottom_vs", "vs_base"),
    "density_bottom": ("rho_bottom", "rho_bot"),
    "interface": ("discontinuity",),
}
_NAMES = columns_by_heading(_COLUMNS)
_VELOCITY_HEADING = re.compile(r"v_?[ps]|vel|speed|moho|conrad", re.IGNORECASE)
_DEPTH_COLUMNS = ("top_km", "top_m", "thickness_km", "thickness_m", "bottom_km", "bottom_m")
_VALUE_COLUMNS = ("vp", "vs", "vp_vs", "density", "qp", "qs")


def header_columns(path: Path, text: str) -> list[str]:
    """The known columns, in their order, of a header that names two or more. A title may well name one."""
    try:
        line, _, headings = find_header(path, split_lines(path, text), _NAMES, ())
    except NoHeader:
        return []
    indices = column_indices(f"{path}, line {line + 1}", headings, _NAMES)
    return sorted(indices, key=indices.__getitem__) if len(indices) > 1 else []


def read_nlloc_layers(path: Path, text: str) -> LayerStack:
    """The other lines of a control file are blanked, so that errors keep their line numbers."""
    if found := _NLLOC_BODY.search(text):
        raise InputError(f"{path}: NonLinLoc's {found[1]} lines are not read. Give the grid that Vel2Grid makes.")
    lines = [line.partition("#")[0] if NLLOC_LAYER.match(line) else "" for line in split_lines(path, text)]
    rows = list(read_table(path, dict.fromkeys(_NLLOC_HEADINGS, ()), ("vp",), "\n".join(lines), _NLLOC_HEADINGS))
    # NonLinLoc does not use the density, so files have anything there.
    given = ["vp", "vs", *(["density"] if all(0 < row.number("density") <= FASTEST for row in rows) else [])]
    return LayerStack(path, [_layer(row, row.number("top_km"), given) for row in rows])


def read_headed_layers(path: Path, text: str, linear: bool | None) -> LayerStack:
    """By their tops, bottoms or thicknesses. Unless `linear` says, a table that lists a depth twice is a profile."""
    table = read_table(path, _COLUMNS, ("vp",), text)
    columns = [name for name in _DEPTH_COLUMNS if name in table.headings]
    if not columns:
        raise InputError(f"{path}: needs a column `top_km`, or else `thickness_km`.")
    column, rows = columns[0], list(table)
    if column.startswith("top"):
        tops = [_km(row, column) for row in rows]
    else:
        tops = [0.0]
        for row in rows[:-1]:
            tops.append(_bottom(row, column, tops[-1]))
    given = [name for name in _VALUE_COLUMNS if name == "vp" or any(row.has(name) for row in rows)]
    stack = LayerStack(path, [_layer(row, top, given) for row, top in zip(rows, tops, strict=True)])
    heading = table.headings[column]
    for row, layer in zip(rows, stack.layers, strict=True):
        is_odd = layer.top < -10 or is_too_slow_for(layer.top, layer.values["vp"])
        if is_odd and column.endswith("_km") and "km" not in heading.lower():
            raise row.error(
                f"`{heading}` could be in metres or in km. Name the column {column.removesuffix('km')}m or {column}"
            )
        if name := BOUNDARY_NAMES.get(row.cells.get("interface", "").lower()):
            stack.boundaries.setdefault(name, layer.top)
    is_sloping = any(name.endswith(("_gradient", "_bottom")) for name in table.headings)
    may_be_nodes = columns[-1].startswith("top") and not is_sloping
    if linear and not may_be_nodes:
        raise InputError(
            f"{path}: gives thicknesses, bottoms or gradients, so its rows are layers. Leave `linear` out."
        )
    has_steps = column.startswith("top") and not is_sloping and any(a == b for a, b in itertools.pairwise(tops))
    if linear or has_steps:
        stack.join_points()
        if linear is False:
            stack.layers = [replace(layer, slopes={}) for layer in stack.layers]
    else:
        _slope_to_bottoms(stack, rows, columns[-1])
        if linear is None and may_be_nodes and len(rows) > 1 and "top" not in heading.lower():
            stack.remark(
                f"each {heading!r} is taken as the top of a constant layer. If the rows are nodes to be joined, as in "
                "QuakeMigrate, set `linear = true` beside `layers`; `linear = false` confirms the layers"
            )
    has_own = any(row.has("vs_gradient") or row.has("vs_bottom") for row in rows)
    if is_sloping and "vs" in given and not has_own and any(layer.slopes.get("vp") for layer in stack.layers):
        stack.remark("gives no gradient of vs, so vp/vs is kept within each layer")
    if velocities := [heading for heading in table.unread if _VELOCITY_HEADING.search(heading)]:
        stack.remark(f"no velocity or interface is taken from {listed(velocities)}")
    stack.remarks += replace(table, unread=sorted(set(table.unread) - set(velocities))).unread_remarks()
    return stack


def _km(row: Row, column: str) -> float:
    scale = 1e-3 if column.endswith("_m") else 1.0
    return scale * row.number(column, 0 if column.startswith("thickness") else -1000 / scale, 1e7)


def _bottom(row: Row, column: str, top: float) -> float:
    return _km(row, column) + (top if column.startswith("thickness") else 0)


def _layer(row: Row, top: float, given: list[str]) -> ListedLayer:
    values = {name: row.number(name, 1.15, 10) if name == "vp_vs" else row.number(name, 0) for name in given}
    slopes = {name: row.optional(f"{name}_gradient") or 0.0 for name in given if name != "vp_vs"}
    if (ratio := values.pop("vp_vs", None)) and "vs" not in values:
        values["vs"] = values["vp"] / ratio
    if "vs" in values and values["vp"] and not row.has("vs_gradient"):
        slopes["vs"] = slopes["vp"] * values["vs"] / values["vp"]
    return ListedLayer(row.line, top, values, slopes)


def _slope_to_bottoms(stack: LayerStack, rows: list[Row], column: str) -> None:
    """Gradients from the values at each layer's bottom. Those of the last hold below it."""
    for index, row in enumerate(rows):
        layer, is_last = stack.layers[index], index == len(rows) - 1
        ends = {name: row.number(f"{name}_bottom") for name in layer.values if row.has(f"{name}_bottom")}
        if all(end == layer.values[name] for name, end in ends.items()):
            continue
        if "vp" in ends and "vs" in layer.values and layer.values["vp"]:
            ends.setdefault("vs", layer.values["vs"] * ends["vp"] / layer.values["vp"])
        bottom = layer.top if is_last else stack.layers[index + 1].top
        if is_last and row.has(column):
            bottom = _bottom(row, column, layer.top)
        if bottom <= layer.top:
            raise row.error("has values for the layer's bottom, but no `bottom_km` or next layer below its top")
        stack.layers[index] = layer.sloping_to(bottom, ends)
        if is_last:
            stack.layers.append(ListedLayer(row.line, bottom, stack.layers[index].at(bottom)))
