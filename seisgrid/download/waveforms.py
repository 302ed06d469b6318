"""Gets the windows from the dataselect service, a few to a request, and one file for each instrument."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from obspy import UTCDateTime

from seisgrid.download.folder import FetchFolder
from seisgrid.download.miniseed import Channel, Record, records_in, without_repeats
from seisgrid.download.service import Faulty, Forbidden, Service, TooLarge
from seisgrid.download.stations import Instrument
from seisgrid.download.watcher import FetchWatcher
from seisgrid.download.windows import PhaseWindow

NO_DATA, RESTRICTED, FAILED = "no data", "restricted", "the service failed"
_MOST_FILES_A_REQUEST = 8
_SHORTEST_SPAN = 10.0
# After so many files in a row, it is the service that is broken and not its archive.
_MOST_FAILURES = 6
# portable-fdsnws-dataselect 2.0 misreads mseedindex's `latest` flag as an offset, and so sends nothing for a request
# that ends within a file's last hour. One that ends beyond the file is served. These seconds are added in turn.
_OVERREACHES = (120.0, 4000.0)


@dataclass(frozen=True)
class Span:
    """One line of a request."""

    channel: Channel
    start: float
    end: float


@dataclass(frozen=True)
class InstrumentWindow:
    """One instrument's part of a window."""

    window: PhaseWindow
    instrument: Instrument

    @property
    def name(self) -> str:
        """It spells out the request, so a file of this name needs no fetching whatever the options."""
        window, channels = self.window, self.instrument.channels
        start = UTCDateTime(window.start).strftime("%Y%m%dT%H%M%S")
        codes = f"{self.instrument.location}.{channels[0][:-1]}{''.join(code[-1] for code in channels)}"
        station = window.station.code
        return f"{station}/{start}+{window.end - window.start}s.{window.phase}.{station}.{codes}.mseed"

    @property
    def spans(self) -> list[Span]:
        window, location = self.window, self.instrument.location.strip("-")
        channels = ((window.station.network, window.station.name, location, code) for code in self.instrument.channels)
        return [Span(channel, window.start, window.end) for channel in channels]


@dataclass
class FetchedWindows:
    """The windows that have data, the `names` of their files, and the other windows with the reason for each."""

    windows: list[PhaseWindow] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    missing: list[tuple[PhaseWindow, str]] = field(default_factory=list)
    new_files: int = 0


class WaveformRequests:
    def __init__(self, service: Service, folder: FetchFolder, watcher: FetchWatcher) -> None:
        self._service, self._folder, self._watcher = service, folder, watcher
        self._files_a_request, self._failures, self._new_files = _MOST_FILES_A_REQUEST, 0, 0
        # Unlike a lack of data, these are not remembered: the next fetch may have a password, or more luck.
        self._refusals: dict[str, str] = {}

    def get(self, windows: Sequence[PhaseWindow]) -> FetchedWindows:
        fetched = FetchedWindows()
        fetched.missing += [(each, "no instrument has three components") for each in windows if not each.choices]
        left, choice = [each for each in windows if each.choices], 0
        while left:
            parts = [[InstrumentWindow(window, instrument) for instrument in window.choices[choice]] for window in left]
            self._get_all([part for own in parts for part in own], "windows in another band" if choice else "windows")
            choice, tried, left = choice + 1, left, []
            for window, own in zip(tried, parts, strict=True):
                names = {part.name for part in own if self._folder.has_record(part.name)}
                has_failed = any(self._refusals.get(part.name) == FAILED for part in own)
                if names:
                    fetched.windows.append(window)
                    fetched.names |= names
                if has_failed:
                    fetched.missing.append((window, FAILED))
                elif not names and choice < len(window.choices):
                    left.append(window)
                elif not names:
                    fetched.missing.append((window, self._reason(window)))
        fetched.new_files = self._new_files
        return fetched

    def _reason(self, window: PhaseWindow) -> str:
        parts = (InstrumentWindow(window, instrument) for group in window.choices for instrument in group)
        return next((reason for reason in map(self._why_missing, parts) if reason and reason != NO_DATA), NO_DATA)

    def _why_missing(self, part: InstrumentWindow) -> str | None:
        return self._refusals.get(part.name) or self._folder.journal.get(self._key(part))

    def _key(self, part: InstrumentWindow) -> tuple[str, str, str]:
        return "missing", self._service.url, part.name

    def _is_settled(self, part: InstrumentWindow) -> bool:
        return bool(self._why_missing(part)) or self._folder.has_record(part.name)

    def _get_all(self, parts: Sequence[InstrumentWindow], things: str) -> None:
        left = [part for part in parts if not self._is_settled(part)]
        while left:
            self._watcher.step(things, len(parts) - len(left), len(parts))
            batch = left[: self._files_a_request]
            self._get_some(batch)
            left[: len(batch)] = [part for part in batch if not self._is_settled(part)]
        self._watcher.step(things, len(parts), len(parts))

    def _get_some(self, parts: Sequence[InstrumentWindow], briefly: bool = False) -> None:
        try:
            self._get_whole(parts, briefly)
            self._failures = 0
        except TooLarge:
            if len(parts) == 1:
                raise
            self._files_a_request = len(parts) // 2
        except (Forbidden, Faulty) as error:
            if len(parts) > 1:
                # One restricted or corrupt file must not cost the others.
                for part in parts:
                    if not self._is_settled(part):
                        self._get_some([part], briefly=True)
                return
            self._refusals[parts[0].name] = FAILED if isinstance(error, Faulty) else RESTRICTED
            self._failures += isinstance(error, Faulty)
            if self._failures >= _MOST_FAILURES:
                raise

    def _get_whole(self, parts: Sequence[InstrumentWindow], briefly: bool) -> None:
        """A reply that was cut between two records looks like an archive that ends there.

        So whatever is lacking at the ends is asked for, until a reply adds nothing.
        """
        held: dict[Span, list[Record]] = {span: [] for part in parts for span in part.spans}
        left, is_first, reach, reaches = list(parts), True, 0.0, iter(_OVERREACHES)
        while left:
            lacking = {span: rest for part in left for span in part.spans if (rest := _rest(span, held[span]))}
            spans = [replace(rest, end=rest.end + reach) for rest in lacking.values()]
            reply, by_channel = self._ask(spans, briefly, may_split=len(parts) == 1), defaultdict(list)
            for record in reply or ():
                by_channel[record.channel].append(record)
            has_grown = False
            for span, rest in lacking.items():
                more = (each for each in by_channel[span.channel] if each.end >= rest.start and each.start <= rest.end)
                before, held[span] = len(held[span]), without_repeats([*held[span], *more])
                has_grown |= len(held[span]) != before or _rest(span, held[span]) != rest
            # Behind a proxy, that server shows only by answering 200 with nothing.
            is_doubtful = not (has_grown or is_first) and bool(reach or reply == [] or self._service.seems_portable)
            further = next(reaches, 0.0) if is_doubtful else 0.0
            asked, left, reach = left, [], further or reach
            for part in asked:
                if (has_grown or is_first or further) and any(_rest(span, held[span]) for span in part.spans):
                    left.append(part)
                else:
                    self._settle(part, [held[span] for span in part.spans])
            is_first = False

    def _ask(self, spans: Sequence[Span], briefly: bool, may_split: bool) -> list[Record] | None:
        lines = [(*span.channel, UTCDateTime(span.start), UTCDateTime(span.end)) for span in spans]
        try:
            return self._service.ask(records_in, briefly=briefly, bulk=lines)
        except TooLarge:
            if not may_split or (len(spans) == 1 and spans[0].end - spans[0].start < _SHORTEST_SPAN):
                raise
        if len(spans) == 1:
            middle = (spans[0].start + spans[0].end) / 2
            spans = [replace(spans[0], end=middle), replace(spans[0], start=middle)]
        replies = [reply for span in spans if (reply := self._ask([span], briefly, may_split)) is not None]
        return [record for reply in replies for record in reply] if replies else None

    def _settle(self, part: InstrumentWindow, channels: Sequence[Sequence[Record]]) -> None:
        present = [records[0].channel[-1] for records in channels if records]
        if len(present) > 2:
            self._folder.add_record(part.name, b"".join(record.content for own in channels for record in own))
            self._new_files += 1
        else:
            self._folder.journal.put(self._key(part), f"only {' and '.join(present)}" if present else NO_DATA)


def _rest(span: Span, records: Sequence[Record]) -> Span | None:
    """What is left of the span after its last record."""
    if not records:
        return span
    last = records[-1]
    return replace(span, start=last.end + last.delta / 2) if last.end + 1.5 * last.delta < span.end else None
