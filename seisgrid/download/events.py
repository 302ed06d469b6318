"""The catalogue: the events to fetch, and the others whose waves may cross their windows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from itertools import pairwise

from obspy import UTCDateTime
from obspy.geodetics import locations2degrees

from seisgrid.download.folder import FetchFolder
from seisgrid.download.service import Service, TooLarge
from seisgrid.download.watcher import FetchWatcher
from seisgrid.download.windows import PhaseWindow
from seisgrid.errors import InputError
from seisgrid.formats.catalogues.events import Event, read_events
from seisgrid.formats.text.times import iso_time

_SHORTEST_SEARCH = 60.0
# A run looks for interfering events whose origins are within so many seconds.
_INTERFERENCE_SECONDS = 2400.0
# It ignores those that are 0.7 weaker at the station; the rest is a margin.
_HARMLESS_MAGNITUDES = 1.0
_NEAREST_DEGREES = 0.5


class EventSearch:
    def __init__(self, service: Service, folder: FetchFolder, watcher: FetchWatcher) -> None:
        self._service, self._folder, self._watcher = service, folder, watcher

    def events(self, start: float, end: float, magnitude: float) -> list[Event]:
        """By calendar years, so that a longer span later asks only for what is new."""
        years = range(UTCDateTime(start).year + 1, UTCDateTime(end - 1).year + 1)
        spans = list(pairwise([start, *(UTCDateTime(year, 1, 1).timestamp for year in years), end]))
        steps = self._watcher.through("years of the catalogue", spans)
        found = [event for span in steps for event in self._search(*span, magnitude)]
        if not found:
            # A missing service looks like an empty one, so that answer must not stand once the service is there.
            for span in spans:
                self._folder.journal.put(self._key(*span, magnitude), None)
            raise InputError(
                f"{self._service} has no event of magnitude {magnitude:g} or more from {iso_time(start)[:10]} to "
                f"{iso_time(end)[:10]}. Many data centres have no catalogue: try --event-service USGS, or ISC."
            )
        return _by_time(found)

    def with_interfering(self, windows: Sequence[PhaseWindow]) -> list[Event]:
        """The windows' events and interfering ones. Whole years down to a small local shock would be too many."""
        by_event: dict[Event, list[PhaseWindow]] = {}
        for window in windows:
            by_event.setdefault(window.event, []).append(window)
        found = list(by_event)
        for event, own in self._watcher.through("events checked for others nearby", by_event.items()):
            least = max(0.0, math.floor(_least_interfering(event, 180.0, _NEAREST_DEGREES)))
            near = self._search(event.time - _INTERFERENCE_SECONDS, event.time + _INTERFERENCE_SECONDS, least)
            found += [other for other in near if any(_may_disturb(other, window) for window in own)]
        return _by_time(found)

    def _key(self, start: float, end: float, magnitude: float) -> tuple[str, str, float, float, float]:
        return "events", self._service.url, start, end, magnitude

    def _search(self, start: float, end: float, magnitude: float) -> list[Event]:
        key = self._key(start, end, magnitude)
        if (rows := self._folder.journal.get(key)) is not None:
            return [Event(*row) for row in rows]
        span = {"starttime": UTCDateTime(start), "endtime": UTCDateTime(end)}
        try:
            found = self._service.ask(self._parsed, minmagnitude=magnitude, **span) or []
        except TooLarge:
            if end - start < _SHORTEST_SEARCH:
                raise
            middle = (start + end) // 2
            found = self._search(start, middle, magnitude) + self._search(middle, end, magnitude)
        # Not every service heeds every limit.
        found = [each for each in found if start <= each.time <= end and _reaches(each, magnitude)]
        self._folder.journal.put(key, [astuple(each) for each in found])
        return found

    def _parsed(self, body: bytes) -> list[Event]:
        path = self._folder.state / "reply.xml"
        path.write_bytes(body)
        try:
            return read_events([path])[0]
        except InputError:
            raise ValueError("it is no whole QuakeML") from None
        finally:
            path.unlink()


def event_table(events: Iterable[Event]) -> bytes:
    lines = ["time,lat,lon,depth_km,magnitude"]
    for event in events:
        # A depth that no table may hold would stop the whole run.
        depth = event.depth if event.depth is None else min(max(event.depth, -10), 800)
        numbers = (event.latitude, event.longitude, depth, event.magnitude)
        lines.append(",".join([iso_time(event.time), *("" if each is None else f"{each:.9g}" for each in numbers)]))
    return "\n".join([*lines, ""]).encode()


def _least_interfering(event: Event, distance: float, own_distance: float) -> float:
    """The magnitude from which another event matters. Amplitudes fall with distance as in the formula for Ms."""
    nearness = 1.66 * math.log10(distance / max(own_distance, _NEAREST_DEGREES))
    return (event.magnitude or 0.0) - _HARMLESS_MAGNITUDES - nearness


def _may_disturb(other: Event, window: PhaseWindow) -> bool:
    distance = locations2degrees(*window.coordinates, other.latitude, other.longitude)
    return other.time < window.end and _reaches(other, _least_interfering(window.event, window.distance, distance))


def _reaches(event: Event, magnitude: float) -> bool:
    return event.magnitude is None or event.magnitude >= magnitude


def _by_time(events: Iterable[Event]) -> list[Event]:
    return sorted(dict.fromkeys(events), key=lambda event: event.time)
