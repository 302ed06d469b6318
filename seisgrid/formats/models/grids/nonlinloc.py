"""NonLinLoc's velocity grids: a header with the map projection of its TRANSFORM line, and a buffer of values."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pyproj import Geod, Proj
from pyproj.exceptions import CRSError

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import around
from seisgrid.formats.models.files.binary import first_bytes
from seisgrid.formats.models.files.companions import nlloc_files
from seisgrid.formats.models.files.number_rows import filled_lines, leading_numbers
from seisgrid.formats.models.grids.regridding import Mapper, completed, regridded, regridded_from_degrees, rotation
from seisgrid.formats.models.velocity import FASTEST, MOST_NODES, NodeGrid
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.tables import parse_number

# A velocity in km/s is the factor times the value to the power. SLOW_LEN is also times the spacing.
_TYPES = {
    "VELOCITY": (1.0, 1.0),
    "VELOCITY_METERS": (1e-3, 1.0),
    "SLOWNESS": (1.0, -1.0),
    "SLOW_LEN": (1.0, -1.0),
    "VEL2": (1.0, 0.5),
    "SLOW2": (1.0, -0.5),
    "SLOW2_METERS": (1e-3, -0.5),
}
_MEAN_RADIUS = 6371008.7714
# NonLinLoc's names, and PROJ's.
_ELLIPSOIDS = {
    "WGS-84": "WGS84",
    "GRS-80": "GRS80",
    "WGS-72": "WGS72",
    "Australian": "aust_SA",
    "Krasovsky": "krass",
    "International": "intl",
    "Hayford-1909": "intl",
    "Clarke-1880": "clrk80",
    "Clarke-1866": "clrk66",
    "Airy": "airy",
    "Bessel": "bessel",
    "Hayford-1830": "evrst30",
    "NAD-27": "clrk66",
    "NAD-83": "GRS80",
    "Sphere": "sphere",
}


@dataclass(frozen=True)
class _Header:
    """`sizes`, `corner` and `spacing` are along x, y and z."""

    sizes: tuple[int, ...]
    corner: tuple[float, ...]
    spacing: tuple[float, ...]
    transform: tuple[str, ...]
    kind: str
    precision: str


def read_nlloc_grid(path: Path, origin: tuple[float, float] | None, vp_vs: float | None) -> NodeGrid:
    """From any of the files of a P grid, an S grid or both. As Vel2Grid has it, a value is that of a cell's centre."""
    files = nlloc_files(path)
    headers = {wave: _header(header) for wave, (header, _) in files.items()}
    header = next(iter(headers.values()))
    if any(replace(other, kind=header.kind, precision=header.precision) != header for other in headers.values()):
        raise InputError(f"{files['S'][0]}: must have the same nodes and TRANSFORM as {files['P'][0].name} beside it.")
    waves = {wave: _velocities(buffer, headers[wave]) for wave, (_, buffer) in files.items()}
    vp, vs, remarks = completed(path, waves.get("P"), waves.get("S"), vp_vs)
    if len(files) == 2:
        remarks.append(f"vp is from {files['P'][1].name}, and vs from {files['S'][1].name}.")
    x, y, z = (
        start + step * (np.arange(size) + 0.5)
        for start, step, size in zip(header.corner, header.spacing, vp.shape[::-1], strict=True)
    )
    grid = NodeGrid(x, y, z, vp, vs, remarks=remarks)
    is_layered = all(np.all(each == each[:, :1, :1]) for each in (vp, vs) if each is not None)
    if header.sizes[0] <= 2 and not is_layered:
        raise InputError(f"{path}: is a 2-D grid that varies along y, which has no place on a map. Give a 3-D grid.")
    if header.transform[:1] in ((), ("NONE",)):
        return grid
    if header.transform[0] == "GLOBAL":
        return regridded_from_degrees(path, grid, origin)
    transform = _transform(path, list(header.transform))
    grid = replace(grid, azimuths=transform.azimuths, origin=origin or transform.origin)
    if origin and not np.allclose(origin, transform.origin, rtol=0, atol=1e-4):
        remarks.append(f"{path.name}: lies where its TRANSFORM line puts it, whatever the job's origin.")
    if is_layered:
        return grid
    return regridded(path, grid, origin or transform.origin, transform.to_own, transform.to_degrees)


def _header(path: Path) -> _Header:
    lines = [line for _, line in filled_lines(read_text(path, 2**20))] or [""]
    numbers, words = leading_numbers(lines[0]), lines[0].upper().split()[9:]
    if len(numbers) != 9 or not words or any(size % 1 for size in numbers[:3]) or min(numbers[:3]) < 1:
        raise InputError(f"{path}: a NonLinLoc header starts with three sizes, a corner, three spacings and a type.")
    if words[0] not in _TYPES:
        raise InputError(f"{path}: is a {words[0]} grid, not a velocity model. Give the .mod grid of Vel2Grid.")
    if any(line.split()[0].startswith("CASCADING") for line in lines):
        raise InputError(f"{path}: NonLinLoc's cascading grids are not read. Give the regular grid.")
    if np.prod(numbers[:3]) > MOST_NODES or min(numbers[6:]) <= 0:
        raise InputError(f"{path}: needs spacings above 0, and no more than the limit of {MOST_NODES:,} nodes.")
    transform = next((line.split()[1:] for line in lines if line.split()[0] == "TRANSFORM"), [])
    if transform[:1] == ["GLOBAL"] and words[0] == "SLOW_LEN":
        raise InputError(f"{path}: a SLOW_LEN grid with TRANSFORM GLOBAL is not read. Give a VELOCITY grid.")
    sizes, precision = tuple(map(int, numbers[:3])), "f8" if "DOUBLE" in words else "f4"
    return _Header(sizes, tuple(numbers[3:6]), tuple(numbers[6:]), tuple(transform), words[0], precision)


def _velocities(path: Path, header: _Header) -> Floats:
    """(z, y, x), two or more along each. The buffer has z fastest, in the byte order of the machine that wrote it."""
    size = int(np.prod(header.sizes)) * np.dtype(header.precision).itemsize
    if len(raw := first_bytes(path, size + 1)) != size:
        raise InputError(f"{path}: has {path.stat().st_size:,} bytes, but its header calls for {size:,}.")
    factor, power = _TYPES[header.kind]
    factor *= header.spacing[0] if header.kind == "SLOW_LEN" else 1
    with np.errstate(all="ignore"):
        stored = [np.frombuffer(raw, order + header.precision).astype(float) for order in "<>"]
        readings = [np.where(each > 0, factor * each**power, np.nan) for each in stored]
    # In the wrong order, the bytes make numbers of any size.
    values = max(readings, key=lambda each: np.count_nonzero((each > 0.05) & (each <= FASTEST)))
    if not np.any((values > 0.05) & (values <= FASTEST)):
        raise InputError(f"{path}: as a {header.kind} grid it gives no velocity between 0.05 and {FASTEST:g} km/s.")
    values = values.reshape(header.sizes)
    # The last planes lie outside the grid's cells. NonLinLoc ignores them, and some writers leave them unset.
    for axis, count in enumerate(header.sizes):
        planes = np.moveaxis(values, axis, 0)
        if count > 1:
            planes[-1] = np.where((planes[-1] > 0.05) & (planes[-1] <= FASTEST), planes[-1], planes[-2])
    return np.broadcast_to(values, np.maximum(header.sizes, 2)).T.copy()


@dataclass(frozen=True)
class _Transform:
    """`project` gives km east and north on the map, before the rotation, and `unproject` degrees."""

    origin: tuple[float, float]
    azimuths: tuple[float, float]
    project: Mapper
    unproject: Mapper

    def to_own(self, latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
        x, y = np.tensordot(rotation(self.azimuths), self.project(latitudes, longitudes), 1)
        return x, y

    def to_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.unproject(*np.tensordot(rotation(self.azimuths).T, (x, y), 1))


def _transform(path: Path, words: list[str]) -> _Transform:
    """From the words after TRANSFORM: the kind, then pairs of a name and a value."""
    kind, named = words[0], dict(zip(words[1::2], words[2::2], strict=False))

    def number(name: str, default: str = "", largest: float = 1e8) -> float:
        if (value := parse_number(named.get(name, default))) is None or abs(value) > largest:
            raise InputError(f"{path}: its TRANSFORM {kind} line needs a valid {name}.")
        return value

    latitude, longitude, angle = number("LatOrig", largest=90), number("LongOrig", largest=360), number("RotCW", "0")
    # RotCW rotates north clockwise from the y axis, so the axes are rotated anticlockwise from north.
    origin, azimuths = (latitude, longitude), ((90 - angle) % 360, (0 - angle) % 360)
    if kind == "SDC":
        return _Transform(origin, azimuths, *_short_distances(latitude, longitude))
    if (ellipsoid := _ELLIPSOIDS.get(named.get("RefEllipsoid", "WGS-84"))) is None:
        raise InputError(f"{path}: the ellipsoid {named['RefEllipsoid']} of its TRANSFORM line is not known.")
    if kind == "SIMPLE":
        settings = f"sinu +R={_MEAN_RADIUS} +y_0={-_MEAN_RADIUS * np.radians(latitude)}"
    elif kind == "LAMBERT":
        settings = f"lcc +ellps={ellipsoid} +lat_1={number('FirstStdParal')} +lat_2={number('SecondStdParal')}"
    elif kind == "TRANS_MERC":
        easting = number("FalseEasting", "500000") if number("UseFalseEasting", "0") else 0
        settings = f"tmerc +ellps={ellipsoid} +x_0={easting} +k_0={number('ScaleFactor', '1')}"
    elif kind == "AZIMUTHAL_EQUIDIST":
        # NonLinLoc draws this one on a sphere of the equatorial radius.
        settings = f"aeqd +R={Geod(ellps=ellipsoid).a}"
    else:
        raise InputError(f"{path}: TRANSFORM {kind} is not read. Make the grid with TRANS SIMPLE or LAMBERT.")
    try:
        projection = Proj(f"+proj={settings} +lat_0={latitude} +lon_0={longitude} +units=km")
    except CRSError:
        raise InputError(f"{path}: the numbers of its TRANSFORM {kind} line make no projection.") from None
    return _Transform(
        origin,
        azimuths,
        lambda latitudes, longitudes: projection(longitudes, latitudes),
        lambda x, y: projection(x, y, inverse=True)[::-1],
    )


def _short_distances(latitude: float, longitude: float) -> tuple[Mapper, Mapper]:
    """The short-distance conversion of simulps and VELEST, on WGS-72."""

    def geocentric(degrees: Floats | float) -> Floats:
        return np.arctan(0.99330647 * np.tan(np.radians(degrees)))

    radius = 6378.135 * (1 - np.sin(geocentric(latitude)) ** 2 / 298.26)
    km_north = radius * (geocentric(latitude + 1) - geocentric(latitude))

    def km_east(latitudes: Floats) -> Floats:
        return radius * np.radians(1) * np.cos(geocentric((latitudes + latitude) / 2))

    def project(latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
        return (around(longitudes, longitude) - longitude) * km_east(latitudes), (latitudes - latitude) * km_north

    def unproject(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return (latitudes := latitude + y / km_north), longitude + x / km_east(latitudes)

    return project, unproject
