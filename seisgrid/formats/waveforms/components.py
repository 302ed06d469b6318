"""Cuts a recording to Z, R and T on one time base, whatever its channels' starts, rates and directions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.stations.channels import ROTATED, component_of, shown
from seisgrid.formats.waveforms.defects import filled_gaps, is_clipped, spikes_in, without_spikes
from seisgrid.formats.waveforms.filters import detrended, to_zrt
from seisgrid.formats.waveforms.instruments import equalised, instruments_of, trio_of
from seisgrid.formats.waveforms.recordings import Recording, Segment, UnusableRecord
from seisgrid.formats.waveforms.resampling import resampled

_EDGE_SECONDS = 2.0
_LOWEST_FREQUENCY = 0.02
_MOST_SPIKES = 5
# A spike is mended where the channel is sampled this many times faster than the band needs.
_OVERSAMPLING_TO_MEND = 8


@dataclass(frozen=True)
class CutRequest:
    """Seconds are counted from `onset`, itself in seconds after the origin.

    The cut takes as much of `wanted` as all three channels hold, and fails without `needed`. It is
    sampled every `delta` seconds; the channels must resolve `highest_frequency` Hz.
    """

    onset: float
    wanted: tuple[float, float]
    needed: tuple[float, float]
    delta: float
    highest_frequency: float


@dataclass(frozen=True)
class SensorOrientation:
    """The `instrument` that a cut came from, and the `azimuth` in degrees at which its N or 1 channel was taken.

    Unless it `is_stated`, that azimuth is a placeholder. Channels that are `rotated` were turned for each event
    before they came: to "ZRT" or to "LQT". `channels` are the two horizontals, and `notes` what was assumed.
    """

    instrument: str = ""
    azimuth: float = 0.0
    is_stated: bool = True
    rotated: str = ""
    channels: tuple[str, ...] = ("N", "E")
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Cut:
    """`traces` are Z (up), R (away from the source) and T (90° clockwise from R), at `times` after the onset."""

    times: Floats
    traces: Floats
    orientation: SensorOrientation = field(default_factory=SensorOrientation)

    def between(self, start: float, end: float) -> Floats:
        return self.traces[:, self.span(start, end)]

    def span(self, start: float, end: float) -> slice:
        return slice(*np.searchsorted(self.times, [start - 1e-6, end + 1e-6]).tolist())


def cut_components(recording: Recording, request: CutRequest) -> Cut:
    """Uses the first instrument whose three channels are sound. See `instruments_of` for their order."""
    channels: dict[str, list[Segment]] = defaultdict(list)
    for segment in recording.read(request.onset + request.wanted[0], request.onset + request.wanted[1]):
        channels[segment.channel].append(replace(segment, start=segment.start - request.onset))
    faults = []
    for name, own in instruments_of(channels, recording.instruments).items():
        try:
            return _cut_instrument(name, {code: channels[code] for code in own}, recording.back_azimuth, request)
        except UnusableRecord as fault:
            faults.append(fault)
    raise faults[0] if faults else UnusableRecord("the record does not cover the phase")


def _cut_instrument(name: str, channels: dict[str, list[Segment]], back_azimuth: float, request: CutRequest) -> Cut:
    segments = [_covering(channels[code], request) for code in _trio(channels)]
    start = max(request.wanted[0], *(segment.start for segment in segments))
    end = min(request.wanted[1], *(segment.end for segment in segments))
    segments = [_sound(_sliced(segment, start, end), request) for segment in segments]
    times = np.arange(np.ceil(start / request.delta), np.floor(end / request.delta) + 1) * request.delta
    band = (min(_LOWEST_FREQUENCY, request.highest_frequency / 2), request.highest_frequency)
    traces, assumed = equalised(segments, _on_times(segments, times), request.delta, band)
    _check_alive(segments, traces, times)

    # Horizontals of unknown direction get a placeholder, which direct P may then correct.
    first, second = (segment.azimuth for segment in segments[1:])
    azimuth = first if first is not None else 0.0 if second is None else second - 90
    azimuths = (segments[0].azimuth, azimuth, azimuth + 90 if second is None else second)
    turned = to_zrt(traces, np.array(azimuths, float), np.array([each.dip or 0.0 for each in segments]), back_azimuth)
    if turned is None:
        raise UnusableRecord("its three channels do not point in three different directions")
    letters = "".join(component_of(segment.channel) for segment in segments)
    rotated = "" if letters[1] not in ROTATED else "LQT" if {"L", "Q", "P"} & set(letters) else "ZRT"
    orientation = SensorOrientation(
        name,
        0.0 if rotated else azimuth % 360,
        (first, second) != (None, None),
        rotated,
        ("N", "E") if rotated else tuple(shown(segment.channel) for segment in segments[1:]),
        tuple(dict.fromkeys((*(note for segment in segments for note in segment.notes), *assumed))),
    )
    return Cut(times, turned, orientation)


def _on_times(segments: Sequence[Segment], times: Floats) -> Floats:
    """All at once where they were sampled together, as most are."""
    is_together = len({(each.start, each.delta, len(each.samples)) for each in segments}) == 1
    parts = (
        resampled(
            detrended(np.array([each.samples for each in group])), group[0].start, group[0].delta, times, _EDGE_SECONDS
        )
        for group in ([segments] if is_together else [[each] for each in segments])
    )
    return np.vstack(list(parts))


def _trio(channels: dict[str, list[Segment]]) -> list[str]:
    """The most nearly vertical channel, then the first and the second horizontal."""
    if len(channels) < 3:
        present = " and ".join(shown(code) for code in sorted(channels))
        raise UnusableRecord(f"a component is missing at the phase: there is only {present}")
    dips = {code: abs(parts[0].dip) for code, parts in channels.items() if parts[0].dip is not None}
    trio = trio_of(list(channels))
    if trio and channels[trio[0]][0].azimuth is not None and trio[0] in dips:
        return trio
    oriented = sorted(code for code in dips if channels[code][0].azimuth is not None)
    if len(oriented) < 3:
        unknown = shown(min(set(channels) - set(oriented)))
        raise UnusableRecord(f"the orientation of {unknown} is unknown; give `cmpaz` and `cmpinc`, or its epoch")
    return sorted(oriented[:3], key=lambda code: -round(dips[code]))


def _covering(parts: Sequence[Segment], request: CutRequest) -> Segment:
    """The longest stretch with no gap around the needed seconds, joined from files or records."""
    joined: list[Segment] = []
    for part in sorted(parts, key=lambda part: part.start):
        if joined and abs(joined[-1].delta / part.delta - 1) < 1e-6:
            last = joined[-1]
            overlap = (last.end - part.start) / part.delta + 1
            if overlap > -0.1 and abs(overlap - round(overlap)) < 0.1:
                joined[-1] = replace(last, samples=np.concatenate([last.samples, part.samples[round(overlap) :]]))
                continue
        joined.append(part)
    first, last_needed = request.needed
    whole, joined = joined, [piece for each in joined for piece in _between_fills(each, request)]
    covering = [each for each in joined if each.start <= first + each.delta and each.end >= last_needed - each.delta]
    if covering:
        return max(covering, key=lambda each: min(each.end, request.wanted[1]) - max(each.start, request.wanted[0]))
    if any(each.start <= first + each.delta and each.end >= last_needed - each.delta for each in whole):
        raise UnusableRecord(
            f"{_name(parts[0])} has a gap, filled with a constant or a line, between {first:g} s and {last_needed:g} s"
        )
    spans = whole[0].start <= first and whole[-1].end >= last_needed
    fault = "has a gap between" if spans else "does not cover"
    raise UnusableRecord(f"{_name(parts[0])} {fault} {first:g} s {'and' if spans else 'to'} {last_needed:g} s")


def _between_fills(segment: Segment, request: CutRequest) -> list[Segment]:
    """What is wanted of the segment, in the pieces between any gaps that were filled in."""
    if segment.end < request.wanted[0] or segment.start > request.wanted[1]:
        return []
    segment = _sliced(segment, request.wanted[0] - segment.delta, request.wanted[1] + segment.delta)
    usable = len(segment.samples) > 2 and np.isfinite(segment.samples).all()
    bounds = [
        0,
        *(edge for gap in (filled_gaps(segment.samples, segment.delta) if usable else ()) for edge in gap),
        None,
    ]
    return [
        replace(segment, start=segment.start + (first or 0) * segment.delta, samples=samples)
        for first, end in zip(bounds[::2], bounds[1::2], strict=True)
        if len(samples := segment.samples[first:end]) > 1
    ]


def _sliced(segment: Segment, start: float, end: float) -> Segment:
    first = max(0, int(np.floor((start - segment.start) / segment.delta)))
    last = int(np.ceil((end - segment.start) / segment.delta))
    samples = np.asarray(segment.samples[first : last + 1], float)
    return replace(segment, start=segment.start + first * segment.delta, samples=samples)


def _sound(segment: Segment, request: CutRequest) -> Segment:
    """The segment, with a few spikes taken out where that cannot change the signal."""
    samples, name = segment.samples, _name(segment)
    if 0.5 / segment.delta < request.highest_frequency:
        raise UnusableRecord(f"{name} is sampled too slowly, at {1 / segment.delta:g} Hz")
    if not np.isfinite(samples).all():
        raise UnusableRecord(f"{name} holds samples that are not numbers")
    if np.ptp(samples) == 0:
        raise UnusableRecord(f"{name} is dead")
    if spikes := spikes_in(samples):
        times = [segment.start + first * segment.delta for first, _ in spikes]
        inside = [time for time in times if request.needed[0] <= time <= request.needed[1]]
        is_coarse = 0.5 / segment.delta < _OVERSAMPLING_TO_MEND * request.highest_frequency
        if len(spikes) > _MOST_SPIKES or (inside and is_coarse):
            raise UnusableRecord(f"{name} has a spike at {(inside or times)[0]:.1f} s")
        note = f"Spikes of up to three samples were taken out of {name} in some records."
        segment = replace(segment, samples=without_spikes(samples, spikes), notes=(*segment.notes, note))
    if is_clipped(segment.samples):
        raise UnusableRecord(f"{name} is clipped")
    return segment


def _check_alive(segments: Sequence[Segment], traces: Floats, times: Floats) -> None:
    """A dead channel may still rattle, but it is far weaker than the rest and does not feel the arrival."""
    strengths = np.std(traces, axis=1)
    for place in np.flatnonzero(strengths < 0.01 * strengths.max()).tolist():
        before, after = traces[place, times < -5], traces[place, times >= -5]
        if len(before) >= 2 and np.std(after) <= 2 * np.std(before):
            raise UnusableRecord(f"{_name(segments[place])} is dead")


def _name(segment: Segment) -> str:
    return shown(segment.channel)
