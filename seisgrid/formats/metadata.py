"""ObsPy's readers, with their warnings kept quiet and their failures put in words."""

import glob
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import obspy

from seisgrid.errors import InputError


def read_with_obspy(reader: Callable[..., Any], path: Path, **options: Any) -> Any:
    with warnings.catch_warnings():
        # ObsPy warns of harmless things, such as a rounded sampling interval.
        warnings.simplefilter("ignore")
        # ObsPy takes a name for a pattern.
        return reader(glob.escape(str(path.absolute())), **options)


def read_catalogue(path: Path) -> obspy.Catalog:
    return _read(obspy.read_events, path, "an event catalogue, such as QuakeML")


def as_quakeml(path: Path, **options: Any) -> str:
    """Any catalogue that ObsPy reads, less the picks that have no time, such as a bulletin's lone amplitudes."""

    def convert(name: str) -> str:
        catalogue, stream = obspy.read_events(name, **options), io.BytesIO()
        for event in catalogue:
            event.picks = [pick for pick in event.picks if pick.time is not None]
        catalogue.write(stream, "QUAKEML")
        return stream.getvalue().decode()

    return str(_read(convert, path, "an event catalogue, such as QuakeML"))


def read_inventory(path: Path) -> obspy.Inventory:
    return _read(obspy.read_inventory, path, "a station inventory, such as StationXML")


def epoch_of(node: Any) -> tuple[float, float]:
    """Of a station or a channel, in POSIX seconds."""
    return (
        node.start_date.timestamp if node.start_date else float("-inf"),
        node.end_date.timestamp if node.end_date else float("inf"),
    )


def _read(reader: Callable[..., Any], path: Path, expected: str) -> Any:
    try:
        return read_with_obspy(reader, path)
    except Exception as error:  # ObsPy's readers raise anything from TypeError to lxml's errors.
        raise InputError(f"{path}: cannot be read as {expected}: {error}") from None
