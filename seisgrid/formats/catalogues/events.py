"""Earthquakes from a table, or from QuakeML and whatever else ObsPy reads as a catalogue."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from obspy.geodetics import locations2degrees

from seisgrid.errors import InputError
from seisgrid.formats.metadata import UnknownToObsPy, read_catalogue
from seisgrid.formats.models.coordinates import POSITION_COLUMNS
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.text.decoding import NotText, is_xml, read_text
from seisgrid.formats.text.headings import NoHeader
from seisgrid.formats.text.tables import Row, Table, read_table
from seisgrid.formats.text.times import exact_times_in, time_label

# Agencies locate one earthquake up to about so many seconds and degrees apart.
_SAME_EVENT = (16.0, 1.0)
_ASSUMED_DEPTH, DEEPEST_EVENT = 33.0, 800.0
_COLUMNS = {
    "time": ("origin", "origin_time", "datetime", "time_utc"),
    "date": (),
    "lat": (*POSITION_COLUMNS["lat"], "evla"),
    "lon": (*POSITION_COLUMNS["lon"], "evlo"),
    "depth_km": ("depth", "dep", "evdp"),
    "depth_m": (),
    "magnitude": ("mag",),
    "mw": (),
    "ms": (),
    "mb": (),
}


@dataclass(frozen=True)
class Event:
    """`time` is the origin in POSIX seconds, `depth` is in km. Unknown values are None."""

    time: float
    latitude: float | None
    longitude: float | None
    depth: float | None
    magnitude: float | None = None

    @property
    def name(self) -> str:
        return time_label(self.time)

    @property
    def ray_depth(self) -> float:
        """One that a ray can be traced from, even if the catalogue's is unknown or impossible."""
        return _ASSUMED_DEPTH if self.depth is None else min(max(self.depth, 0.0), DEEPEST_EVENT)

    def is_near(self, other: "Event", seconds: float, degrees: float) -> bool:
        if abs(self.time - other.time) > seconds:
            return False
        coordinates = (each or 0.0 for event in (self, other) for each in (event.latitude, event.longitude))
        return bool(locations2degrees(*coordinates) < degrees)


def read_events(paths: Sequence[Path]) -> tuple[list[Event], list[SetAside]]:
    """The events by time, each once, and those that have no usable origin or repeat another."""
    found = [each for path in paths for each in _read(path)]
    events: list[Event] = []
    set_aside = [each for each in found if isinstance(each, SetAside)]
    for event in sorted(dict.fromkeys(each for each in found if isinstance(each, Event)), key=lambda each: each.time):
        recent = events[-10:] if events and event.time - events[-1].time <= _SAME_EVENT[0] else ()
        if twin := next((other for other in recent if event.is_near(other, *_SAME_EVENT)), None):
            set_aside.append(SetAside(f"{event.name}, again", f"the catalogue has it already, as {twin.name}"))
        else:
            events.append(event)
    return events, set_aside


def _read(path: Path) -> Sequence[Event | SetAside]:
    """A table comes first, since ObsPy takes some tables for its own and drops the columns that it does not know."""
    try:
        text = read_text(path)
        if is_xml(text):
            return list(_from_obspy(path))
        return list(_from_table(read_table(path, _COLUMNS, ("time", "lat", "lon"), text)))
    except (NoHeader, NotText) as error:
        try:
            return list(_from_obspy(path))
        except UnknownToObsPy:
            raise InputError(f"{error} Nor is it QuakeML, or another catalogue that ObsPy reads.") from None


def _from_table(table: Table) -> Iterator[Event]:
    for row, (time, _) in zip(table, exact_times_in(table, "time", None), strict=True):
        metres = row.optional("depth_m", -1e4, 8e5)
        depth = row.optional("depth_km", -10, 800) if metres is None else metres / 1000
        yield Event(time, row.number("lat", -90, 90), row.number("lon", -360, 360), depth, _magnitude(row))


def _magnitude(row: Row) -> float | None:
    """It only ranks events that overlap, so a cell such as "5.6 Mw" or "?" is no error."""
    cells = (row.cells.get(column, "") for column in ("magnitude", "mw", "ms", "mb"))
    found = next(filter(None, (re.search(r"(?<![\d.,])-?\d([.,]\d+)?(?![\d.,])", cell) for cell in cells)), None)
    return float(found[0].replace(",", ".")) if found else None


def _from_obspy(path: Path) -> Iterator[Event | SetAside]:
    for event in read_catalogue(path):
        origin = event.preferred_origin() or next(iter(event.origins), None)
        if origin is None or any(each is None for each in (origin.time, origin.latitude, origin.longitude)):
            yield SetAside(str(event.resource_id), f"it has no origin in {path.name}")
        else:
            size = event.preferred_magnitude() or next(iter(event.magnitudes), None)
            depth = None if origin.depth is None else origin.depth / 1000
            epicentre = float(origin.latitude), float(origin.longitude)
            yield Event(origin.time.timestamp, *epicentre, depth, size and size.mag)
