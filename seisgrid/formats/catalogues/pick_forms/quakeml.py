"""Picks from QuakeML, with the analyst's choices, and from every other catalogue that ObsPy turns into QuakeML.

QuakeML itself is read directly, since ObsPy rounds its times to a microsecond and drops events of a type it lacks.
"""

import itertools
import re
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring, tostring

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.pick_forms import seiscomp
from seisgrid.formats.catalogues.pick_forms.pick import (
    BAD_CLOCK,
    Amplitude,
    Bulletin,
    Particulars,
    Pick,
    PickedEvent,
    coded_weight,
    hypocentre_of,
    left_out,
    optional_number,
    stated,
    with_bad_clocks,
)
from seisgrid.formats.stations.codes import Codes, split_code
from seisgrid.formats.text.fields import numbers
from seisgrid.formats.text.quantities import counted
from seisgrid.formats.text.times import parse_exact_time

MARK = re.compile(r"^ *DATA_TYPE +BULLETIN(?! +ISF)", re.MULTILINE | re.IGNORECASE)
_IMS = re.compile(r"DATA_TYPE BULLETIN IMS1\.0", re.IGNORECASE)
_UUID = re.compile(r"[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}")


def read_xml(path: Path, text: str) -> Bulletin:
    root = _tree(path, text.lstrip())
    if root.tag == "quakeml":
        return _bulletin(path, root, unweighted_is_unused=False)
    if root.tag.endswith("}seiscomp"):
        return _bulletin(path, _tree(path, seiscomp.as_quakeml(path, root)), unweighted_is_unused=True)
    return read(path, text, has_identifiers=True)


def read(path: Path, text: str, has_identifiers: bool = False) -> Bulletin:
    """ObsPy draws identifiers at random for a form that has none, so they are drawn again from the file's text, to be
    the same each time. Its network XX is not kept."""
    from seisgrid.formats.metadata import as_quakeml

    # ObsPy would drop the readings that name an origin which the bulletin lacks.
    options = {"skip_orphan": False} if _IMS.search(text) else {}
    written = as_quakeml(path, **options)
    if not has_identifiers:
        seed, numbered = uuid.uuid5(uuid.NAMESPACE_URL, ascii(text)), defaultdict[str, int](itertools.count().__next__)
        written = _UUID.sub(lambda found: str(uuid.uuid5(seed, str(numbered[found[0]]))), written)
        written = written.replace('networkCode="XX"', 'networkCode=""')
    # These forms flag the arrivals that define the origin, and ObsPy gives only those a weight.
    bulletin = _bulletin(path, _tree(path, written), unweighted_is_unused=True)
    if has_identifiers:
        return bulletin
    events = [
        replace(each, name="" if _UUID.fullmatch(each.name) else each.name, identifier="") for each in bulletin.events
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
    _gather_into_events(root)
    events, unweighted = [], 0
    for element in root.iterfind("*/event"):
        try:
            origin = _preferred_origin(element)
            arrivals = {_text(each, "pickID"): each for each in origin.iterfind("arrival")}
            elements = element.findall("pick")
            phases = {_text(each, "pickID"): _text(each, "phase") for each in element.iterfind("origin/arrival")}
            picks = [_pick(each, arrivals.get(_identifier(each)), phases) for each in elements]
            weights = {
                pick.identifier: _weight(arrivals[pick.identifier]) for pick in picks if pick.identifier in arrivals
            }
            if 0 in weights.values() and not any(weights.values()):
                weights, unweighted = dict.fromkeys(weights), unweighted + 1
            picks = _coded(_weighted(picks, weights, unweighted_is_unused), elements)
            picks = _superseded(picks, elements)
            time = _text(origin, "time/value")
            reference = parse_exact_time(time)[0] if time else None
        except ValueError as error:
            raise InputError(f"{path}, event {_identifier(element)}: {error}.") from None
        if _text(element, "type") == "not existing":
            picks = [left_out(pick, "its event is marked as not existing") for pick in picks]
        north, east, metres = (
            optional_number(_text(origin, f"{axis}/value")) for axis in ("latitude", "longitude", "depth")
        )
        place, held = hypocentre_of(north, east, metres and metres / 1000), _particulars(element, picks)
        events.append(PickedEvent(_name(element), picks, reference, False, _identifier(element), place, held))
    if events and (parameters := root.find("*[event]")) is not None:
        parameters[:] = [each for each in parameters if each.tag != "event"]
        events[0].particulars.heading = _written(parameters)
    remark = f"{path.name}: in {counted(unweighted, 'event')} no arrival has a weight above 0, so weights are ignored."
    return Bulletin(events, remarks=[remark] if unweighted else [])


def _gather_into_events(root: Element) -> None:
    """Real-time QuakeML has origins, picks and the like beside the events. Each goes to the events that it is tied to.

    A pick or an amplitude with no identifier gets one, for the new origin and magnitude to name.
    """
    for each in (*root.iter("pick"), *root.iter("amplitude")):
        if not _identifier(each):
            each.set("publicID", f"smi:local/{uuid.uuid5(uuid.NAMESPACE_URL, ascii(_written(each)))}")
    for parameters in root:
        beside = {_identifier(each): each for each in parameters if _identifier(each) and each.tag != "event"}
        dependents, moved = defaultdict(list), set()
        for name, each in beside.items():
            dependents[_text(each, "originID") or _text(each, "pickID")].append(name)
        for event in parameters.findall("event") if beside else ():
            parts, own = [event], {_identifier(each) for each in event}
            for part in parts:
                named = [(each.text or "").strip() for each in part.iter() if each.tag.endswith(("ID", "Reference"))]
                for name in (*named, *dependents.get(_identifier(part) or "?", ())):
                    if name in beside and name not in own:
                        own.add(name)
                        parts.append(beside[name])
            event[:] = [each for each in (*event, *parts[1:]) if not each.tag.endswith("Reference")]
            moved |= own
        parameters[:] = [each for each in parameters if each.tag == "event" or _identifier(each) not in moved]


def _particulars(event: Element, picks: Sequence[Pick]) -> Particulars:
    held, preferred = Particulars(_text(event, "type"), quakeml=_written(event)), _text(event, "preferredMagnitudeID")
    for each in sorted(event.iterfind("magnitude"), key=lambda each: _identifier(each) != preferred):
        if _identifier(each) == preferred or _text(each, "evaluationStatus") != "rejected":
            held.add_magnitude(optional_number(_text(each, "mag/value")), _text(each, "type"))
    held.amplitudes += _amplitudes(event, {pick.identifier: pick for pick in picks})
    return held


def _amplitudes(event: Element, picks: Mapping[str, Pick]) -> Iterator[Amplitude]:
    """Those that have a value and a station, and are not rejected."""
    for each in event.iterfind("amplitude"):
        size, pick = optional_number(_text(each, "genericAmplitude/value")), picks.get(_text(each, "pickID"))
        codes = _codes(each) or (pick and (pick.station, pick.location, pick.channel))
        if size and codes and _text(each, "evaluationStatus") != "rejected":
            yield Amplitude(*codes, size, _text(each, "unit"), _text(each, "type"), identifier=_identifier(each))


def _codes(element: Element) -> Codes | None:
    if (stream := element.find("waveformID")) is None or not stream.get("stationCode"):
        return None
    return split_code(
        *(stream.get(f"{part}Code", "").strip() for part in ("station", "network", "location", "channel"))
    )


def _written(element: Element) -> str:
    """Without the indentation."""
    for each in element.iter():
        each.tail, each.text = None, None if len(each) else each.text
    return tostring(element, encoding="unicode")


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


def _preferred_origin(event: Element) -> Element:
    """Or else the last, or an empty one."""
    origins, name = event.findall("origin"), _text(event, "preferredOriginID")
    last = origins[-1] if origins else Element("origin")
    return next((each for each in origins if _identifier(each) == name), last)


def _pick(element: Element, arrival: Element | None, phases: Mapping[str, str]) -> Pick:
    """`phases` are those of the pick's arrivals in any origin."""
    name, codes, written = _identifier(element), _codes(element), _text(element, "time/value")
    if not codes or not written:
        raise ValueError(f"the pick {name} has no time or no station")
    try:
        time, fine = parse_exact_time(written)
    except ValueError as fault:
        raise ValueError(f"the time {written[:60]!r} of the pick {name} {fault}") from None
    station, location, channel = codes
    phase = ("" if arrival is None else _text(arrival, "phase")) or _text(element, "phaseHint") or phases.get(name)
    sides = [abs(side) for each in ("lower", "upper") if (side := _number(element, f"time/{each}Uncertainty"))]
    error = _number(element, "time/uncertainty") or sum(sides) / max(len(sides), 1)
    pick = Pick(station, phase or "?", time, stated(error), 1.0, fine, location, channel, name)
    pick = pick.marked(_text(element, "polarity"), _text(element, "onset")[:1])
    # So catalog.xml marks the picks of an S-P time.
    if arrival is not None and _text(arrival, "comment/text") == BAD_CLOCK:
        pick = replace(pick, excluded=BAD_CLOCK)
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
        elif pick.excluded == BAD_CLOCK:
            pass
        elif weight == 0 or (weight is None and greatest and unweighted_is_unused):
            pick = left_out(pick, "it has no weight in the preferred origin")
        elif weight and not pick.excluded and not (errors_differ and pick.error):
            pick = replace(pick, weight=weight / max(greatest, 1))
        chosen.append(pick)
    return chosen


def _coded(picks: Sequence[Pick], elements: Sequence[Element]) -> list[Pick]:
    """ObsPy keeps an S-file's weight code beside the pick. It replaces the timeWeight, which SEISAN made from it."""
    coded = []
    for pick, element in zip(picks, elements, strict=True):
        if (code := _text(element, "{*}nordic_pick_weight")).isdecimal():
            weight, excluded = coded_weight(code)
            pick = pick if pick.excluded and not excluded else replace(pick, weight=weight, excluded=excluded)
        coded.append(pick)
    return with_bad_clocks(coded)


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
