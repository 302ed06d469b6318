"""Arrival times from pick files, each recognised by its content. Hypocentres in them are not read."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.known import refuse_if_known
from seisgrid.formats.catalogues.pick_forms import catalogue, hypodd, hypoinverse, isf, nonlinloc, nordic, velest
from seisgrid.formats.catalogues.pick_forms.pick import Bulletin, Pick, PickedEvent
from seisgrid.formats.catalogues.pick_forms.table import from_table
from seisgrid.formats.text.decoding import is_xml, read_text
from seisgrid.formats.text.headings import NoHeader
from seisgrid.formats.text.tables import LARGEST_TABLE_BYTES
from seisgrid.formats.text.times import DateOrder

__all__ = ["Bulletin", "Pick", "PickedEvent", "read_bulletin", "read_picks"]

_FORMS = (
    (hypodd.MARK, hypodd.read),
    (nonlinloc.MARK, nonlinloc.read),
    (nordic.MARK, nordic.read),
    (catalogue.MARK, catalogue.read),
    (isf.MARK, isf.read),
)
# A table's row may by chance fit these, so they are tried only where there is no header.
_HEADLESS_FORMS = ((velest.MARK, velest.read), (hypoinverse.MARK, hypoinverse.read))
_SEARCHED_CHARACTERS = 100_000


def read_bulletin(paths: Sequence[Path], order: DateOrder | None = None) -> Bulletin:
    """Events with no name are numbered from 1. A name that recurs gets a suffix."""
    events: dict[str, PickedEvent] = {}
    bulletins = [_read(path, order) for path in paths]
    for path, bulletin in zip(paths, bulletins, strict=True):
        if not bulletin.events and not (bulletin.unassociated and any(each.events for each in bulletins)):
            raise InputError(
                f"{path}: holds no event{', only unassociated picks' if bulletin.unassociated else ' with picks'}."
            )
        for event in bulletin.events:
            name = event.name or str(len(events) + 1)
            while name in events:
                name = f"{name} ({len(events) + 1})"
            events[name] = replace(event, name=name)
    if not any(event.picks for event in events.values()):
        raise InputError(f"{paths[0]}: holds events, but no picks.")
    if len({event.relative for event in events.values()}) > 1:
        raise InputError(
            f"{paths[0]}: some of the pick files have dates, and others relative times. Locate them apart."
        )
    remarks = dict.fromkeys(remark for each in bulletins for remark in each.remarks)
    return Bulletin(list(events.values()), sum(each.unassociated for each in bulletins), list(remarks))


def read_picks(paths: Sequence[Path], order: DateOrder | None = None) -> list[PickedEvent]:
    """The events of `read_bulletin`."""
    return read_bulletin(paths, order).events


def _read(path: Path, order: DateOrder | None) -> Bulletin:
    text = read_text(path, LARGEST_TABLE_BYTES)
    if is_xml(text):
        return catalogue.read_xml(path, text)
    for mark, read in _FORMS:
        if mark.search(text, 0, _SEARCHED_CHARACTERS):
            return read(path, text)
    try:
        return from_table(path, text, order)
    except NoHeader as error:
        for mark, read in _HEADLESS_FORMS:
            if mark.search(text, 0, _SEARCHED_CHARACTERS):
                return read(path, text)
        refuse_if_known(path, text, "picks")
        with suppress(InputError):
            bulletin = catalogue.read(path, text)
            if any(event.picks for event in bulletin.events):
                return bulletin
        raise NoHeader(f"{error} Nor is it a phase file or catalogue of a known form.") from None
