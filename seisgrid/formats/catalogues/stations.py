"""Station lists: a table, StationXML, NonLinLoc's GTSRCE lines, or a plain list with no header."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from seisgrid.errors import InputError
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.decoding import is_xml, read_text
from seisgrid.formats.text.headings import Columns, NoHeader
from seisgrid.formats.text.tables import (
    LARGEST_TABLE_BYTES,
    Row,
    Table,
    parse_number,
    read_table,
)
from seisgrid.formats.text.times import parse_time

LengthUnit = Literal["m", "km"]

PLACE_COLUMNS = {
    "lat": ("latitude", "stla", "lat_deg", "широта"),
    "lon": ("longitude", "long", "lng", "stlo", "lon_deg", "долгота"),
}
_HEIGHT_NAMES = ("elevation", "elev", "altitude", "alt", "height", "stel", "высота")
_METRES = ("m", "masl", "meters", "metres", "м")
ELEVATION_COLUMNS = {
    "elevation": _HEIGHT_NAMES,
    "elevation_m": tuple(f"{name}_{unit}" for name in _HEIGHT_NAMES for unit in _METRES),
    "elevation_km": tuple(f"{name}_{unit}" for name in _HEIGHT_NAMES for unit in ("km", "км")),
}
_COLUMNS = {
    "station": ("sta", "code", "name", "site", "station_code", "station_name", "label", "станция", "код"),
    "network": ("net",),
    **PLACE_COLUMNS,
    **ELEVATION_COLUMNS,
    "depth": (),
    "depth_m": (),
    "depth_km": (),
    "start": ("start_time", "start_date"),
    "end": ("end_time", "end_date"),
    "lat_min": (),
    "lon_min": (),
    "ns": (),
    "ew": (),
}
_SOURCE_LINE = re.compile(r"^[ \t]*(GTSRCE|LOCSRCE)\s", re.MULTILINE)
MOST_EPOCHS = 1000
UNKNOWN_STATION = "the station is not in the list"
# Epochs that are given in whole days may share the day of the move.
_MOVING_SECONDS = 86400
# No place on Earth is 9 km high, so a greater number is in metres.
_HIGHEST_KM = 9.0
_LOWEST_KM = -13.0
# What SAC and station lists write for an unknown height.
_UNKNOWN_HEIGHTS = (-12345, -9999)


@dataclass(frozen=True)
class Station:
    """`elevation` is the sensor's, in km above sea level, or None if the file has none.

    It stood there from `start` to `end`, in POSIX seconds. A list in a local or projected frame gives `grid`, the
    easting and northing in km, and NaN for the degrees. `location` and `channel` tell a station's sensors apart.
    """

    code: str
    latitude: float
    longitude: float
    elevation: float | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    start: float = -math.inf
    end: float = math.inf
    grid: tuple[float, float] | None = None
    location: str = ""
    channel: str = ""

    def is_at(self, other: "Station") -> bool:
        """Within about 20 m."""
        apart = abs(self.latitude - other.latitude) + abs((self.longitude - other.longitude + 180) % 360 - 180)
        return apart <= 2e-4 and abs((self.elevation or 0) - (other.elevation or 0)) <= 0.02


@dataclass(frozen=True)
class SensorList:
    """The epochs of each sensor, the latest first, by its label. `remarks` say what was assumed or ignored."""

    epochs: dict[str, list[Station]]
    remarks: list[str] = field(default_factory=list)


def read_sensors(
    paths: Sequence[Path], unit: LengthUnit | None = None, extra: Columns | None = None, grid_unit: str | None = None
) -> SensorList:
    """`grid_unit` is that of x, y and z where their headings name none."""
    return SensorList(read_epochs(paths, unit, extra))


class SensorMatcher:
    def __init__(self, epochs: Mapping[str, Sequence[Station]]) -> None:
        self._matcher = StationMatcher(list(epochs))

    def find(self, station: str, location: str = "", channel: str = "") -> int | str:
        """The sensor's place in the list, or else why there is none."""
        found = self._matcher.find(station)
        return UNKNOWN_STATION if found is None else found


def read_epochs(
    paths: Sequence[Path], unit: LengthUnit | None = None, extra: Columns | None = None
) -> dict[str, list[Station]]:
    """Each code's epochs, the latest first. A station may have moved, but is never at two places at once.

    `unit` settles elevations whose heading names none. `extra` are further columns of numbers, for `values`.
    """
    epochs: dict[str, list[Station]] = defaultdict(list)
    for path in paths:
        for station in _read(path, unit, extra or {}):
            others = epochs[station.code]
            for place, other in enumerate(others):
                shared = min(station.end, other.end) - max(station.start, other.start)
                if shared > _MOVING_SECONDS and not station.is_at(other):
                    raise InputError(
                        f"{path}: lists {station.code!r} at two places at one time. Keep one, give the two different "
                        "codes, or give each its `start` and `end`."
                    )
                # Two azimuths at one time are those of two channels, or of epochs whose dates cannot be read.
                azimuths = {each.values["azimuth"] for each in (station, other) if "azimuth" in each.values}
                if shared > _MOVING_SECONDS and len(azimuths) > 1:
                    others[place], station = _without_azimuth(other), _without_azimuth(station)
            if not any(other.start <= station.start and station.end <= other.end for other in others):
                others.append(station)
            if len(others) > MOST_EPOCHS:
                raise InputError(f"{path}: has more than the limit of {MOST_EPOCHS:,} epochs for {station.code!r}.")
    if not epochs:
        raise InputError(f"{paths[0]}: lists no station.")
    return {code: sorted(own, key=lambda station: -station.start) for code, own in epochs.items()}


def read_stations(paths: Sequence[Path], unit: LengthUnit | None = None, extra: Columns | None = None) -> list[Station]:
    """Each station where it stood last. See `read_epochs`."""
    return [epochs[0] for epochs in read_epochs(paths, unit, extra).values()]


def unread_headings(path: Path, extra: Columns) -> Sequence[str]:
    """Those of a table of stations that name no column of ours."""
    text = read_text(path, LARGEST_TABLE_BYTES)
    return () if is_xml(text) or _SOURCE_LINE.search(text) else _table(path, text, {**_COLUMNS, **extra}).unread


def elevations_in_km(table: Table, unit: LengthUnit | None) -> list[float | None]:
    """Each row's elevation. With no unit in the heading or the job, only a number above 9 proves metres."""
    column = next((name for name in ELEVATION_COLUMNS if name in table.headings), None)
    values = [row.optional(column) if column else None for row in table]
    values = [None if value in _UNKNOWN_HEIGHTS else value for value in values]
    largest = max(abs(value or 0) for value in values)
    if column == "elevation" and unit is None and 0 < largest <= _HIGHEST_KM:
        raise InputError(
            f"{table.path}: its elevations, up to {largest:g}, could be in metres or in km. Name the column elev_m or "
            'elev_km, or set elevation_unit = "m" or "km" in the job.'
        )
    scale = 1.0 if column == "elevation_km" or (column == "elevation" and unit == "km") else 1e-3
    for row, value in zip(table, values, strict=True):
        if not _LOWEST_KM <= (value or 0) * scale <= _HIGHEST_KM:
            raise row.error(f"an elevation of {(value or 0) * scale:g} km is impossible. Check the unit")
    return [None if value is None else value * scale for value in values]


def _read(path: Path, unit: LengthUnit | None, extra: Columns) -> Iterator[Station]:
    text = read_text(path, LARGEST_TABLE_BYTES)
    if is_xml(text):
        yield from _from_inventory(path)
    elif _SOURCE_LINE.search(text):
        yield from _from_gtsrce(path, text)
    else:
        table = _table(path, text, {**_COLUMNS, **extra})
        if parts := [table.headings[name] for name in ("lat_min", "lon_min", "ns", "ew") if name in table.headings]:
            raise InputError(
                f"{path}: has minutes or a hemisphere in the column {parts[0]!r}. Write signed decimal degrees."
            )
        for row, elevation in zip(table, elevations_in_km(table, unit), strict=True):
            code = ".".join(filter(None, (row.cells.get("network"), row.text("station"))))
            if depth := _burial(row, unit):
                elevation = (elevation or 0.0) - depth
                if not _LOWEST_KM <= elevation <= _HIGHEST_KM:
                    raise row.error(f"a sensor {depth:g} km deep is impossible. Check the unit")
            values = {name: row.number(name) for name in extra if row.has(name)}
            place = (row.number("lat", -90, 90), row.number("lon", -360, 360), elevation)
            yield Station(code, *place, values, _moment(row, "start", -math.inf), _moment(row, "end", math.inf))


def _without_azimuth(station: Station) -> Station:
    return replace(station, values={key: value for key, value in station.values.items() if key != "azimuth"})


def _moment(row: Row, column: str, otherwise: float) -> float:
    """Lists write an open end in many ways, such as "present" or the year 2599."""
    text = row.cells.get(column, "")
    for spelling in (text, f"{text} 0:00:00") if text else ():
        with suppress(ValueError):
            return parse_time(spelling)
    return otherwise


def _burial(row: Row, unit: LengthUnit | None) -> float:
    """The sensor's depth below the elevation, in km."""
    for column, scale in (("depth_m", 1e-3), ("depth_km", 1.0)):
        if row.has(column):
            return scale * row.number(column)
    plain = row.optional("depth") or 0.0
    if 0 < abs(plain) <= _HIGHEST_KM and unit is None:
        raise row.error(f"a depth of {plain:g} could be in metres or in km. Name the column depth_m or depth_km")
    return plain * (1 if unit == "km" else 1e-3)


def _table(path: Path, text: str, columns: Columns) -> Table:
    try:
        return read_table(path, columns, ("station", "lat", "lon"), text)
    except NoHeader:
        first = next(
            (line.split() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")), []
        )
        if len(first) not in (3, 4) or None in (parse_number(word.replace(",", ".")) for word in first[1:]):
            raise
        if re.fullmatch(r"[+-]?\d+[.,]\d+", first[0]):
            raise InputError(
                f"{path}: starts with {first[0]}, a coordinate rather than a station's code. Add a header line."
            ) from None
        return read_table(
            path, columns, ("station", "lat", "lon"), text, ("station", "lat", "lon", "elevation")[: len(first)]
        )


def _from_gtsrce(path: Path, text: str) -> Iterator[Station]:
    """GTSRCE label LATLON latitude longitude depth elevation, the last two in km."""
    for number, line in enumerate(split_lines(path, text), 1):
        words = line.split()
        if words[:1] in (["GTSRCE"], ["LOCSRCE"]):
            values = [value for word in words[3:7] if (value := parse_number(word)) is not None]
            if words[2:3] != ["LATLON"] or len(values) != 4 or abs(values[0]) > 90 or abs(values[1]) > 360:
                raise InputError(
                    f"{path}, line {number}: must read GTSRCE label LATLON latitude longitude depth elevation."
                )
            if not _LOWEST_KM <= values[3] - values[2] <= _HIGHEST_KM:
                raise InputError(f"{path}, line {number}: its depth and elevation must be in km.")
            yield Station(words[1], values[0], values[1], values[3] - values[2])


def _from_inventory(path: Path) -> Iterator[Station]:
    from seisgrid.formats.metadata import epoch_of, read_inventory

    for network in read_inventory(path):
        for station in network:
            # The second letter of a seismometer's channel; a barometer may stand far above it.
            channels = sorted(station, key=lambda channel: channel.code[1:2] not in ("H", "P", "L", "N"))
            depth = next((float(channel.depth or 0) for channel in channels), 0.0)
            place = (float(station.latitude), float(station.longitude), (float(station.elevation) - depth) / 1e3)
            yield Station(f"{network.code}.{station.code}", *place, {}, *epoch_of(station))


class StationMatcher:
    """Finds a station by its code, or by the one code that differs only in case, separators or a network's name."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._exact = {code: place for place, code in enumerate(codes)}
        self._parts = [self._split(code) for code in codes]

    def find(self, code: str) -> int | None:
        if code in self._exact:
            return self._exact[code]
        network, name = self._split(code)
        same = [n for n, (other, own) in enumerate(self._parts) if (other + own) == (network + name)]
        same = same or [n for n, (other, own) in enumerate(self._parts) if own == name and not (network and other)]
        return same[0] if len(same) == 1 else None

    @staticmethod
    def _split(code: str) -> tuple[str, str]:
        """(network, station), from STA, NET.STA or NET_STA_LOC."""
        parts = re.split(r"[._]", unicodedata.normalize("NFKC", code).strip().upper())
        has_network = (
            len(parts) > 1 and len(parts[0]) <= 2 and len(parts[1]) > 1 and not any(p.strip("-0") for p in parts[2:3])
        )
        return (parts[0], parts[1]) if has_network else ("", "".join(parts))
