"""Sensors from StationXML and ObsPy's other inventories, from RESP and SACPZ, and from station lists."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from seisgrid.errors import InputError
from seisgrid.formats.archives import BadArchive, members_of
from seisgrid.formats.metadata import epoch_of, read_inventory
from seisgrid.formats.stations.channels import instrument_of
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.stations.reader import read_epochs, unread_headings
from seisgrid.formats.stations.responses import from_obspy
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.waveforms.sacpz import is_sacpz, read_sacpz
from seisgrid.formats.waveforms.sensors import Sensor

_COLUMNS = {
    "azimuth": ("az", "azi", "cmpaz", "orientation", "misorientation", "sensor_azimuth", "north_azimuth", "bh1_azimuth")
}
_MEANINGFUL = (
    r"dip|inc|az|orient|rot|angle|turn|gain|sens|scale|calib|polar|revers|flip|chan|comp|resp|delay|shift|corr"
)
_SNIFFED_BYTES = 20_000

# A sensor, and ObsPy's channel if its response is still to be evaluated.
_Found = tuple[Sensor, Any]


def looks_like_metadata(path: Path) -> bool:
    text = _opening(path)
    return "FDSNStationXML" in text or _is_resp(text) or is_sacpz(text)


class Sensors:
    """Every epoch in the files. `notes` name what the files hold that is not used."""

    def __init__(self, paths: Sequence[Path]) -> None:
        by_code: dict[str, list[_Found]] = defaultdict(list)
        faults: list[InputError] = []
        self.notes: list[str] = []
        files = [file for path in paths for file in _unpacked(path)]
        for path in files:
            try:
                for code, sensor, channel in list(self._read(path)):
                    by_code[code].append((sensor, channel))
            except InputError as error:
                # Beside metadata, a README or the waveforms themselves are no mistake.
                if len(files) == 1 or looks_like_metadata(path) or path.suffix.lower() in (".csv", ".tsv", ".xml"):
                    raise
                faults.append(error)
        if faults and not by_code:
            raise faults[0]
        if faults:
            names = [Path(str(fault).partition(":")[0]).name for fault in faults]
            self.notes.append(f"These files hold no station metadata, and are ignored: {listed(names)}.")
        self._by_code, self._matcher = by_code, StationMatcher([code.lstrip(".") for code in by_code])

    def of(self, station: str, channels: Collection[str]) -> list[Sensor]:
        """`station` is NETWORK.STATION, as a trace has it. Responses are kept for instruments like the `channels`."""
        codes = list(self._by_code)
        place = self._matcher.find(station.lstrip("."))
        if place is None:
            return []
        # A list without networks may stand beside an inventory with them.
        bare = station.partition(".")[2].upper()
        own = [code for code in codes if code == codes[place] or code.lstrip(".").upper() in (bare, station.upper())]
        wanted = {instrument_of(channel).partition(".")[2] for channel in channels}
        return [
            replace(sensor, response=from_obspy(channel.response, channel.sample_rate))
            if channel is not None and instrument_of(sensor.channel or "").partition(".")[2] in wanted
            else sensor
            for code in own
            for sensor, channel in self._by_code[code]
        ]

    def lacks(self, station: str) -> str | None:
        """A warning, if there are metadata and none is this station's."""
        if not self._by_code or self._matcher.find(station.lstrip(".")) is not None:
            return None
        codes = [code.lstrip(".") for code in self._by_code]
        return f"The station metadata have {listed(codes)} but no {station.lstrip('.')}, so its headers count."

    def _read(self, path: Path) -> Iterator[tuple[str, Sensor, Any]]:
        opening = _opening(path)
        if is_sacpz(opening):
            yield from ((code, sensor, None) for code, sensor in read_sacpz(path, path.read_text("latin-1")))
            return
        try:
            inventory = read_inventory(path)
        except InputError:
            if _is_resp(opening):
                raise
            yield from self._from_list(path)
            return
        for network in inventory:
            for station in network:
                code = f"{network.code}.{station.code}"
                # RESP has neither places nor directions, and ObsPy fills in zeros.
                located = not _is_resp(opening)
                yield code, Sensor(None, *epoch_of(station), *_place(station, located)), None
                yield from ((code, _channel_sensor(channel, located), channel) for channel in station)

    def _from_list(self, path: Path) -> Iterator[tuple[str, Sensor, None]]:
        # Elevations are not used, so their unit cannot matter.
        for code, epochs in read_epochs([path], "m", _COLUMNS).items():
            for each in epochs:
                azimuth = each.values.get("azimuth")
                yield code, Sensor(None, each.start, each.end, each.latitude, each.longitude, azimuth), None
        ignored = [each for each in unread_headings(path, _COLUMNS) if re.search(_MEANINGFUL, each, re.IGNORECASE)]
        if ignored:
            self.notes.append(
                f"{path.name} has columns that are not used: {listed([repr(each) for each in ignored])}. Of a sensor, "
                "a table gives only `azimuth`, that of the N or 1 channel. Give the rest as StationXML."
            )


def _unpacked(path: Path) -> list[Path]:
    try:
        return members_of(path) or [path]
    except BadArchive as fault:
        raise InputError(f"{path}: {fault}.") from None


def _opening(path: Path) -> str:
    with path.open("rb") as stream:
        return stream.read(_SNIFFED_BYTES).decode("latin-1")


def _is_resp(text: str) -> bool:
    return bool(re.search(r"(?m)^B050F03", text))


def _place(node: Any, located: bool) -> tuple[float | None, float | None]:
    """Writers that know no place put 0° N, 0° E, which lies in the ocean."""
    place = (float(node.latitude), float(node.longitude))
    return place if located and any(place) else (None, None)


def _channel_sensor(channel: Any, located: bool) -> Sensor:
    sensitivity = channel.response and channel.response.instrument_sensitivity
    return Sensor(
        f"{channel.location_code.strip(' -?')}.{channel.code}",
        *epoch_of(channel),
        *_place(channel, located),
        None if channel.azimuth is None or not located else float(channel.azimuth),
        None if channel.dip is None or not located else float(channel.dip),
        float(sensitivity.value) if sensitivity and sensitivity.value else None,
    )
