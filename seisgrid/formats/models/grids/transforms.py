"""The map projections of NonLinLoc's TRANSFORM line."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import Proj
from pyproj.exceptions import CRSError

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import around
from seisgrid.formats.models.grids.regridding import Mapper, rotation
from seisgrid.formats.text.tables import parse_number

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
class Transform:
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


def read_transform(path: Path, words: list[str]) -> Transform:
    """From the words after TRANSFORM: the kind, then pairs of a name and a value."""
    kind, named = words[0], dict(zip(words[1::2], words[2::2], strict=False))

    def number(name: str, default: str = "", largest: float = 1e8) -> float:
        if (value := parse_number(named.get(name, default))) is None or abs(value) > largest:
            raise InputError(f"{path}: its TRANSFORM {kind} line needs a valid {name}.")
        return value

    latitude, longitude, angle = number("LatOrig", largest=90), number("LongOrig", largest=360), number("RotCW", "0")
    # RotCW turns north clockwise from the y axis, so the axes angle anticlockwise from north.
    origin, azimuths = (latitude, longitude), ((90 - angle) % 360, (0 - angle) % 360)
    if kind == "SDC":
        return Transform(origin, azimuths, *_short_distances(latitude, longitude))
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
        settings = f"aeqd +ellps={ellipsoid} +f=0"
    else:
        raise InputError(f"{path}: TRANSFORM {kind} is not read. Make the grid with TRANS SIMPLE or LAMBERT.")
    try:
        projection = Proj(f"+proj={settings} +lat_0={latitude} +lon_0={longitude} +units=km")
    except CRSError:
        raise InputError(f"{path}: the numbers of its TRANSFORM {kind} line make no projection.") from None
    return Transform(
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
