"""Station lists, each recognised by its content."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.models.places import LengthUnit
from seisgrid.formats.stations.forms import json_lists, nonlinloc
from seisgrid.formats.stations.forms.cards import from_cards
from seisgrid.formats.stations.forms.inventory import from_inventory
from seisgrid.formats.stations.forms.plain import from_plain_list
from seisgrid.formats.stations.forms.table import from_table, station_table
from seisgrid.formats.stations.labels import labelled, resolution_of
from seisgrid.formats.stations.station import SAME_SITE_KM, Reading, Station
from seisgrid.formats.text.decoding import is_xml, read_text
from seisgrid.formats.text.headings import Columns, NoHeader
from seisgrid.formats.text.known_forms import refuse_if_known
from seisgrid.formats.text.tables import LARGEST_TABLE_BYTES


@dataclass(frozen=True)
class SensorList:
    """The epochs of each sensor, the latest first, by its label. `remarks` say what was assumed or ignored.

    Places that are within `resolution` km of each other are one, for `Station.is_at`.
    """

    epochs: dict[str, list[Station]]
    remarks: list[str] = field(default_factory=list)
    resolution: float = SAME_SITE_KM


def read_sensors(
    paths: Sequence[Path], unit: LengthUnit | None = None, extra: Columns | None = None, grid_unit: str | None = None
) -> SensorList:
    """A label is the station's code, with the location code and channel if its sensors stand at different places.

    `grid_unit` is that of x, y and z where their headings name none. See `read_epochs` for the rest.
    """
    return _read_all(paths, Reading(unit, extra or {}, grid_unit, sensors=True))


def read_epochs(
    paths: Sequence[Path], unit: LengthUnit | None = None, extra: Columns | None = None
) -> dict[str, list[Station]]:
    """Each code's epochs, the latest first. A station may have moved, but is never at two places at once.

    `unit` settles elevations whose heading names none. `extra` are further columns of numbers, for `values`.
    """
    return _read_all(paths, Reading(unit, extra or {})).epochs


def read_stations(paths: Sequence[Path], unit: LengthUnit | None = None, extra: Columns | None = None) -> list[Station]:
    """Each station where it stood last. See `read_epochs`."""
    return [epochs[0] for epochs in read_epochs(paths, unit, extra).values()]


def unread_headings(path: Path, extra: Columns) -> Sequence[str]:
    """Those of a table of stations that say nothing of a station's code, place or epoch."""
    if is_xml(text := read_text(path, LARGEST_TABLE_BYTES)) or json_lists.MARK.match(text):
        return ()
    try:
        table = station_table(path, text, Reading(None, extra))
    except NoHeader:
        return ()
    return [*table.unread, *(table.headings[name] for name in ("location", "channel") if name in table.headings)]


def _read_all(paths: Sequence[Path], reading: Reading) -> SensorList:
    listed: list[tuple[Path, Station]] = []
    delays: list[tuple[str, str, float]] = []
    for path in paths:
        text = read_text(path, LARGEST_TABLE_BYTES)
        listed += [(path, station) for station in _read(path, text, reading)]
        if reading.sensors and "LOCDELAY" in text:
            delays += nonlinloc.stated_delays(path, text)
    if not listed:
        raise InputError(f"{paths[0]}: lists no station.")
    within = resolution_of([station for _, station in listed]) if reading.sensors else SAME_SITE_KM
    epochs = labelled(listed, within, reading.remarks)
    return SensorList(nonlinloc.with_delays(epochs, delays, reading) if delays else epochs, reading.remarks, within)


def _read(path: Path, text: str, reading: Reading) -> Iterable[Station]:
    # The second is dataless SEED.
    if is_xml(text) or text.startswith("000001V"):
        return from_inventory(path, reading)
    if nonlinloc.STATEMENT.search(text):
        return nonlinloc.from_statements(path, text, reading)
    if json_lists.MARK.match(text):
        return json_lists.from_json(path, text, reading)
    try:
        return from_table(station_table(path, text, reading), reading)
    except NoHeader:
        if stations := from_cards(path, text, reading) or from_plain_list(path, text, reading):
            return stations
        refuse_if_known(path, text, "stations")
        raise
