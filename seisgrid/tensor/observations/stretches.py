"""The sound stretch of a channel around the window: joined from its pieces, with no gap, spike or clipping."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import obspy

from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.defects import filled_gaps, is_clipped, spikes_in, without_spikes
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.tensor.forward.band import reach_of
from seisgrid.tensor.job import InversionSection

SAMPLES_A_PERIOD = 3
# A spike is bridged where the band's shortest period has this many samples.
_SAMPLES_TO_MEND = 10
_MOST_SPIKES = 20


@dataclass(frozen=True)
class Stretch:
    """`start` is in seconds after the origin, and `delta` in seconds. `spikes` is how many were taken out."""

    samples: Floats
    start: float
    delta: float
    spikes: int
    is_whole: bool


def joined(pieces: Sequence[obspy.Trace]) -> obspy.Trace:
    """One channel, at the rate of its longest piece. Gaps are masked."""
    for trace in pieces:
        trace.data, trace.stats.calib = np.asarray(trace.data, float), 1.0
        trace.id = pieces[0].id
    return obspy.Stream(pieces).select(sampling_rate=max(pieces, key=len).stats.sampling_rate).merge()[0]


def sound_stretch(trace: obspy.Trace, origin: float, settings: InversionSection, quiet: float) -> Stretch:
    """`origin` is in POSIX seconds. No wave comes in the `quiet` seconds after it, so a gap there does no harm."""
    (opens, closes), reach, delta = settings.window, reach_of(settings), trace.stats.delta
    start, samples = trace.stats.starttime.timestamp - origin, np.ma.filled(trace.data, np.nan)
    end, period = start + len(samples) * delta, 1 / settings.band[1]
    if period < SAMPLES_A_PERIOD * delta * (1 - 1e-6):
        raise UnusableRecord(
            f"has a sampling rate of {1 / delta:g} Hz, too slow for this band, which would have to end below "
            f"{1 / delta / SAMPLES_A_PERIOD:.3g} Hz"
        )
    if start > max(opens, quiet) + 1.01 * delta or end < closes - period / 8 - 1.01 * delta:
        raise UnusableRecord(f"runs from {start:.4g} s to {end:.4g} s, short of the window")
    skipped = max(0, round((opens - reach - start) / delta))
    samples, start = samples[skipped : round((closes + reach - start) / delta) + 1], start + skipped * delta
    first, last = (max(0, round((time - start) / delta)) for time in (max(opens, quiet), closes))
    first = min(first, max(0, last - 2))

    begin, stop = _around(~np.isfinite(samples), first, last, "has a gap in the window")
    samples, start, first, last = samples[begin:stop], start + begin * delta, first - begin, last - begin
    if np.ptp(samples[first : last + 1]) == 0:
        raise UnusableRecord("is dead")
    is_whole = not np.any(samples % 1)
    if spikes := spikes_in(samples):
        inside = [place for place, _ in spikes if first <= place <= last]
        if len(inside) > _MOST_SPIKES or (inside and period < _SAMPLES_TO_MEND * delta):
            raise UnusableRecord(f"has a spike at {start + inside[0] * delta:.4g} s")
        samples = without_spikes(samples, spikes)
        samples = samples.round() if is_whole else samples
    filled = np.zeros(len(samples), bool)
    # The search counts in teleseismic seconds, so a shorter period is stretched to two of them.
    for gap in filled_gaps(samples, delta * max(1, 2 / period)):
        filled[slice(*gap)] = True
    begin, stop = _around(filled, first, last, "has a gap in the window, filled with a constant or a line")
    if is_clipped(samples[first : last + 1]):
        raise UnusableRecord("is clipped")
    return Stretch(samples[begin:stop], start + begin * delta, delta, len(spikes), is_whole)


def _around(bad: Floats, first: int, last: int, fault: str) -> tuple[int, int]:
    """The bounds of the run of good samples that holds those from `first` to `last`."""
    places = np.flatnonzero(bad)
    if np.any((places >= first) & (places <= last)):
        raise UnusableRecord(fault)
    return int(places[places < first].max(initial=-1)) + 1, int(places[places > last].min(initial=len(bad)))
