"""3-D models in netCDF, as EarthScope's Earth Model Collaboration (EMC) publishes them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import EARTH_RADIUS, central_longitude
from seisgrid.formats.models.files.netcdf import Variable, arranged, coordinates_of, variables_of
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.grids.regridding import completed, regridded, regridded_from_degrees
from seisgrid.formats.models.velocity import DEEPEST_KM, NodeGrid, is_too_slow_for
from seisgrid.formats.text.headings import plain_heading
from seisgrid.formats.text.quantities import listed

_NAME = re.compile(r"(vpvs|v[ps][vh]?)(iso|voigt|abs|final|mean|avg|ratio|velocity|kms|ms)?")
_DESCRIPTION = re.compile(r"\b(?:v?(p|s[vh]?)|(s)hear|com(p)ressional)\b.*(velocity|speed)")
_NOT_A_VELOCITY = re.compile(
    r"^[dD]|perturb|anomal|relative|percent|%|deviation|uncertain|error|reference|start|initial"
)
_UNDECLARED_FILLS = (9999, 99999)


def read_emc(path: Path, origin: tuple[float, float] | None, vp_vs: float | None) -> NodeGrid:
    with variables_of(path) as variables:
        chosen, remarks = _velocity_variables(path, variables)
        axes = coordinates_of(next(iter(chosen.values())), variables)
        across = [axes[name] for name in (("lat", "lon") if {"lat", "lon"} <= set(axes) else "yx") if name in axes]
        flat = tuple(dict.fromkeys(name for axis in across for name in axis.dimensions))
        if len(across) != 2 or len(flat) != 2 or "z" not in axes:
            raise InputError(f"{path}: its velocities need the coordinates depth, latitude and longitude, or x and y.")
        fields = {name: _field(path, name, each, (*axes["z"].dimensions, *flat)) for name, each in chosen.items()}
        vp, vs, more = completed(path, *_isotropic(fields), vp_vs)
        z = _depths(axes["z"], vp, remarks)
        y, x = (arranged(axis, flat) if len(axis.dimensions) == 2 else axis.values() for axis in across)
        is_geographic, scale = across[0].axis == "lat", across[0].km_per_unit
    grid = NodeGrid(x, y, z, vp, vs, remarks=[*(f"{path.name}: {remark}." for remark in remarks), *more])
    if x.ndim == 2:
        return _from_curved(path, grid, origin)
    if is_geographic:
        return regridded_from_degrees(path, _ascending(path, replace(grid, x=np.unwrap(x, period=360))), origin)
    if scale is None:
        raise InputError(f"{path}: its x and y need `units` of m or km.")
    return _ascending(path, replace(grid, x=scale * x, y=scale * y))


def _velocity_variables(path: Path, variables: Mapping[str, Variable]) -> tuple[dict[str, Variable], list[str]]:
    """By vp, vs, vpv, vph, vsv, vsh or vpvs, and remarks. A variable's name counts before its description."""
    volumes = [each for each in variables.values() if len(each.dimensions) > 2]
    if not volumes:
        raise InputError(f"{path}: has no 3-D variable. Give a 1-D model as a table of `layers`.")
    chosen: dict[str, Variable] = {}
    for each in sorted(volumes, key=lambda each: (not _NAME.fullmatch(plain_heading(each.name)), len(each.name))):
        description = " ".join(map(each.text, ("long_name", "standard_name", "display_name"))).lower().replace("_", " ")
        if re.search("%|percent", each.units):
            continue
        if found := _NAME.fullmatch(plain_heading(each.name)):
            chosen.setdefault(found[1], each)
        elif (found := _DESCRIPTION.search(description)) and not _NOT_A_VELOCITY.search(f"{each.name} {description}"):
            chosen.setdefault("v" + (found[1] or found[2] or found[3]), each)
    for wave in {"vp", "vs"} & set(chosen):
        chosen = {name: each for name, each in chosen.items() if name not in (f"{wave}v", f"{wave}h")}
    if {"vp", "vs"} <= set(chosen):
        chosen.pop("vpvs", None)
    others = listed([each.name for each in volumes if not any(each is used for used in chosen.values())])
    if not set(chosen) - {"vpvs"}:
        raise InputError(
            f"{path}: has no vp or vs in km/s or m/s, only {others}. A model of perturbations is not read: add its "
            "reference model to it."
        )
    remarks = [f"ignored the variables {others}"] if others else []
    if polarised := [each.name for name, each in chosen.items() if len(name) == 3]:
        remarks.append(f"isotropic velocities are taken from {listed(polarised)}")
    return chosen, remarks


def _field(path: Path, name: str, variable: Variable, dimensions: tuple[str, ...]) -> Floats:
    """In km/s, with NaN for no value."""
    values = arranged(variable, dimensions, np.float32)
    values[np.isin(np.abs(values), np.array(_UNDECLARED_FILLS, np.float32))] = np.nan
    known = values[np.isfinite(values) & (values > -900)]
    if len(known) and np.mean((known < 0) & (known != -1)) > 0.01:
        raise InputError(f"{path}: `{variable.name}` has values below 0, so it is a perturbation, which is not read.")
    is_in_metres = len(known) and np.median(known) > 50
    return values if name == "vpvs" else values * (variable.km_per_unit or (1e-3 if is_in_metres else 1.0))


def _isotropic(fields: Mapping[str, Floats]) -> tuple[Floats | None, Floats | None]:
    """Voigt averages of vertically and horizontally polarised waves."""

    def wave(name: str, vertical_weight: float) -> Floats | None:
        vertical, horizontal = fields.get(f"{name}v"), fields.get(f"{name}h")
        if vertical is None or horizontal is None:
            return next((each for each in (fields.get(name), vertical, horizontal) if each is not None), None)
        mean = np.sqrt(vertical_weight * vertical**2 + (1 - vertical_weight) * horizontal**2)
        return np.where((vertical > 0) & (horizontal > 0), mean, np.nan)

    vp, vs = wave("vp", 1 / 5), wave("vs", 2 / 3)
    if "vpvs" not in fields:
        return vp, vs
    ratio = np.where(fields["vpvs"] > 0, fields["vpvs"], np.nan)
    return (vs * ratio, vs) if vp is None else (vp, vp / ratio)


def _depths(axis: Variable, vp: Floats, remarks: list[str]) -> Floats:
    """In km, down from sea level."""
    z, name = axis.values(), f"{axis.name} {axis.text('long_name')}".lower()
    if "radius" in name:
        return EARTH_RADIUS - z * (axis.km_per_unit or (1e-3 if z.max() > 1e4 else 1.0))
    top, bottom = (float(vp[index].mean()) for index in (z.argmin(), z.argmax()))
    if (direction := axis.text("positive").lower()) not in ("up", "down"):
        is_named_up = re.search("elevation|height|altitude", name)
        direction = "up" if is_named_up or z.max() < -z.min() or ("dep" not in name and top > bottom) else "down"
    if direction == "up":
        z, bottom = -z, top
        remarks.append(f"`{axis.name}` counts upwards")
    if (scale := axis.km_per_unit) is None:
        scale = 1e-3 if is_too_slow_for(z.max(), bottom) or z.max() > EARTH_RADIUS or z.min() < -50 else 1.0
        remarks.append(f"`{axis.name}` names no unit, and is taken as {'km' if scale == 1 else 'metres'}")
    if "surface" in name:
        remarks.append(f"its depths are described as `{axis.text('long_name')}`, and are taken from sea level")
    return z * scale + 0.0


def _ascending(path: Path, grid: NodeGrid) -> NodeGrid:
    """Also cut below the deepest that is used, and with a depth that is listed twice made a thin transition."""
    # A stable sort keeps the upper of two equal depths first.
    orders = [np.arange(len(each))[:: 1 if each[0] <= each[-1] else -1] for each in (grid.z, grid.y, grid.x)]
    orders = [
        order[np.argsort(each[order], kind="stable")]
        for order, each in zip(orders, (grid.z, grid.y, grid.x), strict=True)
    ]
    orders[0] = orders[0][: max(int(np.sum(grid.z < DEEPEST_KM)) + 1, 2)]
    z, y, x = grid.z[orders[0]], grid.y[orders[1]], grid.x[orders[2]]
    z[1:] += 1e-3 * (z[1:] == z[:-1])
    if not all(len(each) > 1 and np.all(np.diff(each) > 0) for each in (x, y, z)):
        raise InputError(f"{path}: each of its three coordinates needs two or more values, all different.")
    vs = None if grid.vs is None else grid.vs[np.ix_(*orders)].astype(float)
    return replace(grid, x=x, y=y, z=z, vp=grid.vp[np.ix_(*orders)].astype(float), vs=vs)


def _from_curved(path: Path, grid: NodeGrid, origin: tuple[float, float] | None) -> NodeGrid:
    """A model on a projection, whose x and y are the longitude and latitude of every column of nodes."""
    from scipy.spatial import KDTree

    frame = Frame(float(grid.y.mean()), central_longitude(grid.x.ravel()))
    if not (np.isfinite(points := frame.from_degrees(grid.y, grid.x)).all() and min(grid.x.shape) > 1):
        raise InputError(f"{path}: needs a latitude and a longitude at every node.")
    tree = KDTree(points.reshape(-1, 2))
    inverses = np.linalg.pinv(np.stack([np.gradient(points, axis=1), np.gradient(points, axis=0)], axis=-1))

    def to_indices(latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
        wanted = frame.from_degrees(latitudes, longitudes)
        row, column = np.unravel_index(tree.query(wanted)[1], grid.x.shape)
        steps = np.einsum("...ij,...j->...i", inverses[row, column], wanted - points[row, column])
        return column + steps[..., 0], row + steps[..., 1]

    def to_degrees(column: Floats, row: Floats) -> tuple[Floats, Floats]:
        return grid.y[row.astype(int), column.astype(int)], grid.x[row.astype(int), column.astype(int)]

    rows, columns = (np.arange(size, dtype=float) for size in grid.x.shape)
    indexed = _ascending(path, replace(grid, x=columns, y=rows))
    return regridded(path, indexed, origin or (frame.latitude, frame.longitude), to_indices, to_degrees)
