"""What the station reader's entries say of a waveform's channel: where it stood, how it pointed and responded."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from seisgrid.errors import InputError
from seisgrid.formats.archives import ArchiveTooLarge, members_of
from seisgrid.formats.stations.channels import instrument_of, shown
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.stations.faults import Faults
from seisgrid.formats.stations.labels import station_code
from seisgrid.formats.stations.reader import looks_like_metadata, read_for_waveforms
from seisgrid.formats.stations.responses import Response
from seisgrid.formats.stations.station import Fault, Station
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.times import seconds_outside


@dataclass(frozen=True)
class ChannelEpoch:
    """One epoch of a `channel`, as LOCATION.CODE, in plain numbers that travel to workers. What is unknown is None.

    With no `channel` it holds for a whole station, or for its sensor at one `location`, and `azimuth` is that of the
    N or 1 channel. See `Station` and `ChannelMetadata` for the units.
    """

    channel: str | None
    start: float
    end: float
    latitude: float | None = None
    longitude: float | None = None
    azimuth: float | None = None
    dip: float | None = None
    gain: float | None = None
    response: Response | None = None
    depth: float | None = None
    location: str | None = None

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "ChannelEpoch":
        """The reverse of `dataclasses.asdict`."""
        curve = fields["response"]
        tuples = curve and {key: tuple(each) if isinstance(each, list) else each for key, each in curve.items()}
        return cls(**{**fields, "response": tuples and Response(**tuples)})


def position_at(epochs: Sequence[ChannelEpoch], time: float) -> tuple[float, float] | None:
    """Latitude and longitude from the epoch nearest to that POSIX time."""
    for each in sorted(epochs, key=lambda each: seconds_outside(each.start, each.end, time)):
        if each.latitude is not None and each.longitude is not None:
            return each.latitude, each.longitude
    return None


class StationMetadata:
    """Every epoch in the files and archives. `notes` name what they hold that is not used."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.notes: list[str] = []
        self._by_code: dict[str, list[Station]] = defaultdict(list)
        ignored: list[tuple[str, InputError]] = []
        faults: list[Fault] = []
        files = [file for path in paths for file in members_of(path)]
        for path in files:
            try:
                for entry in read_for_waveforms(path, self.notes, faults):
                    self._by_code[station_code(entry).lstrip(".")].append(entry)
            except InputError as error:
                # Beside metadata, a README or the waveforms themselves are no mistake.
                is_meant = looks_like_metadata(path) or path.suffix.lower() in (".csv", ".tsv", ".xml")
                if is_meant or isinstance(error, ArchiveTooLarge):
                    raise
                ignored.append((path.name, error))
        if ignored and not self._by_code:
            raise ignored[0][1]
        if names := [name for name, _ in ignored]:
            self.notes.append(f"These files hold no station metadata, and are ignored: {listed(names)}.")
        self._faults = Faults(faults)
        self.notes += self._faults.remarks()
        self._codes = list(self._by_code)
        self._matcher = StationMatcher(self._codes)

    def of(self, station: str, channels: Collection[str]) -> list[ChannelEpoch]:
        """`station` is NETWORK.STATION, as a trace has it. Responses are kept for instruments like the `channels`."""
        index = self._matcher.find(station.lstrip("."))
        # Its records may be of any sensor and epoch.
        self._faults.check(station.lstrip("."), is_listed=index is not None)
        if index is None:
            return []
        # A list without networks may stand beside an inventory with them.
        spellings = (station.partition(".")[2].upper(), station.upper())
        codes = [code for code in self._codes if code == self._codes[index] or code.upper() in spellings]
        wanted = {instrument_of(channel).partition(".")[2] for channel in channels}
        return [_epoch(self._as_recorded(entry, wanted), wanted) for code in codes for entry in self._by_code[code]]

    def _as_recorded(self, entry: Station, instruments: Collection[str]) -> Station:
        """ISOLA's BH stands for a station's only instrument, unless another file is named for that."""
        if not entry.metadata or not entry.metadata.fits_any_band or len(instruments) != 1:
            return entry
        (band,) = instruments
        others = self._by_code[station_code(entry).lstrip(".")]
        if any(other.metadata and other.channel[:-1] == band for other in others):
            return entry
        if (note := f"ISOLA's files that are named for BH are taken as those of {shown(band)}.") not in self.notes:
            self.notes.append(note)
        return replace(entry, channel=band + entry.channel[-1])

    def lacks(self, station: str) -> str | None:
        """A warning, if there are metadata and none is this station's."""
        if not self._codes or self._matcher.find(station.lstrip(".")) is not None:
            return None
        return f"The station metadata have {listed(self._codes)} but no {station.lstrip('.')}, so its headers count."


def _epoch(entry: Station, wanted: Collection[str]) -> ChannelEpoch:
    latitude, longitude = (None if math.isnan(each) else each for each in (entry.latitude, entry.longitude))
    epoch = ChannelEpoch(None, entry.start, entry.end, latitude, longitude, depth=entry.depth)
    if (metadata := entry.metadata) is None:
        is_one_of_several = station_code(entry) != entry.code
        location = entry.location if is_one_of_several else None
        return replace(epoch, azimuth=entry.values.get("azimuth"), location=location)
    channel = f"{entry.location.strip(' -?')}.{entry.channel}"
    response = metadata.response() if instrument_of(channel).partition(".")[2] in wanted else None
    return replace(
        epoch, channel=channel, azimuth=metadata.azimuth, dip=metadata.dip, gain=metadata.gain, response=response
    )
