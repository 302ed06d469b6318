"""Brings a record to the band and the time base of the Green's functions, and removes its response."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from seisgrid.arrays import Floats
from seisgrid.formats.stations.responses import Response
from seisgrid.formats.waveforms.filters import cosine_ramp, spectrum_of
from seisgrid.formats.waveforms.recordings import Segment
from seisgrid.tensor.forward.band import filter_response, low_fade, reach_of
from seisgrid.tensor.job import Job

# A record is rough where its usual frequency is so many times the band's highest.
_ROUGH = 2


@dataclass(frozen=True)
class Conditioner:
    """Filters records as the Green's functions are, and gives them at `times`, to be fitted in the `window`.

    The rest is as in `sampling_of`.
    """

    job: Job
    times: Floats
    window: Floats
    slowest_rate: float
    from_counts: bool

    def apply(self, segment: Segment, instrument: Response | None) -> Floats:
        """Counts lose their `instrument`'s response, and become m or m/s."""
        settings, section, times = self.job.inversion, self.job.records, self.times
        samples, start, delta = segment.samples, segment.start, segment.delta
        assert section
        step, reach = times[1] - times[0], reach_of(settings)
        extra = math.ceil((reach + max(0, start - times[0])) / delta)
        if instrument:
            padded = np.pad(self._levelled(samples, start + delta * np.arange(len(samples))), extra)
        else:
            # Held at its end values and faded out beyond them, a record keeps every sample of its own untapered.
            before = samples[: max(0, round(-start / delta))]
            level = before.mean() if len(before) else samples.mean() if settings.band[0] else 0
            period = max(round(1 / (settings.band[1] * delta)), 1)
            ends = [_end_value(each[:period]) - level for each in (samples, samples[::-1])]
            padded = np.pad(samples - level, extra, constant_values=ends)
        count = fft.next_fast_len(
            math.ceil((max(len(padded) * delta, np.ptp(times) + reach) + reach) / step), real=True
        )
        frequencies = fft.rfftfreq(count, step)
        spectrum = spectrum_of(padded, start - extra * delta - times[0], delta, frequencies, reach)
        spectrum *= filter_response(settings, frequencies, self.slowest_rate, not section.filtered)
        if self.from_counts:
            spectrum *= low_fade(self.job, frequencies)
        if instrument:
            passed = frequencies[1:]
            spectrum[1:] /= instrument.at(passed) * (1 if section.is_velocity else 2j * np.pi * passed)
        return fft.irfft(spectrum, count)[: len(times)] / step

    def _levelled(self, counts: Floats, times: Floats) -> Floats:
        """Without offset and drift, and tapered outside the window. A held end would be integrated into a ramp."""
        edges = (times[0], *np.clip(self.window, self.times[0], self.times[-1]), times[-1])
        rise = (times - edges[0]) / (edges[1] - edges[0]) if edges[1] > edges[0] else 1
        fall = (edges[3] - times) / (edges[3] - edges[2]) if edges[3] > edges[2] else 1
        taper = cosine_ramp(np.minimum(rise, fall) * np.ones(len(times)))
        line = np.polynomial.Polynomial.fit(times, counts, 1, w=np.sqrt(taper))
        return (counts - line(times)) * taper


def _end_value(inwards: Floats) -> float:
    """Of a period's samples, from a record's end. Among waves above the band, the last sample alone would be a step."""
    is_rough = len(inwards) > 16 and np.std(np.diff(inwards)) > _ROUGH * 2 * np.pi / len(inwards) * np.std(inwards)
    return float(inwards.mean() if is_rough else inwards[0])
