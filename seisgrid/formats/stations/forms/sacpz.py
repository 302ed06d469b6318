"""SAC's files of poles and zeros, with the comments that data centres put above each epoch."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.stations.channels import component_of
from seisgrid.formats.stations.responses import Response, from_poles, ground_unit
from seisgrid.formats.stations.station import ChannelMetadata, Station
from seisgrid.formats.text.tables import parse_number

MOST_ROOTS = 100
# rdseed's names, then those of the web service and of ObsPy, then ISOLA's.
_FILE_NAMES = (
    r"SAC_PZs?_(?P<NETWORK>[^_]*)_(?P<STATION>[^_]+)_(?P<CHANNEL>[^_.]{3})(?:_(?P<LOCATION>[^_.]{0,2})(?![^_.]))?"
    r"(?:_+(?P<START>\d{4}\.\d{3})[\d.]*_(?P<END>\d{4}\.\d{3}))?",
    r"(?:SAC_?PZ\.)?(?P<NETWORK>\w{0,2})\.(?P<STATION>\w+)\.(?P<LOCATION>[\w-]{0,2})\.(?P<CHANNEL>\w{3})\b",
    r"^(?:(?P<NETWORK>[A-Z\d]{1,2})[._])?(?P<STATION>[A-Z\d]+)[._-]?(?P<CHANNEL>[A-Z][HLNPG][ZNE123])(?:\.\w+)?$",
)


@dataclass
class _Epoch:
    comments: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    roots: dict[str, list[complex]] = field(default_factory=lambda: {"ZEROS": [], "POLES": []})
    constant: float | None = None

    def response(self, input_unit: str) -> Response | None:
        # The roots that are not listed lie at the origin.
        zeros, poles = (own + [0j] * (self.counts.get(name, 0) - len(own)) for name, own in self.roots.items())
        unit = ground_unit(input_unit)
        return from_poles(zeros, poles, self.constant, unit) if unit and self.constant else None


def is_sacpz(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*(POLES|ZEROS)\s+\d+\s*$", text) and re.search(r"(?im)^\s*CONSTANT\s", text))


def codes_in_name(name: str) -> dict[str, str]:
    """By the keys of the comments: STATION and CHANNEL, and perhaps NETWORK, LOCATION, START and END."""
    named = next(filter(None, (re.search(pattern, name, re.IGNORECASE) for pattern in _FILE_NAMES)), None)
    return {key: value for key, value in (named.groupdict() if named else {}).items() if value}


def from_sacpz(path: Path, notes: list[str]) -> Iterator[Station]:
    """Unless a comment says otherwise, the input is displacement in metres."""
    for epoch in _epochs(path, path.read_text("latin-1")):
        fields = codes_in_name(path.name) | epoch.comments
        if not fields.get("STATION") or not fields.get("CHANNEL"):
            raise InputError(
                f"{path}: says neither in comments nor by name whose response it is. Name it SACPZ.NET.STA.LOC.CHA."
            )
        if not epoch.constant:
            raise InputError(f"{path}: its CONSTANT is missing or zero.")
        latitude, longitude, depth, azimuth, dip = (
            parse_number(fields.get(key, "")) for key in ("LATITUDE", "LONGITUDE", "DEPTH", "AZIMUTH", "DIP")
        )
        response = partial(epoch.response, fields.get("INPUT UNIT") or "M")
        yield Station(
            f"{fields.get('NETWORK', '')}.{fields['STATION']}",
            math.nan if latitude is None else latitude,
            math.nan if longitude is None else longitude,
            start=_moment(path, fields.get("START", ""), -math.inf, notes),
            end=_moment(path, fields.get("END", ""), math.inf, notes),
            location=fields.get("LOCATION", ""),
            channel=fields["CHANNEL"],
            depth=depth and depth / 1e3,
            metadata=ChannelMetadata(azimuth, _dip(dip, component_of(f".{fields['CHANNEL']}")), None, response),
        )


def _epochs(path: Path, text: str) -> Iterator[_Epoch]:
    epoch, listing = _Epoch(), ""
    for number, line in enumerate(text.splitlines(), 1):
        words = line.upper().split()
        if not words:
            continue
        is_comment = words[0].startswith(("*", "#"))
        if epoch.constant is not None and epoch.counts and (is_comment or words[0] in epoch.counts):
            yield epoch
            epoch, listing = _Epoch(), ""
        values = [value for word in words if (value := parse_number(word)) is not None]
        if is_comment:
            key, _, stated = line.lstrip("*# \t").partition(":")
            epoch.comments[re.sub(r"\(.*", "", key).strip().upper()] = stated.strip()
        elif words[0] in epoch.roots and len(values) == 1 and 0 <= values[0] <= MOST_ROOTS:
            epoch.counts[listing := words[0]] = int(values[0])
        elif words[0] == "CONSTANT" and len(values) == 1:
            epoch.constant = values[0]
        elif listing and len(values) == len(words) == 2 and len(epoch.roots[listing]) < epoch.counts[listing]:
            epoch.roots[listing].append(complex(*values))
        else:
            raise InputError(
                f"{path}, line {number}: {line.strip()[:60]!r} does not belong in a file of poles and zeros."
            )
    if epoch.counts:
        yield epoch


def _dip(value: float | None, component: str) -> float | None:
    """Writers give SEED's dip or the angle from the vertical. Only a vertical channel's sign is at stake."""
    if value is None or component not in "ZNE12":
        return None
    return {0: -90.0, -90: -90.0, 90: 90.0, 180: 90.0}.get(round(value)) if component == "Z" else 0.0


def _moment(path: Path, text: str, otherwise: float, notes: list[str]) -> float:
    """Words alone, such as "No Ending Time", mean an open end."""
    from obspy import UTCDateTime

    try:
        return float(UTCDateTime(re.sub(r"^(\d{4})\.(\d{3})$", r"\1\2", text or "none")).timestamp)
    except (TypeError, ValueError):
        if re.search(r"\d", text):
            notes.append(f"{path.name}: {text[:40]!r} cannot be read as a date, so that epoch is open at that end.")
        return otherwise
