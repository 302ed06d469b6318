"""Arrival times from pick files, each recognised by its content."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.pick_forms import (
    hypocentres,
    hypodd,
    hypoinverse,
    isf,
    nonlinloc,
    nordic,
    quakeml,
    velest,
)
from seisgrid.formats.catalogues.pick_forms.pick import Bulletin, Pick, PickedEvent
from seisgrid.formats.catalogues.pick_forms.table import from_table
from seisgrid.formats.text.decoding import is_xml, read_text
from seisgrid.formats.text.headings import NoHeader
from seisgrid.formats.text.known_forms import refuse_if_known
from seisgrid.formats.text.times import DateOrder

__all__ = ["Bulletin", "Pick", "PickedEvent", "read_bulletin"]

_FORMS = (hypodd, nonlinloc, nordic, quakeml, isf)
# A table's row may by chance fit these, so they are tried only where there is no header.
_HEADLESS_FORMS = (velest, hypoinverse)
_SEARCHED_CHARACTERS = 100_000


def read_bulletin(paths: Sequence[Path], order: DateOrder | None = None, needs_picks: bool = True) -> Bulletin:
    """Events with no name are numbered from 1. A name that recurs gets a suffix."""
    events: dict[str, PickedEvent] = {}
    bulletins = [_read(path, order) for path in paths]
    for path, bulletin in zip(paths, bulletins, strict=True):
        if not bulletin.events and not (bulletin.unassociated and any(each.events for each in bulletins)):
            detail = ", only unassociated picks" if bulletin.unassociated else " with picks"
            raise InputError(f"{path}: holds no event{detail}.")
        for event in bulletin.events:
            name = event.name or str(len(events) + 1)
            while name in events:
                name = f"{name} ({len(events) + 1})"
            events[name] = replace(event, name=name)
    if not any(event.picks for event in events.values()):
        if not any(event.hypocentre for event in events.values()):
            raise InputError(f"{paths[0]}: holds events, but no picks.")
        if needs_picks:
            advice = "Relocating it needs `differential_times` under [relocate]"
            raise InputError(f"{paths[0]}: is a list of hypocentres, with no picks. {advice}.")
    if len({event.relative for event in events.values()}) > 1:
        raise InputError(
            f"{paths[0]}: some of the pick files have dates, and others relative times. Locate them apart."
        )
    remarks = dict.fromkeys(remark for each in bulletins for remark in each.remarks)
    return Bulletin(list(events.values()), sum(each.unassociated for each in bulletins), list(remarks))


def _read(path: Path, order: DateOrder | None) -> Bulletin:
    text = read_text(path)
    if is_xml(text):
        return quakeml.read_xml(path, text)
    for form in _FORMS:
        if form.MARK.search(text, 0, _SEARCHED_CHARACTERS):
            return form.read(path, text)
    try:
        return from_table(path, text, order)
    except NoHeader as error:
        for form in _HEADLESS_FORMS:
            if form.MARK.search(text, 0, _SEARCHED_CHARACTERS):
                return form.read(path, text)
        if listed := hypocentres.read(path, text, order):
            return listed
        refuse_if_known(path, text, "picks")
        with suppress(InputError):
            bulletin = quakeml.read(path, text)
            if any(event.picks for event in bulletin.events):
                return bulletin
        raise NoHeader(f"{error} Nor is it a phase file or catalogue of a known form.") from None
