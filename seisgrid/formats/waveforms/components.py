"""Cuts a recording to Z, R and T on one time base, whatever its channels' starts, rates and directions."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.stations.channels import ROTATED, component_of, shown
from seisgrid.formats.waveforms.cutting import Window, cut_channels
from seisgrid.formats.waveforms.filters import detrended, resampled
from seisgrid.formats.waveforms.instruments import direction_in_zrt, equalised, instruments_of, trio_of
from seisgrid.formats.waveforms.recordings import Recording, Segment, UnusableRecord
from seisgrid.formats.waveforms.soundness import check_clipping, check_together

_EDGE_SECONDS = 2.0
_LOWEST_FREQUENCY = 0.02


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

    Unless it `is_stated`, that azimuth is a placeholder. Channels may come `rotated` for each event
    already: to "ZRT" or to "LQT". `channels` are the two horizontals, and `notes` what was assumed.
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
    reasons = []
    for name, own in instruments_of(channels, recording.instruments).items():
        try:
            return _cut_instrument(name, {code: channels[code] for code in own}, recording.back_azimuth, request)
        except UnusableRecord as reason:
            reasons.append(reason)
    raise reasons[0] if reasons else UnusableRecord("the record does not cover the phase")


def _cut_instrument(name: str, channels: dict[str, list[Segment]], back_azimuth: float, request: CutRequest) -> Cut:
    window = Window(request.wanted, request.needed, request.highest_frequency, may_be_still=True, may_step=False)
    segments = cut_channels([channels[code] for code in _trio(channels)], window)
    start = max(request.wanted[0], *(segment.start for segment in segments))
    end = min(request.wanted[1], *(segment.end for segment in segments))
    times = np.arange(np.ceil(start / request.delta), np.floor(end / request.delta) + 1) * request.delta
    band = (min(_LOWEST_FREQUENCY, request.highest_frequency / 2), request.highest_frequency)
    traces = np.array(
        [resampled(detrended(each.samples), each.start, each.delta, times, _EDGE_SECONDS) for each in segments]
    )
    traces, assumed = equalised(segments, traces, request.delta, band)

    # Horizontals of unknown direction get a placeholder, which direct P may then correct.
    first, second = (segment.azimuth for segment in segments[1:])
    azimuth = first if first is not None else 0.0 if second is None else second - 90
    azimuths = (segments[0].azimuth, azimuth, azimuth + 90 if second is None else second)
    dips = [each.dip or 0.0 for each in segments]
    directions = direction_in_zrt(np.array(azimuths, float), np.array(dips), back_azimuth)
    if abs(np.linalg.det(directions)) <= 1e-6:
        raise UnusableRecord(
            "its three channels do not point in three different directions, by their headers or epochs"
        )
    letters = "".join(component_of(segment.channel) for segment in segments)
    rotated = "" if letters[1] not in ROTATED else "LQT" if {"L", "Q", "P"} & set(letters) else "ZRT"
    check_together(segments, traces, times, directions)
    check_clipping(segments, bool(rotated))
    orientation = SensorOrientation(
        name,
        0.0 if rotated else azimuth % 360,
        (first, second) != (None, None),
        rotated,
        ("N", "E") if rotated else tuple(segment.name for segment in segments[1:]),
        tuple(dict.fromkeys((*(note for segment in segments for note in segment.notes), *assumed))),
    )
    return Cut(times, np.linalg.solve(directions, traces), orientation)


def _trio(channels: dict[str, list[Segment]]) -> list[str]:
    """The most nearly vertical channel, then the first and the second horizontal."""
    if len(channels) < 3:
        present = " and ".join(shown(code) for code in sorted(channels))
        if any(len(parts) > 1 and parts[0].headers.is_unnamed for parts in channels.values()):
            present += ". Its files name no channel, and `cmpaz` and `cmpinc` point several the same way: set `kcmpnm`"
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
