"""tensor.xml: the answer as QuakeML, with the input's identifier and channels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from seisgrid.formats.catalogues.quakeml import Identifiers, StationCodes, quakeml
from seisgrid.tensor.problem import SensorAxes

_OWN = "smi:local/seisgrid/1"


def tensor_xml(summary: Mapping[str, Any], identifier: str, codes: Sequence[str], sensors: Sequence[SensorAxes]) -> str:
    """`codes` are the stations', as NETWORK.STATION. Only named stations with `sensors` list their channels."""
    elements, event_id = StationCodes(), Identifiers().kept(identifier, _OWN)
    streams = [
        elements.element(code, *channel.rpartition(".")[::2])
        for code, sensor in zip(codes, sensors, strict=False)
        if code.rpartition(".")[2]
        for channel in sensor.channels_used
    ]
    return quakeml(
        "tensor.xml.j2",
        summary=summary,
        # The event's other origins and magnitudes, in a catalogue that this is added to, keep their identifiers.
        id=f"{event_id}/seisgrid" if identifier else _OWN,
        event_id=event_id,
        event_name=identifier * (identifier != event_id),
        streams=streams,
        known=lambda value: value is not None and math.isfinite(value),
    )
