"""Binary SAC files of header versions 6 and 7. ObsPy reads the first; the second adds a footer in double precision."""

import io
import math
import struct
import warnings
from pathlib import Path

import obspy
from obspy.io.sac import SACTrace, arrayio

from seisgrid.arrays import Floats

_HEADER_BYTES, _VERSION_AT, _COUNT_AT = 632, 304, 316
_FOOTER_TIMES = ("delta", "b", "e", "o", "a", *(f"t{n}" for n in range(10)), "f")
_FOOTER = (*_FOOTER_TIMES, "evlo", "evla", "stlo", "stla", "sb", "sdelta")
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


def code_bytes(header: bytes) -> bytes | None:
    """The headers `kstnm`, `khole`, `kcmpnm` and `knetwk` as they are stored. None if the channel has no name."""
    is_named = header[600:608].strip(b" \0") not in (b"", b"-12345")
    return header[440:448] + header[464:472] + header[600:616] if is_named else None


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


def sac_samples(path: Path) -> Floats:
    """Far sooner than a whole trace, whose headers take longer to build than its samples to read."""
    return arrayio.read_sac(str(path))[3]


def restore_rate(trace: obspy.Trace) -> None:
    """ObsPy rounds SAC's interval to microseconds, which would make 6,000 Hz into 5,988."""
    delta = float(trace.stats.sac.get("delta", 0)) if "sac" in trace.stats else 0.0
    if 0 < delta < math.inf and abs(trace.stats.delta / delta - 1) > _PRECISION:
        whole = round(1 / delta)
        trace.stats.sampling_rate = whole if abs(whole * delta - 1) < _PRECISION else 1 / delta
