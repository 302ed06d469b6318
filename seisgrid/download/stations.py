"""The stations' metadata, down to responses, and which instruments each had when."""

import hashlib
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import obspy

from seisgrid.batch.files import write_atomically
from seisgrid.download.folder import FetchFolder
from seisgrid.download.options import Selection
from seisgrid.download.service import Service, TooLarge
from seisgrid.download.watcher import FetchWatcher
from seisgrid.errors import InputError
from seisgrid.formats.metadata import epoch_of
from seisgrid.formats.stations.channels import type_rank

# A service's codes go into file names and requests.
_SAFE_CODE = re.compile(r"[A-Za-z0-9_-]{0,8}")


@dataclass(frozen=True)
class Instrument:
    location: str
    channels: tuple[str, ...]


@dataclass(frozen=True)
class StationEpochs:
    """`epochs` are ObsPy's stations, which hold the selected channels only."""

    network: str
    name: str
    epochs: list[Any]

    @property
    def code(self) -> str:
        return f"{self.network}.{self.name}"

    def channels_at(self, time: float) -> list[Any]:
        return [each for epoch in self.epochs for each in epoch if epoch_of(each)[0] <= time < epoch_of(each)[1]]


def get_inventory(
    service: Service, selection: Selection, folder: FetchFolder, watcher: FetchWatcher
) -> obspy.Inventory:
    """One request a station, so that a large network is resumed too."""
    requests, names = _MetadataRequests(service, selection, folder), [selection.station]
    if selection.is_network:
        listing = requests.ask("station", selection.station)
        found = {each.code for each in _epochs(listing, selection, selection.station)}
        names = sorted(name for name in found if name and _SAFE_CODE.fullmatch(name))
        for name in sorted(found - set(names)):
            watcher.note(f"The station {name[:40]!r} is left out: that is no FDSN code.")
    whole = None
    for name in watcher.through("stations", names):
        for reply, location, code in requests.responses(name):
            for network in reply:
                network.stations = _epochs([network], selection, name)
                for epoch in network:
                    epoch.channels = [each for each in epoch if _is_wanted(each, selection, location, code)]
                network.stations = [epoch for epoch in network if epoch.channels]
            reply.networks = [network for network in reply if network.stations]
            whole = reply if whole is None else _joined(whole, reply)
    if whole is None or not whole.networks:
        raise InputError(
            f"{service} knows no {selection.code} with the channels {requests.codes} in that time. "
            "Check the code, --service, --channels, --start and --end."
        )
    return whole


def stations_in(inventory: obspy.Inventory, selection: Selection) -> list[StationEpochs]:
    epochs = defaultdict(list)
    for network in inventory:
        for epoch in network:
            epochs[epoch.code].append(epoch)
    return [StationEpochs(selection.network, name, own) for name, own in sorted(epochs.items())]


def instruments_among(channels: list[Any], selection: Selection) -> list[list[Instrument]]:
    """Those with three components, in groups of one band at any location. The preferred band comes first."""
    codes: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    ranks: dict[str, int] = {}
    for channel in channels:
        band = channel.code[:-1]
        codes[band][channel.location_code].add(channel.code)
        ranks[band] = min(ranks.get(band, len(selection.channels)), *_matching_patterns(channel, selection))
    groups = (
        [Instrument(location, tuple(sorted(own))) for location, own in sorted(codes[band].items()) if len(own) > 2]
        for band in sorted(codes, key=lambda band: (ranks[band], type_rank(f".{band}"), band))
    )
    return [group for group in groups if group]


def station_xml(inventory: obspy.Inventory) -> bytes:
    stream = io.BytesIO()
    inventory.write(stream, "STATIONXML")
    return stream.getvalue()


class _MetadataRequests:
    def __init__(self, service: Service, selection: Selection, folder: FetchFolder) -> None:
        self._service, self._selection, self._folder = service, selection, folder
        self.codes = ",".join(dict.fromkeys(code for _, code in selection.channels))

    def responses(self, name: str) -> Iterator[tuple[obspy.Inventory, str, str]]:
        """Replies, each with the patterns of the location and the channel that it answers for."""
        try:
            replies = [(self.ask("response", name), "*", "*")]
        except TooLarge:
            epochs = _epochs(self.ask("channel", name), self._selection, name)
            wanted = (each for epoch in epochs for each in epoch if _is_wanted(each, self._selection))
            pairs = sorted({(each.location_code, each.code) for each in wanted})
            replies = [(self.ask("response", name, *pair), *pair) for pair in pairs]
        return (reply for reply in replies if reply[0] is not None)

    def ask(self, level: str, name: str, location: str | None = None, code: str | None = None) -> Any:
        query: dict[str, Any] = {"network": self._selection.network, "station": name, "level": level}
        query |= {"channel": code or self.codes} | ({} if location is None else {"location": location.strip() or "--"})
        for parameter, time in (("starttime", self._selection.start), ("endtime", self._selection.end)):
            if math.isfinite(time):
                query[parameter] = str(obspy.UTCDateTime(time))
        digest = hashlib.sha256(repr((self._service.url, query)).encode()).hexdigest()[:24]
        path, key = self._folder.state / f"{digest}.xml", ("stations", digest)
        if self._folder.journal.get(key) and path.is_file():
            try:
                return _parsed(path.read_bytes())[1]
            except ValueError:
                path.unlink()
        if not (reply := self._service.ask(_parsed, **query)):
            return None
        write_atomically(path, reply[0])
        self._folder.journal.put(key, True)
        return reply[1]


def _parsed(body: bytes) -> tuple[bytes, obspy.Inventory]:
    try:
        return body, obspy.read_inventory(io.BytesIO(body), "STATIONXML")
    except Exception:  # ObsPy's readers raise anything from TypeError to lxml's errors.
        raise ValueError("it is no whole StationXML") from None


def _epochs(networks: Any, selection: Selection, pattern: str) -> list[Any]:
    own = (network for network in networks or () if network.code.upper() == selection.network)
    return [epoch for network in own for epoch in network if fnmatchcase(epoch.code.upper(), pattern.upper())]


def _is_wanted(channel: Any, selection: Selection, location: str = "*", code: str = "*") -> bool:
    first, last = epoch_of(channel)
    return (
        all(_SAFE_CODE.fullmatch(each) for each in (channel.location_code, channel.code))
        and fnmatchcase(f"{channel.location_code}.{channel.code}", f"{location}.{code}")
        and bool(_matching_patterns(channel, selection))
        and first < selection.end
        and last > selection.start
    )


def _matching_patterns(channel: Any, selection: Selection) -> list[int]:
    return [
        index
        for index, (location, code) in enumerate(selection.channels)
        if fnmatchcase(channel.location_code.strip("-").upper(), location) and fnmatchcase(channel.code.upper(), code)
    ]


def _joined(whole: obspy.Inventory, more: obspy.Inventory) -> obspy.Inventory:
    """ObsPy's own sum repeats the networks and stamps the present time, which would make each fetch a new job."""
    for network in more:
        known = next((each for each in whole if each.start_date == network.start_date), None)
        if known is None:
            whole.networks.append(network)
            continue
        for epoch in network:
            if twins := [each for each in known if (each.code, each.start_date) == (epoch.code, epoch.start_date)]:
                twins[0].channels += epoch.channels
            else:
                known.stations.append(epoch)
    return whole
