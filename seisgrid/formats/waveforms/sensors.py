"""What the metadata say of a sensor in one epoch: where it stood, how it pointed and how it responded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from seisgrid.formats.stations.responses import Response
from seisgrid.formats.text.times import seconds_outside
from seisgrid.formats.waveforms.traces import TraceEntry


@dataclass(frozen=True)
class Sensor:
    """One epoch of a channel, or of a whole station if `channel` is None. What the file does not give is None.

    `azimuth` is in degrees clockwise from north, and for a whole station is that of its N or 1 channel. `dip` is
    in degrees down from the horizontal. `gain` is counts per unit of ground motion.
    """

    channel: str | None
    start: float
    end: float
    latitude: float | None = None
    longitude: float | None = None
    azimuth: float | None = None
    dip: float | None = None
    gain: float | None = None
    response: Response | None = None

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Sensor":
        """The reverse of `dataclasses.asdict`."""
        curve = fields["response"]
        tuples = curve and {key: tuple(each) if isinstance(each, list) else each for key, each in curve.items()}
        return cls(**{**fields, "response": tuples and Response(**tuples)})


def coordinates(entries: Sequence[TraceEntry], sensors: Sequence[Sensor], time: float) -> tuple[float, float] | None:
    """Latitude and longitude from the epoch nearest to that time, else from SAC headers."""
    places = [
        (seconds_outside(each.start, each.end, time), (each.latitude, each.longitude))
        for each in sensors
        if each.latitude is not None and each.longitude is not None
    ]
    return min(places, key=lambda pair: pair[0])[1] if places else header_coordinates(entries)


def header_coordinates(entries: Sequence[TraceEntry]) -> tuple[float, float] | None:
    located = next((entry for entry in entries if entry.has("stla", "stlo")), None)
    return None if located is None else (float(located.sac["stla"]), float(located.sac["stlo"]))
