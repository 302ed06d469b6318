"""tensor.xml: the answer as QuakeML, with the input's identifier and channels."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from seisgrid.formats.catalogues.quakeml import quakeml
from seisgrid.tensor.frozen import Mount

_LOCAL = "smi:local/seisgrid/"
_RESOURCE = re.compile(r"(smi|quakeml):[^\W_][\w.*()~'-]{2,}/[\w.*()~'-][\w.*()+?~'=,;/&-]*(#[\w./-]*)?", re.ASCII)
_LONGEST_CODE = 8


def tensor_xml(summary: Mapping[str, Any], identifier: str, codes: Sequence[str], mounts: Sequence[Mount]) -> str:
    """`codes` are the stations', as NETWORK.STATION. Synthetic records have no `mounts`, and list no channels."""
    streams = [
        _stream(code, channel) for code, mount in zip(codes, mounts, strict=False) for channel in mount.channels_used
    ]
    is_resource = bool(_RESOURCE.fullmatch(identifier))
    own = _local_resource(identifier or "1")
    text = quakeml(
        "tensor.xml.j2",
        summary=summary,
        id=own,
        event_id=identifier if is_resource else own,
        event_name="" if is_resource else identifier,
        streams=streams,
        known=lambda value: value is not None and math.isfinite(value),
    )
    # A file's name in a warning may hold bytes that are no text.
    return text.encode("utf-8", "replace").decode()


def _local_resource(name: str) -> str:
    return _LOCAL + re.sub(r"[^\w./-]", "_", name, flags=re.ASCII)


def _stream(station_code: str, channel_code: str) -> dict[str, str]:
    """The schema allows a code 8 characters, so longer ones are also given whole, as the stream's resource."""
    network, station = station_code.split(".", 1) if "." in station_code else ("", station_code)
    location, _, channel = channel_code.rpartition(".")
    codes = {"network": network, "station": station, "location": location, "channel": channel}
    is_cut = any(len(code) > _LONGEST_CODE for code in codes.values())
    whole = _local_resource(f"stream/{'.'.join(codes.values())}") if is_cut else ""
    return {name: code[:_LONGEST_CODE] for name, code in codes.items()} | {"resource": whole}
