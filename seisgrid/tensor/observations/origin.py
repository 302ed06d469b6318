"""An event's origin and each station's path from it: the job's word, or else what most of the headers say."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from pyproj import Geod

from seisgrid.formats.earth import around, geodesic
from seisgrid.formats.stations.channel_epochs import ChannelEpoch, position_at
from seisgrid.formats.text.quantities import length_text, residual_text
from seisgrid.formats.text.settings import Document
from seisgrid.formats.text.times import iso_time, parse_time
from seisgrid.formats.waveforms.agreement import (
    SAME_PLACE_KM,
    Place,
    header_place,
    km_apart,
    place_split,
    place_text,
    place_vote,
    vote,
)
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.traces import TraceEntry
from seisgrid.tensor.job import Job
from seisgrid.tensor.problem import Origin

# In km/s. It makes a harmless distance of a harmless time.
_SURFACE_WAVES = 3.0
# SAC's reference time is in whole milliseconds, and two files may round it apart.
_SAME_TIME = 2.5e-3


def harmless_seconds(job: Job, entries: Sequence[TraceEntry]) -> float:
    """A tenth of the shortest period, which without a band is taken to be that of a hundred samples."""
    highest = job.inversion.band[1] or 1.5 * (job.source.frequency or 0)
    return max(0.1 / highest if highest else min(10 * max(entry.delta for entry in entries), 1.0), 1.1e-3)


def event_origin(document: Document, job: Job, entries: Sequence[TraceEntry], notes: list[str]) -> Origin:
    harmless = harmless_seconds(job, entries)
    time = _origin_time(document, job, entries, harmless, notes)
    epicentre = _epicentre(document, job, entries, _SURFACE_WAVES * harmless, notes)

    def usual(key: str) -> float | None:
        values = sorted(value for entry in entries if (value := entry.headers.number(key)) is not None)
        return max(values, key=values.count, default=None)

    depth = usual("evdp")
    # SAC once counted it in metres.
    depth = depth and depth / (1000 if depth > 800 else 1)
    latitude, longitude = epicentre or (None, None)
    return Origin(latitude, longitude, time, usual("mag"), depth=depth)


def _origin_time(
    document: Document, job: Job, entries: Sequence[TraceEntry], harmless: float, notes: list[str]
) -> float:
    stated = [(entry, entry.reference_time + o) for entry in entries if (o := entry.headers.number("o")) is not None]
    same = min(harmless, max(_SAME_TIME, harmless / 10))
    found = vote(stated, lambda one, other: abs(one - other), same, harmless)
    split = found and found.split("the origin time", iso_time(found.value), residual_text(found.spread))
    clocks = "Each record keeps its own clock; if that is wrong too, give `delays`."
    if not job.source.time:
        if not found or not found.is_carried:
            raise document.error(
                "source.time", f"is needed, as {f'the {split}' if found else 'no SAC header `o` gives it'}"
            )
        if found.dissenters:
            notes.append(f"The {split}. The commonest is taken. {clocks}")
        return float(np.median([time for _, time in stated if abs(time - found.value) <= same]))
    if isinstance(job.source.time, datetime):
        time = job.source.time.replace(tzinfo=job.source.time.tzinfo or UTC).timestamp()
    else:
        try:
            time = parse_time(job.source.time)
        except ValueError as error:
            raise document.error("source.time", str(error)) from None
    if found and found.is_carried and abs(time - found.value) > harmless:
        apart = residual_text(abs(time - found.value))
        notes.append(f"The job's origin time is {apart} from the headers' {iso_time(found.value)}. The job's counts.")
    if found and found.spread > harmless:
        notes.append(f"The {split}. The job's counts. {clocks}")
    return time


def _epicentre(
    document: Document, job: Job, entries: Sequence[TraceEntry], harmless: float, notes: list[str]
) -> Place | None:
    latitude, longitude, found = job.source.latitude, job.source.longitude, place_vote(entries, "ev", harmless)
    given = None if latitude is None or longitude is None else (latitude, longitude)
    # Headers that are filled with zeros give no epicentre, and no distance either.
    if not found or (not any(found.value) and (given or all(each.headers.number("dist") == 0 for each in entries))):
        return given
    if not given and not found.is_carried:
        raise document.error(
            "source.latitude", f"is needed with `longitude`, as the {place_split(found, 'the epicentre')}"
        )
    if found.dissenters:
        taken = "The job's" if given else "The commonest"
        notes.append(f"The {place_split(found, 'the epicentre')}. {taken} is taken, and every path is counted from it.")
    if given and found.is_carried and (apart := km_apart(given, found.value)) > harmless:
        stated = place_text(found.value)
        notes.append(f"The job's epicentre is {length_text(apart)} from the headers' {stated}. The job's counts.")
    return given or found.value


def station_path(
    origin: Origin, entries: Sequence[TraceEntry], epochs: Sequence[ChannelEpoch], harmless: float, notes: list[str]
) -> tuple[float, float, float]:
    """Distance in km, azimuth at the source, and back azimuth at the station, in degrees. `harmless` is in seconds."""
    harmless *= _SURFACE_WAVES
    epicentre = None if origin.latitude is None or origin.longitude is None else (origin.latitude, origin.longitude)
    listed_place = position_at(epochs, origin.time or 0.0)
    position = _position(entries, listed_place, harmless, notes)
    placed = [entry for entry in entries if entry.headers.has("dist", "az")]
    # A file's `dist` and `az` count from its own epicentre.
    current = [entry for entry in placed if not _has_another_epicentre(entry, epicentre)]
    paths = [(entry, (entry.headers.sac["dist"], entry.headers.sac["az"])) for entry in current]
    agreed = vote(paths, _ends_apart, SAME_PLACE_KM, harmless)
    if not position and not agreed and placed:
        position = _end_of_path(placed[0])
    path = geodesic(epicentre, position) if position and epicentre else None
    if agreed:
        distance, azimuth = map(float, agreed.value)
        off = _ends_apart(agreed.value, path[:2]) if path else 0.0
        if not path and agreed.dissenters:
            split = agreed.split("`dist` and `az`", f"{distance:.5g} km at {azimuth:.4g}°", length_text(agreed.spread))
            if not agreed.is_carried:
                raise UnusableRecord(f"its {split}; give `stations`, `latitude` and `longitude`")
            notes.append(f"Its {split}. The commonest is taken.")
        # Programs differ by a fraction of a percent on the Earth's shape.
        if distance and off > max(harmless, 0.01 * distance):
            notes.append(f"`dist` and `az` put it {length_text(off)} from where the coordinates do, which count.")
        # SAC's coordinates are good to a metre, which matters in a mine: its `dist` counts where it agrees.
        if not path or (not epochs and abs(path[0] - distance) <= 0.002 and off <= max(0.004, 0.01 * distance)):
            back = next(entry for entry, own in paths if own == agreed.value).headers.number("baz")
            path = distance, azimuth, azimuth - 180 if back is None else back
    if not path or not np.isfinite(path[0]):
        raise UnusableRecord("its position or the source's is unknown; give `stations`, `latitude` and `longitude`")
    if not 0 <= path[0] <= 2000:
        raise UnusableRecord(f"it is {path[0]:.0f} km away, and flat layers serve to 2000 km")
    return path[0], path[1] % 360, path[2]


def _position(entries: Sequence[TraceEntry], listed: Place | None, harmless: float, notes: list[str]) -> Place | None:
    found = place_vote(entries, "st", harmless)
    if not found:
        return listed
    if listed:
        if any(found.value) and (apart := km_apart(listed, found.value)) > harmless:
            notes.append(f"The metadata put it {length_text(apart)} from where its headers do. The metadata count.")
        return listed
    if not found.is_carried:
        raise UnusableRecord(f"its {place_split(found, 'its place')}; give `stations`")
    if found.dissenters:
        notes.append(f"Its {place_split(found, 'its place')}. The commonest is taken.")
    return found.value


def _has_another_epicentre(entry: TraceEntry, epicentre: Place | None) -> bool:
    own = header_place(entry, "ev")
    return bool(epicentre and own and any(own) and km_apart(own, epicentre) > SAME_PLACE_KM)


def _end_of_path(entry: TraceEntry) -> Place:
    sac = entry.headers.sac
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(sac["evlo"], sac["evla"], sac["az"], 1000 * float(sac["dist"]))
    return latitude, longitude


def _ends_apart(one: tuple[float, float], other: tuple[float, float]) -> float:
    """In km, of two paths from one point, each a distance and an azimuth."""
    return float(abs(one[0] - other[0] * np.exp(1j * np.radians(around(other[1] - one[1], 0)))))
