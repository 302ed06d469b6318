"""ObsPy's readers of catalogues and inventories, with their warnings kept quiet and their failures put in words."""

import glob
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import obspy

from seisgrid.errors import InputError
from seisgrid.formats.archives import ArchiveTooLarge, unpacked
from seisgrid.formats.text.tables import parse_number

# The key in the `extra` of a channel whose depth of 0 is only a placeholder.
NO_DEPTH = "has_no_depth"


class UnknownToObsPy(InputError):
    """The file is damaged or in another form, which another reader may know."""


def read_with_obspy(reader: Callable[..., Any], path: Path, **options: Any) -> Any:
    """`path` is a plain file: see `archives.unpacked`."""
    # ObsPy warns of harmless things, such as a rounded sampling interval, and takes a name for a pattern.
    with warnings.catch_warnings(action="ignore"):
        return reader(glob.escape(str(path.absolute())), check_compression=False, **options)


def read_catalogue(path: Path, **options: Any) -> obspy.Catalog:
    return _read(obspy.read_events, path, "an event catalogue, such as QuakeML", **options)


def as_quakeml(path: Path, **options: Any) -> str:
    """Any catalogue that ObsPy reads, less the picks that have no time, such as a bulletin's lone amplitudes."""
    catalogue, stream = read_catalogue(path, **options), io.BytesIO()
    for event in catalogue:
        event.picks = [pick for pick in event.picks if pick.time is not None]
    try:
        with warnings.catch_warnings(action="ignore"):
            catalogue.write(stream, "QUAKEML")
    except Exception as error:  # ObsPy's readers let through values that its writer refuses.
        raise UnknownToObsPy(f"{path}: cannot be read as an event catalogue: {error}") from None
    return stream.getvalue().decode()


def read_inventory(path: Path) -> obspy.Inventory:
    return _read(_whole_inventory, path, "a station inventory, such as StationXML")


def _whole_inventory(name: str, **options: Any) -> obspy.Inventory:
    """ObsPy drops a channel of StationXML that lacks a coordinate or its depth. Here it stands at its station."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        inventory = obspy.read_inventory(name, **options)
    if not any("complete set of coordinates" in str(each.message) for each in caught or ()):
        return inventory
    from lxml import etree

    (file,) = glob.glob(name)  # noqa: PTH207 The name comes escaped for ObsPy.
    tree = etree.parse(file, etree.XMLParser(resolve_entities=False))
    unstated = []
    for channel in (each for each in tree.iterfind(".//{*}Station/{*}Channel") if each.attrib):
        for key in ("Latitude", "Longitude", "Elevation", "Depth"):
            tag = channel.tag.removesuffix("Channel") + key
            element = next(channel.iterfind(tag), None)
            element = etree.SubElement(channel, tag) if element is None else element
            is_missing = parse_number((element.text or "").strip()) is None
            if is_missing:
                element.text = channel.getparent().findtext(tag) or "0"
        unstated.append(is_missing)
    inventory = obspy.read_inventory(io.BytesIO(etree.tostring(tree)), "STATIONXML")
    channels = (channel for network in inventory for station in network for channel in station)
    for channel, has_no_depth in zip(channels, unstated, strict=True):
        channel.extra = {NO_DEPTH: has_no_depth}
    return inventory


def epoch_of(node: Any) -> tuple[float, float]:
    """Of a station or a channel, in POSIX seconds."""
    return (
        node.start_date.timestamp if node.start_date else float("-inf"),
        node.end_date.timestamp if node.end_date else float("inf"),
    )


def _read(reader: Callable[..., Any], path: Path, expected: str, **options: Any) -> Any:
    try:
        with unpacked(path) as files:
            first, *others = (read_with_obspy(reader, file, **options) for file in files)
        for other in others:
            first += other
    except ArchiveTooLarge:
        raise
    except Exception as error:  # ObsPy's readers raise anything from TypeError to lxml's errors.
        raise UnknownToObsPy(f"{path}: cannot be read as {expected}: {error}") from None
    return first
