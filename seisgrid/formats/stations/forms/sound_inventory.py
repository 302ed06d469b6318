"""ObsPy refuses a whole XML inventory for one station or channel. Those are found here, and left out as faults."""

import io
import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, parse, tostring

import obspy

from seisgrid.formats.metadata import UnknownToObsPy, read_inventory
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.stations.station import Fault

# An element after its parent.
_Part = tuple[Element, Element]


def sound_inventory(path: Path, faults: list[Fault]) -> obspy.Inventory:
    try:
        return read_inventory(path)
    except UnknownToObsPy as refusal:
        try:
            root = _tree(path)
        except (ParseError, ValueError, LookupError, OSError):
            raise refusal from None
        stations = _taken_out([each for each in root.iter() if each.tag.lower() == "network"], "station")
        if not stations or _objection(root, []):
            raise
    refused = dict(_refused(root, stations))
    for part, objection in refused.copy().items():
        network, station = part
        code, streams = f"{network.get('code')}.{station.get('code')}", tuple(_streams(station))
        channels = _taken_out([station], "channel")
        network.append(station)
        faulty = {} if _objection(root, []) else dict(_refused(root, channels))
        network.remove(station)
        if 0 < len(faulty) < len(channels):
            del refused[part]
            station.extend(each[1] for each in channels if each not in faulty)
            for (_, channel), cause in faulty.items():
                problem = f"{path}: the channel {channel.get('code')} of {code} cannot be read: {cause}."
                faults.append(Fault(problem, code, tuple(_streams(channel)), *_epoch(station, channel)))
        else:
            problem = f"{path}: the station {code} cannot be read: {objection}."
            faults.append(Fault(problem, code, streams or (("", ""),), *_epoch(station)))
    return _read(root, [each for each in stations if each not in refused])


def _tree(path: Path) -> Element:
    """With the root's namespace as the default one, and so with plain tags."""
    root = parse(path).getroot()
    namespace = root.tag.rpartition("}")[0][1:]
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{namespace}}}")
    root.set("xmlns", namespace)
    return root


def _taken_out(parents: Sequence[Element], tag: str) -> list[_Part]:
    parts = [(parent, each) for parent in parents for each in parent if each.tag.lower() == tag]
    for parent in parents:
        parent[:] = [each for each in parent if each.tag.lower() != tag]
    return parts


def _read(root: Element, parts: Sequence[_Part]) -> obspy.Inventory:
    """With just these parts put back."""
    for parent, element in parts:
        parent.append(element)
    written = tostring(root)
    for parent, element in parts:
        parent.remove(element)
    with warnings.catch_warnings(action="ignore"):
        return obspy.read_inventory(io.BytesIO(written))


def _objection(root: Element, parts: Sequence[_Part]) -> str:
    try:
        _read(root, parts)
    except Exception as error:  # ObsPy's readers raise anything.
        return str(error).rstrip(".") or repr(error)
    return ""


def _refused(root: Element, parts: Sequence[_Part]) -> Iterator[tuple[_Part, str]]:
    """Found by halving, each with ObsPy's objection."""
    if not parts or not (objection := _objection(root, parts)):
        return
    if len(parts) == 1:
        yield parts[0], objection
    else:
        yield from _refused(root, parts[: len(parts) // 2])
        yield from _refused(root, parts[len(parts) // 2 :])


def _streams(element: Element) -> Iterator[tuple[str, str]]:
    """The location and channel codes within it, in StationXML or SeisComP's form."""
    codes = [(each.get("locationCode", ""), each) for each in element.iter("Channel")]
    codes += [(own.get("code", ""), each) for own in element.iter("sensorLocation") for each in own.iter("stream")]
    return (split_code("", "", location.strip(), each.get("code", ""))[1:] for location, each in codes)


def _epoch(*elements: Element) -> tuple[float, float]:
    """That of the last, or else of those before. An end that cannot be read is open."""
    ends = [-math.inf, math.inf]
    for element, (index, name) in itertools.product(elements, enumerate(("start", "end"))):
        if text := element.get(f"{name}Date") or element.findtext(name):
            with suppress(ValueError, TypeError, OverflowError):
                ends[index] = obspy.UTCDateTime(text).timestamp
    return ends[0], ends[1]
