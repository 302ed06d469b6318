"""What a job leaves open is chosen here: the band, the stations, their windows and the first depths."""

import math
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.text.settings import Document
from seisgrid.tensor.forward.arrivals import felt_velocity
from seisgrid.tensor.forward.mechanism import LARGEST_MAGNITUDE, moment_of, usual_duration
from seisgrid.tensor.job import UNSTATED, Job
from seisgrid.tensor.observations import bands
from seisgrid.tensor.observations.bands import Band, rounded
from seisgrid.tensor.observations.event import Event
from seisgrid.tensor.observations.records import station_spectra, usable_stations
from seisgrid.tensor.observations.windows import station_windows
from seisgrid.tensor.problem import StationLayout

# The first depths are this factor apart, from a fraction of the shortest wavelength, above which all look alike.
_DEPTH_FACTOR, _SHALLOWEST = 1.8, 1 / 50
# Few earthquakes lie below the first of these, and none below the second.
_DEEP_KM, _DEEPEST_KM = 250, 700
# A station is kept while noise is no more than a third of its energy.
_LEAST_SIGNAL = 3**0.5
_TRIED_IN_NOISE = 8


def changed(job: Job, table: str, **values: Any) -> Job:
    return job.model_copy(update={table: getattr(job, table).model_copy(update=values)})


def with_band(job: Job, layout: StationLayout, layers: Floats, moment: float = 0.0, rate: float = math.inf) -> Job:
    """The lowest that suits the layout and a source of this many N m, whatever the noise."""
    if job.source.frequency:
        return changed(job, "inversion", band=(0.0, rounded(1.5 * job.source.frequency)))
    duration = job.source.duration or usual_duration(moment)
    return changed(job, "inversion", band=bands.candidate_bands(layers, layout.distances, duration, rate)[0])


def with_clear_band(document: Document, job: Job, event: Event, layers: Floats) -> tuple[Job, Event]:
    """With the band that the records call for, and the event with the stations that hold signal in it."""
    rate = 1 / float(np.median([entry.delta for station in event.stations for entry in station.entries]))
    if job.records and job.records.filtered:
        event.notes.general.append("No `band` describes the records' filter, so the chosen one is applied to them too.")
        job = changed(job, "records", filtered=False)
    first = with_band(job, event.layout, layers, rate=rate)
    if job.source.frequency:
        return first, event
    looked_at = replace(event, notes=deepcopy(event.notes))
    stations = usable_stations(document, with_depths_and_windows(first, event.layout, layers, event), looked_at, layers)
    spectra, distances = station_spectra(first, stations), np.array([each.station.distance for each in stations])
    moment = bands.rough_moment(spectra, first.inversion.band, layers, distances)
    if event.origin.magnitude:
        moment = moment_of(min(event.origin.magnitude, LARGEST_MAGNITUDE))
    duration = job.source.duration or usual_duration(moment)
    candidates = bands.candidate_bands(layers, distances, duration, rate)
    band = bands.clear_band(candidates, spectra, layers, distances)
    if band is None:
        # The fit may yet show the noise to be misjudged, and the nearest stations are the most likely to.
        names = [each.name for each in stations[_TRIED_IN_NOISE:]]
        return first, _without(event, names, ["no band holds signal, so only the nearest are tried"] * len(names))
    band = bands.passed_part(band, spectra)
    if duration * band[1] > 0.1:
        job = changed(job, "source", duration=job.source.duration or rounded(duration))
    reasons = _reasons_to_leave_out(band, bands.is_clear(spectra, band, _LEAST_SIGNAL), layers, distances)
    return changed(job, "inversion", band=band), _without(event, [each.name for each in stations], reasons)


def _reasons_to_leave_out(band: Band, is_clear: Floats, layers: Floats, distances: Floats) -> list[str]:
    far = f"it is too far for waves of {1 / band[1]:.2g} s to keep their shape"
    return [
        far if not is_near else "" if clear else "its signal does not stand above its noise in the band"
        for is_near, clear in zip(bands.is_within_reach(layers, distances, band), is_clear, strict=True)
    ]


def _without(event: Event, names: list[str], reasons: list[str]) -> Event:
    dropped = {name: reason for name, reason in zip(names, reasons, strict=True) if reason}
    for name, reason in dropped.items():
        event.notes.leave_out(name, reason)
    return replace(event, stations=[each for each in event.stations if each.name not in dropped])


def with_depths_and_windows(job: Job, layout: StationLayout, layers: Floats, event: Event | None) -> Job:
    """The depths are coarse, and reach beyond any that the event's files state."""
    if job.source.depth:
        return _with_windows(job, layout, layers)
    wavelength = felt_velocity(layers, job.inversion.band[1]) / job.inversion.band[1]
    known = max((event and event.origin.depth) or 0, *layout.burials)
    likely = min(max(float(np.median(layout.distances)), wavelength, _DEPTH_FACTOR * known), _DEEPEST_KM)
    shallowest = min(_SHALLOWEST * wavelength, likely / 20)
    depths = np.geomspace(shallowest, likely, math.ceil(math.log(likely / shallowest, _DEPTH_FACTOR)) + 1)
    job = _with_windows(changed(job, "source", depth=tuple(map(rounded, depths))), layout, layers)
    # A source may lie far below a small network. To lengthen every window for that would let in noise.
    deeper = [rounded(each) for each in likely * _DEPTH_FACTOR ** np.arange(1, 3) if each < _DEEP_KM]
    return changed(job, "source", depth=(*job.source.depth, *deeper))


def _with_windows(job: Job, layout: StationLayout, layers: Floats) -> Job:
    if job.inversion.window != UNSTATED:
        return job
    digits = 1 - math.floor(math.log10(1 / job.inversion.band[1]))
    spans = [(round(each.opens, digits), round(each.closes, digits)) for each in station_windows(job, layout, layers)]
    whole = (min(opens for opens, _ in spans), max(closes for _, closes in spans))
    return changed(job, "inversion", window=whole, windows=dict(zip(layout.codes, spans, strict=True)))
