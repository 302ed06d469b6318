"""How a job gives its positions: in degrees, in a mine's own grid, or in a map projection."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, model_validator
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import CRSError

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import EARTH_RADIUS
from seisgrid.formats.text.headings import KM_PER_UNIT
from seisgrid.formats.text.settings import Numbers, Section

_FARTHEST_OUTSIDE_DEGREES = 10
FrameUnit = Literal["km", "m", "mm"]


def _sized(size: int) -> AfterValidator:
    def check(values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) != size:
            names = (", ".join(each[:size]) for each in (("latitude", "longitude", "depth"), "xyz"))
            raise ValueError("must be [{}], or [{}] in a local frame, not {}".format(*names, list(values)))
        return values

    return AfterValidator(check)


# Positions in any frame. `Frame.checked` checks their range.
Pair = Annotated[Numbers, _sized(2)]
Triple = Annotated[Numbers, _sized(3)]


class FrameSection(Section):
    """With a `unit`, positions are x east, y north and z up. `epsg` names the projection of every x and y."""

    unit: FrameUnit | None = None
    epsg: int | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _check_projection(self) -> Self:
        if self.epsg:
            try:
                system = CRS.from_epsg(self.epsg)
            except CRSError:
                raise ValueError(f"epsg = {self.epsg} is not a known code") from None
            if not system.is_projected:
                raise ValueError(f"epsg = {self.epsg} is {system.name}, not a projection. Leave it out for degrees")
        return self


@cache
def _projection(epsg: int) -> tuple[Transformer, float]:
    """From the projection to WGS84, and the km in its own unit, which may be a foot."""
    system = CRS.from_epsg(epsg)
    return Transformer.from_crs(system, 4326, always_xy=True), system.axis_info[0].unit_conversion_factor / 1000


def unprojected(epsg: int, grid_km: ArrayLike) -> tuple[Floats, Floats]:
    """Latitudes and longitudes of eastings and northings in km, along the last axis."""
    transformer, km = _projection(epsg)
    grid = np.asarray(grid_km, float)
    longitudes, latitudes = transformer.transform(*(grid.reshape(-1, 2).T / km).tolist())
    return np.reshape(latitudes, grid.shape[:-1]), np.reshape(longitudes, grid.shape[:-1])


def check_in_projection(epsg: int, grid_km: ArrayLike) -> None:
    """Refuses a position far from where the projection is used, as one in feet or with its axes swapped is."""
    grid, km = np.asarray(grid_km, float), _projection(epsg)[1]
    in_feet = 0.3e-3 < km < 0.31e-3
    away = _degrees_outside(epsg, grid)
    if in_feet and away > _degrees_outside(epsg, grid * km * 1000) + 1:
        raise InputError(f"x and y seem to be in the feet of epsg = {epsg}. Convert every length to metres")
    if away > _FARTHEST_OUTSIDE_DEGREES:
        raise InputError(
            f"x and y lie outside the projection epsg = {epsg}. Check the code and the unit, and that x is the easting"
        )


def _degrees_outside(epsg: int, grid_km: Floats) -> float:
    """Of arc, from the projection's area of use."""
    latitude, longitude = map(float, unprojected(epsg, grid_km))
    if not np.isfinite(latitude + longitude):
        return np.inf
    area = CRS.from_epsg(epsg).area_of_use
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    width, along = east - west + 360 * (east < west), (longitude - west) % 360
    beside = min(along - width, 360 - along) * float(np.cos(np.radians(latitude)))
    return max(south - latitude, latitude - north, beside, 0)


@dataclass(frozen=True)
class Frame:
    """Turns a job's positions into the kernels' points (x east, y north, z down, in km) and back.

    A position is (latitude, longitude, depth in km), or with a `unit` (x, y, z up) in that unit. Points are in the
    azimuthal equidistant projection of WGS84 about the centre in degrees, except in a mine's own grid, which has no
    place on Earth and keeps its origin. If `is_flattened`, their z is that of the Earth-flattening transformation.
    `east` and `north` are the middle of a mine's own grid, in km, which only `to_sphere` and `from_sphere` need.
    """

    latitude: float = 0.0
    longitude: float = 0.0
    unit: str = ""
    epsg: int = 0
    is_flattened: bool = False
    east: float = 0.0
    north: float = 0.0

    @classmethod
    def about(cls, section: FrameSection, first: float, second: float) -> "Frame":
        """Centred on a position's first two coordinates."""
        if section.unit and not section.epsg:
            return cls(unit=section.unit)
        if section.unit and section.epsg:
            grid = np.array([first, second]) * KM_PER_UNIT[section.unit]
            check_in_projection(section.epsg, grid)
            first, second = map(float, unprojected(section.epsg, grid))
        return cls(first, second, section.unit or "", section.epsg or 0)

    @property
    def is_on_earth(self) -> bool:
        return bool(self.epsg or not self.unit)

    @property
    def length_unit(self) -> str:
        return self.unit or "km"

    @property
    def grid_unit(self) -> str | None:
        """That of x, y and z in files that name none. None if the job has only degrees."""
        return self.unit or ("m" if self.epsg else None)

    @property
    def km_per_unit(self) -> float:
        return KM_PER_UNIT[self.length_unit]

    @cached_property
    def _equidistant(self) -> Proj:
        return Proj(proj="aeqd", lat_0=self.latitude, lon_0=self.longitude, ellps="WGS84", units="km")

    def from_degrees(self, latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
        """(x, y) along a new last axis."""
        degrees = np.array(np.broadcast_arrays(longitudes, latitudes), float)
        return np.stack(self._equidistant(*degrees.reshape(2, -1).tolist()), -1).reshape(*degrees.shape[1:], 2)

    def to_degrees(self, points: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes of points whose last axis starts with x and y. NaN stays NaN."""
        x, y = np.reshape(points[..., :2], (-1, 2)).T
        degrees = self._equidistant(x.tolist(), y.tolist(), inverse=True)
        longitudes, latitudes = np.where(np.isfinite(x), degrees, np.nan).reshape(2, *points.shape[:-1])
        return latitudes, longitudes

    def from_grid(self, grid_km: ArrayLike) -> Floats:
        """(x, y) of eastings and northings in km. A projection's scale and convergence are taken out."""
        return self.from_degrees(*unprojected(self.epsg, grid_km)) if self.epsg else np.array(grid_km, float)

    def to_grid(self, points: Floats) -> Floats:
        """Eastings and northings in km, for rows of points."""
        if not self.epsg:
            return points[:, :2].copy()
        transformer, km = _projection(self.epsg)
        latitudes, longitudes = self.to_degrees(points)
        grid = transformer.transform(longitudes.tolist(), latitudes.tolist(), direction="INVERSE")
        return np.where(np.isfinite(points[:, :2]), km * np.reshape(grid, (2, -1)).T, np.nan)

    def to_sphere(self, flat: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes for rows of a grid's (x, y), laid flat on a sphere with its middle at 0°, 0°.

        That keeps its lengths to a nanometre near the middle, and to 1e-4 of themselves 100 km out.
        """
        longitudes, latitudes = np.degrees((flat - (self.east, self.north)) / EARTH_RADIUS).T
        return latitudes, longitudes

    def from_sphere(self, latitudes: Floats, longitudes: Floats, depths: Floats) -> Floats:
        """Rows of points. With no `unit` the sphere is the Earth, and else it is that of `to_sphere`."""
        if not self.unit:
            return np.column_stack([self.from_degrees(latitudes, longitudes), depths])
        x, y = EARTH_RADIUS * np.radians([longitudes, latitudes])
        return np.column_stack([x + self.east, y + self.north, depths])

    def from_depths(self, depths: ArrayLike) -> Floats:
        """z of depths in km."""
        km = np.asarray(depths, float)
        return -EARTH_RADIUS * np.log1p(-km / EARTH_RADIUS) if self.is_flattened else km

    def to_depths(self, z: ArrayLike) -> Floats:
        km = np.asarray(z, float)
        return -EARTH_RADIUS * np.expm1(-km / EARTH_RADIUS) if self.is_flattened else km

    def depths_of(self, levels: ArrayLike) -> Floats:
        """Depths in km of positions' third coordinates."""
        return np.asarray(levels, float) * (-self.km_per_unit if self.unit else 1.0)

    def to_flat(self, pairs: ArrayLike) -> Floats:
        """(x, y) of positions' first two coordinates, along the last axis."""
        given = np.asarray(pairs, float)
        if self.unit:
            return self.from_grid(given * self.km_per_unit)
        return self.from_degrees(given[..., 0], given[..., 1])

    def to_points(self, positions: ArrayLike) -> Floats:
        rows = np.reshape(np.asarray(positions, float), (-1, 3))
        return np.column_stack([self.to_flat(rows[:, :2]), self.from_depths(self.depths_of(rows[:, 2]))])

    def checked(self, position: Sequence[float]) -> Sequence[float]:
        """A position that the user typed, with or without its third coordinate."""
        if not self.unit and (abs(position[0]) > 90 or abs(position[1]) > 360):
            raise InputError(
                f"must be [{', '.join(('latitude', 'longitude', 'depth')[: len(position)])}], not {list(position)}"
            )
        if not self.unit and not all(-10 <= depth <= 800 for depth in position[2:]):
            raise InputError("depth is in km, down from sea level, and must lie between −10 and 800")
        return position

    def depth_of(self, depth: float | None, z: float | None, key: str) -> float:
        """In km, of a level that a table gives either under `key`, as a depth, or as `z`."""
        if z is not None and self.unit:
            return -z * self.km_per_unit
        if depth is not None and z is None and not self.unit:
            return depth
        raise InputError(
            f"give `z`, up and in {self.unit}, in place of `{key}`" if self.unit else f"give `{key}`, in km, not `z`"
        )

    def to_positions(self, points: Floats) -> Floats:
        depths = self.to_depths(points[:, 2])
        if self.unit:
            return np.column_stack([self.to_grid(points), -depths]) / self.km_per_unit
        return np.column_stack([*self.to_degrees(points), depths])

    def columns(self, points: ArrayLike, prefix: str = "") -> dict[str, list[float]]:
        """For a table: lat, lon and depth_km for a frame on Earth, and x_m, y_m and z_m or the like for a grid."""
        rows = np.reshape(np.asarray(points, float), (-1, 3))
        found, depths = {}, self.to_depths(rows[:, 2])
        if self.is_on_earth:
            latitudes, longitudes = self.to_degrees(rows)
            found = {"lat": latitudes.round(8), "lon": longitudes.round(8), "depth_km": depths.round(5)}
        if unit := self.grid_unit:
            grid = np.column_stack([self.to_grid(rows), -depths]) / KM_PER_UNIT[unit]
            found |= {f"{axis}_{unit}": each.round(5) for axis, each in zip("xyz", grid.T, strict=True)}
        return {prefix + name: (values + 0.0).tolist() for name, values in found.items()}
