"""SeisComP's XML as QuakeML, by SeisComP's own stylesheets, which ObsPy ships.

They keep only what an event refers to, but scautoloc, scanloc and screloc write origins with no event.
"""

import re
from collections import Counter, defaultdict
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring
from xml.sax.saxutils import quoteattr

from seisgrid.errors import InputError

_PREFIX = "smi:org.gfz.de/geofon/"
_STAND_IN = "smi:local/seisgrid/stand-in"


def as_quakeml(path: Path, root: Element) -> str:
    """An amplitude keeps its unit, though QuakeML may lack it."""
    from lxml import etree

    space = root.tag.removesuffix("seiscomp")
    for parameters in root.iterfind(f"{space}EventParameters"):
        _give_events(parameters, space)
        _tie_amplitudes(parameters, space)
    sheet = etree.fromstring(_stylesheet(path, space))
    for rule in sheet.findall("{*}template[@match='scs:amplitude/scs:unit']"):
        sheet.remove(rule)
    result = etree.XSLT(sheet)(etree.fromstring(tostring(root)), ID_PREFIX=etree.XSLT.strparam(_PREFIX))
    for event in result.getroot().iterfind("*/{*}event"):
        # An amplitude comes once for each station magnitude that names it.
        seen = {_STAND_IN}
        for each in event.findall("*[@publicID]"):
            if each.get("publicID") in seen:
                event.remove(each)
            seen.add(each.get("publicID"))
    return etree.tostring(result, encoding="unicode")


def _stylesheet(path: Path, space: str) -> bytes:
    """That of the nearest version, made to match this one. Versions differ only in what they add."""
    if not (version := re.search(r"-schema/0\.(\d+)}", space)):
        raise InputError(f"{path}: is SeisComP XML of an unknown version, {space.strip('{}')}.")
    named = (
        (re.fullmatch(r"sc3?ml_0\.(\d+)__quakeml_1\.2\.xsl", each.name), each)
        for each in (files("obspy") / "io/seiscomp/data").iterdir()
    )
    sheets = {int(found[1]): each for found, each in named if found}
    text = sheets[min(sheets, key=lambda each: abs(each - int(version[1])))].read_text("utf-8")
    return re.sub(r'xmlns:scs="[^"]*"', lambda _: f"xmlns:scs={quoteattr(space[1:-1])}", text).encode()


def _give_events(parameters: Element, space: str) -> None:
    """Origins that share most of their picks are of one event, which prefers the last unless it names another."""
    origins = {each.get("publicID", ""): each for each in parameters.iterfind(f"{space}origin")}
    owners: dict[str, Element] = {}
    for event in parameters.iterfind(f"{space}event"):
        named = [(each.text or "").strip() for each in event.iterfind(f"{space}originReference")]
        if (preferred := event.findtext(f"{space}preferredOriginID", "").strip()) and preferred not in named:
            SubElement(event, f"{space}originReference").text = preferred
        owners |= dict.fromkeys([*named, preferred], event)
    events_of_picks: dict[str, Element] = {}
    for name in sorted(origins, key=lambda name: name not in owners):
        picks = [each.text or "" for each in origins[name].iterfind(f"{space}arrival/{space}pickID")]
        if name not in owners:
            shared = Counter(events_of_picks[pick] for pick in picks if pick in events_of_picks).most_common(1)
            is_known = shared and 2 * shared[0][1] > len(picks)
            owners[name] = (
                shared[0][0] if is_known else SubElement(parameters, f"{space}event", publicID=f"{name}.event")
            )
            SubElement(owners[name], f"{space}originReference").text = name
        events_of_picks |= dict.fromkeys(picks, owners[name])


def _tie_amplitudes(parameters: Element, space: str) -> None:
    """The stylesheets drop an amplitude that no station magnitude names."""
    amplitudes = defaultdict(list)
    for each in parameters.iterfind(f"{space}amplitude"):
        amplitudes[each.findtext(f"{space}pickID")].append(each.get("publicID"))
    for origin in parameters.iterfind(f"{space}origin"):
        for pick in origin.findall(f"{space}arrival/{space}pickID"):
            for name in amplitudes.get(pick.text, ()):
                stand_in = SubElement(origin, f"{space}stationMagnitude", publicID=_STAND_IN)
                SubElement(stand_in, f"{space}amplitudeID").text = name
