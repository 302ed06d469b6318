"""Arrival times from pick files, each recognised by its content. Hypocentres in them are not read."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.pick_forms.pick import Bulletin, Pick, PickedEvent, stated
from seisgrid.formats.catalogues.pick_forms.table import from_table
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.decoding import is_xml, read_text
from seisgrid.formats.text.tables import LARGEST_TABLE_BYTES, parse_number
from seisgrid.formats.text.times import DateOrder, posix_time

__all__ = ["Bulletin", "Pick", "PickedEvent", "read_bulletin", "read_picks"]

_HYPODD_HEADER = re.compile(r"^[ \t]*#[ \t]*\d{2,4}([ \t]+\d{1,2}){4}[ \t]+[-\d.]+[ \t]+\S", re.MULTILINE)
_NLLOC_PICK = re.compile(r"[ \t]\d{8}[ \t]+\d{1,4}[ \t]+\S+[ \t]+(GAU|BOX|FIX|NON)[ \t]")


def read_bulletin(paths: Sequence[Path], order: DateOrder | None = None) -> Bulletin:
    """Events with no name are numbered from 1. A name that recurs gets a suffix."""
    events: dict[str, PickedEvent] = {}
    bulletins = [_read(path, order) for path in paths]
    for path, bulletin in zip(paths, bulletins, strict=True):
        if not bulletin.events and not (bulletin.unassociated and any(each.events for each in bulletins)):
            raise InputError(f"{path}: holds no event{', only unassociated picks' if bulletin.unassociated else ''}.")
        for event in bulletin.events:
            name = event.name or str(len(events) + 1)
            while name in events:
                name = f"{name} ({len(events) + 1})"
            events[name] = replace(event, name=name)
    remarks = dict.fromkeys(remark for each in bulletins for remark in each.remarks)
    return Bulletin(list(events.values()), sum(each.unassociated for each in bulletins), list(remarks))


def read_picks(paths: Sequence[Path], order: DateOrder | None = None) -> list[PickedEvent]:
    """The events of `read_bulletin`."""
    return read_bulletin(paths, order).events


def _read(path: Path, order: DateOrder | None) -> Bulletin:
    text = read_text(path, LARGEST_TABLE_BYTES)
    if is_xml(text):
        return Bulletin(list(_from_quakeml(path)))
    if _HYPODD_HEADER.search(text[:10_000]):
        return Bulletin(list(_from_hypodd(path, text)))
    if _NLLOC_PICK.search(text[:100_000]):
        return Bulletin(list(_from_nlloc(path, text)))
    return from_table(path, text, order)


def _numbers(words: Sequence[str], count: int) -> list[float]:
    values = [value for word in words if (value := parse_number(word)) is not None]
    if len(values) != count or len(words) != count:
        raise ValueError("a number is missing or misspelt")
    return values


def _mostly_numbers(words: Sequence[str]) -> bool:
    return sum(parse_number(word) is not None for word in words) > 0.75 * len(words)


def _from_hypodd(path: Path, text: str) -> Iterator[PickedEvent]:
    """The header's origin serves only as the time that the picks count from."""
    events: list[PickedEvent] = []
    reference = 0.0
    for number, line in enumerate(split_lines(path, text), 1):
        words = line.replace("#", "# ", 1).split()
        try:
            if words[:1] == ["#"] and (events or _HYPODD_HEADER.match(line)) and words[1:2] and words[1].isdecimal():
                year, month, day, hour, minute, second = _numbers(words[1:7], 6)
                year += 0 if year > 99 else 1900 if year > 50 else 2000
                reference = posix_time(int(year), int(month), int(day), int(hour), int(minute), second)
                events.append(PickedEvent(words[14] if len(words) > 14 else ""))
            elif len(words) > 8 and not words[3].isalpha() and _mostly_numbers(words):
                # Taken for a comment or a pick, it would hand its picks to the event before.
                raise ValueError("an event starts with #, year, month, day, hour, minute and second")
            elif words and words[0] != "#" and events:
                seconds, weight = _numbers(words[1:3], 2)
                if len(words) < 4 or parse_number(words[3]) is not None or abs(seconds) > 86400:
                    raise ValueError("a pick is station, travel time, weight and phase")
                events[-1].picks.append(Pick(words[0], words[3], reference + seconds, None, weight))
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}, line {number}: is not a line of a hypoDD phase file: {error}.") from None
    return iter(events)


def _from_nlloc(path: Path, text: str) -> Iterator[PickedEvent]:
    """A blank line ends an event."""
    name = ""
    picks: list[Pick] = []
    for number, line in enumerate([*split_lines(path, text), ""], 1):
        words = line.partition(">")[0].split()
        if not words or words[0] == "PUBLIC_ID":
            if picks:
                yield PickedEvent(name, picks)
            name, picks = " ".join(words[1:]) or ("" if picks else name), []
        elif not words[0].startswith("#") and words[0] not in ("PHASE", "END_PHASE"):
            try:
                day, minutes, second, error = _numbers([*words[6:9], *words[10:11]], 4)
                time = posix_time(
                    int(day) // 10000, int(day) // 100 % 100, int(day) % 100, *divmod(int(minutes), 100), second
                )
                (weight,) = _numbers(words[14:15] or ["1"], 1)
            except (ValueError, OverflowError) as fault:
                raise InputError(f"{path}, line {number}: is not a line of NLLOC_OBS: {fault}.") from None
            picks.append(Pick(words[0], words[4], time, stated(error), weight))


def _from_quakeml(path: Path) -> Iterator[PickedEvent]:
    from seisgrid.formats.metadata import read_catalogue

    for event in read_catalogue(path):
        arrivals = {str(arrival.pick_id): arrival for origin in event.origins for arrival in origin.arrivals}
        picks = []
        for pick in event.picks:
            stream, errors = pick.waveform_id, pick.time_errors
            if pick.time is None or stream is None:
                raise InputError(f"{path}: the pick {pick.resource_id} has no time or no station.")
            phase = pick.phase_hint or getattr(arrivals.get(str(pick.resource_id)), "phase", None) or "?"
            error = errors.uncertainty or ((errors.lower_uncertainty or 0) + (errors.upper_uncertainty or 0)) / 2
            station = ".".join(filter(None, (stream.network_code, stream.station_code)))
            weight = float(pick.evaluation_status != "rejected")
            picks.append(Pick(station, phase, pick.time.timestamp, stated(error), weight))
        named = next((each.text for each in event.event_descriptions if each.type == "earthquake name"), None)
        yield PickedEvent(named or re.split(r"[/=]", str(event.resource_id))[-1], picks)
