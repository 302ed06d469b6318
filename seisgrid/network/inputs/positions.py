"""Lays a job's places on the sphere that the network is judged on, and reads them back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import EARTH_RADIUS, degrees_of, unit_vectors
from seisgrid.formats.models.frames import Frame, FrameSection, unprojected
from seisgrid.formats.stations.station import Station


@dataclass(frozen=True)
class Chart:
    """Places in degrees keep them. A grid lies flat on the equator, with the frame's point (`east`, `north`) at 0°.

    That keeps its lengths to a nanometre near the middle, and to 1e-4 of themselves 100 km out. *Angles* are latitudes
    and longitudes on this sphere. *Listed* places are rows of latitude, longitude, easting and northing in km, with
    NaN for the pair that a file lacks.
    """

    frame: Frame = field(default_factory=Frame)
    east: float = 0.0
    north: float = 0.0

    @classmethod
    def about(cls, section: FrameSection, listed: Floats) -> "Chart":
        frame = Frame(unit=section.unit or "", epsg=section.epsg or 0)
        if not frame.is_on_earth:
            return cls(frame, *_grid_of(listed).mean(axis=0).tolist())
        latitude, longitude = map(float, degrees_of(unit_vectors(*_degrees_of(frame, listed)).mean(axis=0) + 1e-12))
        return cls(replace(frame, latitude=latitude, longitude=longitude))

    def angles_of_listed(self, listed: Floats) -> tuple[Floats, Floats]:
        if not self.frame.is_on_earth:
            return self._angles(_grid_of(listed))
        degrees = _degrees_of(self.frame, listed)
        return self._angles(self.frame.from_degrees(*degrees)) if self.frame.unit else degrees

    def angles_of(self, pairs: ArrayLike) -> tuple[Floats, Floats]:
        """Of rows of the job's own first two coordinates."""
        rows = np.reshape(np.asarray(pairs, float), (-1, 2))
        return self._angles(self.frame.to_flat(rows)) if self.frame.unit else (rows[:, 0], rows[:, 1])

    def points(self, latitudes: Floats, longitudes: Floats, depths: Floats) -> Floats:
        """The frame's points at these angles."""
        if not self.frame.unit:
            return np.column_stack([self.frame.from_degrees(latitudes, longitudes), depths])
        x, y = EARTH_RADIUS * np.radians([longitudes, latitudes])
        return np.column_stack([x + self.east, y + self.north, depths])

    def places(self, latitudes: Floats, longitudes: Floats, depths: Floats) -> Floats:
        """As the job gives them: latitude, longitude and depth, or x, y and z."""
        if not self.frame.unit:
            return np.column_stack([latitudes, longitudes, depths])
        return self.frame.to_places(self.points(latitudes, longitudes, depths)).round(5)

    def stations_at(self, vectors: Floats, elevations: Floats) -> list[Station]:
        """With no codes."""
        heights = elevations.round(10).tolist()
        if not self.frame.unit:
            places = zip(*np.round(degrees_of(vectors), 7).tolist(), heights, strict=True)
            return [Station("", *place) for place in places]
        grid = self.frame.to_grid(self.points(*degrees_of(vectors), -elevations)).tolist()
        return [Station("", np.nan, np.nan, z, grid=(x, y)) for (x, y), z in zip(grid, heights, strict=True)]

    def _angles(self, flat: Floats) -> tuple[Floats, Floats]:
        longitudes, latitudes = np.degrees((flat - (self.east, self.north)) / EARTH_RADIUS).T
        if not np.all(np.hypot(longitudes, latitudes) < 10):
            raise InputError(
                "some places are over 1,100 km from the sources' middle, too far for a grid. Check the units of x and "
                "y, or give degrees"
            )
        return latitudes, longitudes


def listed_places(stations: Sequence[Station]) -> Floats:
    return np.reshape([(each.latitude, each.longitude, *(each.grid or (np.nan, np.nan))) for each in stations], (-1, 4))


def _grid_of(listed: Floats) -> Floats:
    if np.isnan(listed[:, 2]).any():
        raise InputError("places in degrees have no place in the job's own grid. Give x and y, or set sources.epsg")
    return listed[:, 2:]


def _degrees_of(frame: Frame, listed: Floats) -> tuple[Floats, Floats]:
    """Of a place that has both pairs, the one in the job's own kind of coordinates counts."""
    degrees = listed[:, :2].copy()
    if (in_grid := ~np.isnan(listed[:, 2]) if frame.unit else np.isnan(listed[:, 0])).any():
        if not frame.epsg:
            raise InputError("places in x and y need a frame. Set sources.unit or sources.epsg, or give degrees")
        degrees[in_grid] = np.transpose(unprojected(frame.epsg, listed[in_grid, 2:]))
        if not np.isfinite(degrees).all():
            raise InputError(f"some x and y lie outside the projection epsg = {frame.epsg}")
    return degrees[:, 0], degrees[:, 1]
