"""Binary SAC files of header versions 6 and 7. ObsPy reads the first; the second adds a footer in double precision."""

import calendar
import io
import math
import struct
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import obspy
from obspy.io.sac import SACTrace
from obspy.io.sac.header import FLOATHDRS, INTHDRS, STRHDRS

from seisgrid.arrays import Floats

_HEADER_BYTES, _VERSION_AT, _COUNT_AT = 632, 304, 316
_NUMBERS, _NUMBER_BYTES = (*FLOATHDRS, *INTHDRS), 440
_CLOCK = {
    "nzyear": (1000, 9000),
    "nzjday": (1, 365),
    "nzhour": (0, 23),
    "nzmin": (0, 59),
    "nzsec": (0, 59),
    "nzmsec": (0, 999),
}
_FOOTER = (
    "delta",
    "b",
    "e",
    "o",
    "a",
    *(f"t{n}" for n in range(10)),
    "f",
    "evlo",
    "evla",
    "stlo",
    "stla",
    "sb",
    "sdelta",
)
# A few steps of float32.
_PRECISION = 3e-7


def sac_header(path: Path) -> bytes | None:
    """None for another format."""
    with path.open("rb") as stream:
        header, size = stream.read(_HEADER_BYTES), stream.seek(0, io.SEEK_END)
    for order in ("little", "big"):
        version, count = (int.from_bytes(header[at : at + 4], order) for at in (_VERSION_AT, _COUNT_AT))
        footer = size - _HEADER_BYTES - 4 * count
        if (version, footer) in ((6, 0), (7, 0), (7, 8 * len(_FOOTER))):
            return header
    return None


def plain_headers(header: bytes) -> dict[str, Any] | None:
    """The headers that are set, as ObsPy gives them but ten times sooner. None if the file needs any of its care."""
    order = next((order for order in "<>" if struct.unpack_from(f"{order}i", header, _VERSION_AT)[0] == 6), None)
    if order is None or not header[_NUMBER_BYTES:].isascii():
        return None
    numbers = struct.unpack_from(f"{order}70f40i", header)
    found: dict[str, Any] = {key: value for key, value in zip(_NUMBERS, numbers, strict=True) if value != -12345}
    for place, key in enumerate(STRHDRS):
        text = header[_NUMBER_BYTES + 8 * place :][:8].partition(b"\0")[0].decode()
        if not text.startswith("-12345"):
            name = "kevnm" if key == "kevnm2" else key
            found[name] = found.get(name, "") + text.strip()
    is_plain = (
        all(low <= found.get(key, -1) <= high for key, (low, high) in _CLOCK.items())
        and 1e-5 < found.get("delta", 0) < 1e5
        and abs(found.get("b", 0)) < 1e9
        and found.get("npts", 0) > 1
        and found.get("scale", 1) != 0
        and ("dist" in found or not found.get("lcalda"))
    )
    return {**found, "byte_order": order} if is_plain else None


def plain_timing(headers: Mapping[str, Any]) -> tuple[float, float]:
    """The first sample's POSIX time and the interval, from `plain_headers`."""
    year, day, hour, minute, second, millisecond = (headers[key] for key in _CLOCK)
    whole = calendar.timegm((year, 1, day, hour, minute, second))
    nanoseconds = whole * 10**9 + millisecond * 10**6 + round(headers.get("b", 0.0) * 1e9)
    return nanoseconds / 1e9, 1 / _true_rate(headers["delta"], round(headers["delta"], 6))


def plain_samples(path: Path, headers: Mapping[str, Any]) -> Floats:
    return np.fromfile(path, f"{headers['byte_order']}f4", headers["npts"], offset=_HEADER_BYTES)


def _true_rate(stated: float, rounded: float) -> float:
    """ObsPy rounds SAC's interval to microseconds, which would make 6,000 Hz into 5,988."""
    if abs(rounded / stated - 1) <= _PRECISION:
        return 1 / rounded
    whole = round(1 / stated)
    return whole if abs(whole * stated - 1) < _PRECISION else 1 / stated


def read_sac(path: Path, headonly: bool = False) -> obspy.Trace:
    with warnings.catch_warnings(action="ignore"):
        with path.open("rb") as stream:
            version = stream.read(_VERSION_AT + 4)[_VERSION_AT:]
        if 7 not in version:
            return SACTrace.read(str(path), headonly=headonly, checksize=True).to_obspy_trace()
        order, content = "<" if version[0] else ">", bytearray(path.read_bytes())
        end = _HEADER_BYTES + 4 * struct.unpack_from(f"{order}i", content, _COUNT_AT)[0]
        struct.pack_into(f"{order}i", content, _VERSION_AT, 6)
        trace = SACTrace.read(io.BytesIO(content[:end]), headonly=headonly).to_obspy_trace()
    headers, rounded_start = trace.stats.sac, float(trace.stats.sac.get("b", 0.0))
    for key, value in zip(_FOOTER, struct.unpack(f"{order}{(len(content) - end) // 8}d", content[end:]), strict=False):
        # A program that knows only version 6 may have changed the header and left the footer.
        if key in headers and math.isclose(headers[key], value, rel_tol=_PRECISION):
            headers[key] = value
    trace.stats.starttime += float(headers.get("b", 0.0)) - rounded_start
    return trace


def restore_rate(trace: obspy.Trace) -> None:
    delta = float(trace.stats.sac.get("delta", 0)) if "sac" in trace.stats else 0.0
    if 0 < delta < math.inf and abs(trace.stats.delta / delta - 1) > _PRECISION:
        trace.stats.sampling_rate = _true_rate(delta, trace.stats.delta)
