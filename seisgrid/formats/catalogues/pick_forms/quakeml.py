"""Picks from QuakeML, with the analyst's choices, and from every other catalogue that ObsPy turns into QuakeML.

QuakeML itself is read directly, since ObsPy rounds its times to a microsecond and drops events of a type it lacks.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.pick_forms.pick import Bulletin, Pick, PickedEvent, left_out, stated
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.text.fields import numbers
from seisgrid.formats.text.quantities import counted
from seisgrid.formats.text.times import parse_exact_time

MARK = re.compile(r"^ *DATA_TYPE +BULLETIN(?! +ISF)", re.MULTILINE | re.IGNORECASE)
_IMS = re.compile(r"DATA_TYPE BULLETIN IMS1\.0", re.IGNORECASE)


def read_xml(path: Path, text: str) -> Bulletin:
    root = _tree(path, text.lstrip())
    if root.tag == "quakeml":
        return _bulletin(path, root, unweighted_is_unused=False)
    return read(path, text, has_identifiers=True)


def read(path: Path, text: str, has_identifiers: bool = False) -> Bulletin:
    """ObsPy draws identifiers at random for a form that has none, so they are not kept. Nor is its network XX."""
    from seisgrid.formats.metadata import as_quakeml

    # ObsPy would drop the readings that name an origin which the bulletin lacks.
    options = {"skip_orphan": False} if _IMS.search(text) else {}
    # These forms flag the arrivals that define the origin, and ObsPy gives only those a weight.
    bulletin = _bulletin(path, _tree(path, as_quakeml(path, **options)), unweighted_is_unused=True)
    if has_identifiers:
        return bulletin
    events = [
        PickedEvent(
            "" if re.fullmatch(r"[\da-f-]{36}", event.name) else event.name,
            [replace(pick, identifier="", station=pick.station.removeprefix("XX.")) for pick in event.picks],
            event.reference,
        )
        for event in bulletin.events
    ]
    return replace(bulletin, events=events)


def _tree(path: Path, text: str) -> Element:
    """Without the namespaces of QuakeML, which differ between its versions."""
    try:
        root = fromstring(text)
    except ParseError as error:
        raise InputError(f"{path}: cannot be read as an event catalogue, such as QuakeML: {error}.") from None
    for element in root.iter():
        if element.tag.startswith("{http://quakeml.org/"):
            element.tag = element.tag.rpartition("}")[2]
    return root


def _bulletin(path: Path, root: Element, unweighted_is_unused: bool) -> Bulletin:
    # Real-time QuakeML has its picks and origins beside the events.
    beside = {_identifier(each): each for kind in ("pick", "origin") for each in root.iterfind(f"*/{kind}")}
    events, unweighted = [], 0
    for element in root.iterfind("*/event"):
        try:
            origin = _preferred_origin(element, beside)
            arrivals = {_text(each, "pickID"): each for each in origin.iterfind("arrival")}
            elements = element.findall("pick") or [beside[name] for name in arrivals if name in beside]
            phases = {_text(each, "pickID"): _text(each, "phase") for each in element.iterfind("origin/arrival")}
            picks = [_pick(each, arrivals.get(_identifier(each)), phases) for each in elements]
            weights = {
                pick.identifier: _weight(arrivals[pick.identifier]) for pick in picks if pick.identifier in arrivals
            }
            if 0 in weights.values() and not any(weights.values()):
                weights, unweighted = dict.fromkeys(weights), unweighted + 1
            picks = _superseded(_weighted(picks, weights, unweighted_is_unused), elements)
            time = _text(origin, "time/value")
            reference = parse_exact_time(time)[0] if time else None
        except ValueError as error:
            raise InputError(f"{path}, event {_identifier(element)}: {error}.") from None
        if _text(element, "type") == "not existing":
            picks = [left_out(pick, "its event is marked as not existing") for pick in picks]
        events.append(PickedEvent(_name(element), picks, reference, identifier=_identifier(element)))
    remark = f"{path.name}: in {counted(unweighted, 'event')} no arrival has a weight above 0, so weights are ignored."
    return Bulletin(events, remarks=[remark] if unweighted else [])


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _number(element: Element, path: str) -> float | None:
    text = _text(element, path)
    return None if text.lower() in ("", "nan") else numbers([text], 1)[0]


def _identifier(element: Element) -> str:
    return element.get("publicID", "").strip()


def _name(event: Element) -> str:
    names = (_text(each, "text") for each in event.iterfind("description") if _text(each, "type") == "earthquake name")
    return next(names, "") or re.split(r"[/=]", _identifier(event))[-1]


def _preferred_origin(event: Element, beside: Mapping[str, Element]) -> Element:
    """Or else the last, or an empty one."""
    origins, name = event.findall("origin"), _text(event, "preferredOriginID")
    last = origins[-1] if origins else Element("origin")
    return next((each for each in origins if _identifier(each) == name), beside.get(name, last))


def _pick(element: Element, arrival: Element | None, phases: Mapping[str, str]) -> Pick:
    """`phases` are those of the pick's arrivals in any origin."""
    name, stream, written = _identifier(element), element.find("waveformID"), _text(element, "time/value")
    if stream is None or not stream.get("stationCode") or not written:
        raise ValueError(f"the pick {name} has no time or no station")
    try:
        time, fine = parse_exact_time(written)
    except ValueError as fault:
        raise ValueError(f"the time {written[:60]!r} of the pick {name} {fault}") from None
    codes = (stream.get(f"{part}Code", "").strip() for part in ("station", "network", "location", "channel"))
    station, location, channel = split_code(*codes)
    phase = ("" if arrival is None else _text(arrival, "phase")) or _text(element, "phaseHint") or phases.get(name)
    sides = [abs(side) for each in ("lower", "upper") if (side := _number(element, f"time/{each}Uncertainty"))]
    error = _number(element, "time/uncertainty") or sum(sides) / max(len(sides), 1)
    pick = Pick(station, phase or "?", time, stated(error), 1.0, fine, location, channel, name)
    return left_out(pick, "it is marked as rejected") if _text(element, "evaluationStatus") == "rejected" else pick


def _weight(arrival: Element) -> float | None:
    weight = _number(arrival, "timeWeight")
    if weight is None and (_number(arrival, "backazimuthWeight") or _number(arrival, "horizontalSlownessWeight")):
        return 0.0
    return None if weight is None or weight < 0 else weight


def _weighted(picks: list[Pick], weights: Mapping[str, float | None], unweighted_is_unused: bool) -> list[Pick]:
    """By the timeWeights of the preferred origin's arrivals, if it has any arrivals.

    SeisComP's are switches, and other locators' are on scales of their own, so the greatest counts as at most 1.
    Where the picks' errors differ, the locator made its weights from them, and using both would count them twice.
    """
    if not weights:
        return picks
    greatest = max(weight or 0 for weight in weights.values())
    errors_differ = len({pick.error for pick in picks if pick.error and weights.get(pick.identifier)}) > 1
    chosen = []
    for pick in picks:
        weight = weights.get(pick.identifier)
        if pick.identifier not in weights:
            pick = left_out(pick, "it is not in the preferred origin")
        elif weight == 0 or (weight is None and greatest and unweighted_is_unused):
            pick = left_out(pick, "it has no weight in the preferred origin")
        elif weight and not pick.excluded and not (errors_differ and pick.error):
            pick = replace(pick, weight=weight / max(greatest, 1))
        chosen.append(pick)
    return chosen


def _superseded(picks: Sequence[Pick], elements: Sequence[Element]) -> list[Pick]:
    """A manual pick replaces the sensor's automatic ones of that phase. P may stand for Pg or Pn."""
    modes = [_text(each, "evaluationMode") for each in elements]
    manual = defaultdict(list)
    for pick, mode in zip(picks, modes, strict=True):
        if mode == "manual" and not pick.excluded:
            manual[pick.station, pick.location].append(pick.phase)

    def is_replaced(pick: Pick) -> bool:
        phases = manual.get((pick.station, pick.location), ())
        return any(pick.phase in (phase, phase.rstrip("gnb")) or pick.phase.rstrip("gnb") == phase for phase in phases)

    return [
        left_out(pick, "a manual pick supersedes it") if mode == "automatic" and is_replaced(pick) else pick
        for pick, mode in zip(picks, modes, strict=True)
    ]
