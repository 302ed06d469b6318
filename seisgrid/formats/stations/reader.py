"""The one reader of station lists, inventories and response files, each recognised by its content."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.models.coordinates import LengthUnit
from seisgrid.formats.models.files.binary import first_bytes
from seisgrid.formats.stations.forms import nonlinloc
from seisgrid.formats.stations.forms.cards import from_cards
from seisgrid.formats.stations.forms.inventory import from_inventory
from seisgrid.formats.stations.forms.isola import from_isola, is_isola
from seisgrid.formats.stations.forms.plain import JSON_MARK, from_json, from_plain_list
from seisgrid.formats.stations.forms.sacpz import from_sacpz, is_sacpz
from seisgrid.formats.stations.forms.table import from_table, station_table
from seisgrid.formats.stations.labels import labelled, resolution_of
from seisgrid.formats.stations.station import SAME_SITE_KM, Fault, Reading, Station
from seisgrid.formats.text.decoding import is_xml, read_text
from seisgrid.formats.text.headings import Columns, NoHeader
from seisgrid.formats.text.known_forms import refuse_if_known
from seisgrid.formats.text.quantities import listed

_SNIFFED_BYTES = 20_000
_RESP = re.compile(r"^B050F03", re.MULTILINE)
_AZIMUTH_COLUMN = {
    "azimuth": ("az", "azi", "cmpaz", "orientation", "misorientation", "sensor_azimuth", "north_azimuth", "bh1_azimuth")
}
_ABOUT_A_SENSOR = re.compile(
    r"(?i)dip|inc|az|orient|rot|angle|turn|gain|sens|scale|calib|polar|revers|flip|chan|comp|resp|delay|shift|corr"
)


@dataclass(frozen=True)
class SensorList:
    """The epochs of each sensor, the latest first, by its label. `remarks` say what was assumed or ignored.

    Positions that are within `resolution` km of each other are one, for `Station.is_at`. `faults` are the rows that
    cannot be used.
    """

    epochs: dict[str, list[Station]]
    remarks: list[str] = field(default_factory=list)
    resolution: float = SAME_SITE_KM
    faults: list[Fault] = field(default_factory=list)


def read_sensors(
    paths: Sequence[Path],
    unit: LengthUnit | None = None,
    extra: Columns | None = None,
    grid_unit: str | None = None,
    uses_all: bool = True,
) -> SensorList:
    """A label is the station's code, with the location code and channel if its sensors stand at different places.

    `unit` settles elevations whose heading names none, and `grid_unit` does so for x, y and z. `extra` are further
    columns of numbers, for `values`. Unless it `uses_all` the rows, the caller checks the `faults` of those it does.
    """
    sensors = _read_all(paths, Reading(unit, extra or {}, grid_unit))
    if uses_all and sensors.faults:
        raise InputError(sensors.faults[0].message)
    return sensors


def read_for_waveforms(path: Path, notes: list[str], faults: list[Fault]) -> list[Station]:
    """Every epoch of a station or a channel, with its metadata. What is not used is added to `notes` or `faults`."""
    from seisgrid.formats.metadata import UnknownToObsPy

    # Waveform jobs have no key for the unit. They use no elevation, and a sensor's depth is in metres by custom.
    reading, opening = Reading("m", _AZIMUTH_COLUMN, for_waveforms=True), _opening(path)
    if is_sacpz(opening):
        return list(from_sacpz(path, notes))
    if is_isola(opening):
        return [from_isola(path, notes)]
    try:
        # ObsPy comes first, as it also finds the responses in RESP, SEED and the FDSN's text.
        return list(from_inventory(path, replace(reading, faults=faults), has_geometry=not _RESP.search(opening)))
    except UnknownToObsPy:
        if _RESP.search(opening):
            raise
    sensors = _read_all([path], reading)
    faults += sensors.faults
    if unused := [repr(heading) for heading in reading.unused if _ABOUT_A_SENSOR.search(heading)]:
        notes.append(
            f"{path.name} has columns that are not used: {listed(unused)}. Of a sensor, a table gives only `azimuth`, "
            "that of the N or 1 channel. Give the rest as StationXML."
        )
    return [each for epochs in sensors.epochs.values() for each in epochs]


def looks_like_metadata(path: Path) -> bool:
    text = _opening(path)
    return "FDSNStationXML" in text or bool(_RESP.search(text)) or is_sacpz(text) or is_isola(text) or is_seed(path)


def is_seed(path: Path) -> bool:
    """A full or a dataless volume. miniSEED has no such header."""
    return bool(re.match(rb"\d{6}V[ *]", first_bytes(path, 8)))


def _opening(path: Path) -> str:
    """Enough to tell a form by its words, also in UTF-16."""
    return (
        first_bytes(path, _SNIFFED_BYTES)
        .replace(b"\0", b"")
        .lstrip(b"\xef\xbb\xbf\xff\xfe")
        .decode("latin-1")
        .replace("\r", "\n")
    )


def _read_all(paths: Sequence[Path], reading: Reading) -> SensorList:
    entries: list[tuple[Path, Station]] = []
    delays: list[tuple[str, str, float]] = []
    for path in paths:
        text, earlier = read_text(path), len(reading.faults)
        stations = list(_read(path, text, reading))
        # A fault in every row is one of the file.
        if not stations and reading.faults[earlier:]:
            raise InputError(reading.faults[earlier].message)
        entries += [(path, station) for station in stations]
        if not reading.for_waveforms and "LOCDELAY" in text:
            delays += nonlinloc.stated_delays(path, text, reading)
    if not entries:
        raise InputError(f"{paths[0]}: lists no station.")
    within = SAME_SITE_KM if reading.for_waveforms else resolution_of([station for _, station in entries])
    epochs = labelled(entries, within, reading)
    epochs = nonlinloc.with_delays(epochs, delays, reading) if delays else epochs
    return SensorList(epochs, reading.remarks, within, reading.faults)


def _read(path: Path, text: str, reading: Reading) -> Iterable[Station]:
    # The second is dataless SEED.
    if is_xml(text) or text.startswith("000001V"):
        return from_inventory(path, reading)
    if nonlinloc.STATEMENT.search(text):
        return nonlinloc.from_statements(path, text, reading)
    if JSON_MARK.match(text):
        return from_json(path, text, reading)
    try:
        table = station_table(path, text, reading)
    except NoHeader:
        for read in (from_cards, from_plain_list):
            if (stations := read(path, text, reading)) is not None:
                return stations
        refuse_if_known(path, text, "stations")
        raise
    reading.unused.extend([*table.unread, *filter(None, [table.headings.get("channel")])])
    return from_table(table, reading)
