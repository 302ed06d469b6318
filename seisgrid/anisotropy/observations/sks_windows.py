"""SKS and SKKS windows, and their spectra for C_SKS."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.anisotropy.job import SksSection
from seisgrid.anisotropy.observations.arrivals import MANTLE_S, Arrival, first_arrival
from seisgrid.anisotropy.observations.data.azimuth_filters import without_first_harmonic
from seisgrid.anisotropy.observations.data.misfit import BY_WINDOW, SksData
from seisgrid.anisotropy.observations.data.sks_noise import measure_sks_noise
from seisgrid.anisotropy.observations.horizontals import Horizontals
from seisgrid.anisotropy.observations.published import published_data
from seisgrid.anisotropy.observations.quality import band_passed, check_distance, check_interference, checked_snr
from seisgrid.arrays import Floats
from seisgrid.formats.splitting.reader import Measurement
from seisgrid.formats.waveforms.components import CutRequest, cut_components
from seisgrid.formats.waveforms.filters import tukey
from seisgrid.formats.waveforms.recordings import Recording, UnusableRecord

_CLEARANCE_SECONDS = 3.0
_SHORTEST_SECONDS_AFTER_ONSET = 15.0
_TAPERED_FRACTION = 0.2
_NOISE_SECONDS = 60.0


@dataclass(frozen=True)
class SplitWindow(Horizontals):
    """Band-passed. The window is the traces' `span`, to `end` seconds after the phase. `quiet` holds only noise."""

    end: float
    span: slice
    quiet: slice

    @property
    def signal(self) -> Floats:
        return self.traces[:, self.span]

    @property
    def noise(self) -> Floats:
        return self.traces[:, self.quiet]


def sampling_interval(settings: SksSection) -> float:
    return 0.25 / np.ceil(settings.band[1] / 0.4)


def split_window(recording: Recording, phase: str, settings: SksSection) -> SplitWindow:
    check_distance(recording, settings.distance)
    arrival = first_arrival((phase,), recording.distance, recording.depth)
    if arrival is None:
        raise UnusableRecord(f"no {phase} arrives at {recording.distance:.1f}°")
    start, end = settings.window[0], _end_before_mantle_s(recording, arrival, settings)
    sks = first_arrival(("SKS",), recording.distance, recording.depth) or arrival
    lead = arrival.time - sks.time
    if phase == "SKKS" and "SKS" in settings.phases and 0 < lead < settings.window[1] - start:
        raise UnusableRecord(f"it comes {lead:.0f} s after SKS, so their windows would overlap")

    # Noise is measured before SKS for both phases, as the time just before SKKS holds SKS.
    quiet = min(start, -10) - lead
    margin = 1 / settings.band[0]
    wanted = (quiet - _NOISE_SECONDS - margin, end + margin)
    request = CutRequest(arrival.time, wanted, (start, end), sampling_interval(settings), 1.25 * settings.band[1])
    raw = cut_components(recording, request)
    cut = band_passed(raw, settings.band)
    check_interference(recording, arrival.time + max(start, -10), arrival.time + end)
    # Both horizontals count: choosing events by R alone would favour those that seem unsplit.
    pulse = _strongest_part(cut.between(max(start, -10), min(end, 30))[1:], request.delta)
    noise = cut.between(quiet - _NOISE_SECONDS, quiet)[1:]
    snr = checked_snr(pulse, noise, settings.min_snr) if noise.shape[1] * request.delta >= 10 else float("nan")

    span, quiet_span = cut.span(start, end), cut.span(quiet - _NOISE_SECONDS, quiet - request.delta)
    if np.isfinite(snr):
        # The filter runs both ways and spreads the phase back into the noise, so that is filtered by itself.
        before = replace(raw, times=raw.times[: quiet_span.stop], traces=raw.traces[:, : quiet_span.stop])
        cut.traces[:, : quiet_span.stop] = band_passed(before, settings.band).traces
    return SplitWindow(
        back_azimuth=recording.back_azimuth,
        slowness=arrival.slowness,
        snr=snr,
        traces=cut.traces[1:],
        delta=request.delta,
        time=recording.time,
        orientation=cut.orientation,
        end=end,
        span=span,
        quiet=quiet_span,
    )


def sks_data(
    windows: Sequence[SplitWindow], settings: SksSection, two_way_time: float, rows: Sequence[Measurement] = ()
) -> SksData:
    """Keeps frequencies up to twice the band's end, where the filter passes 0.3% of the energy or less.

    `two_way_time` is the longest that S takes, in seconds, down through the layers and back. The windows of
    the published `rows` come last.
    """
    # Spectra sampled more coarsely would wrap the model's mantle multiples around into the window.
    period = max(settings.window[1], two_way_time) - settings.window[0] + 20
    frequencies = np.arange(1, max(4, int(2 * settings.band[1] * period)) + 1) / period
    if not rows:
        data = _recorded_data(windows, frequencies, settings)
    else:
        data = published_data(rows, frequencies, settings)
        if windows and data.published:
            parts = (_recorded_data(windows, frequencies, settings), data)
            both = {
                name: np.concatenate([getattr(each, name) for each in parts]) for name in BY_WINDOW if name != "weights"
            }
            data = replace(data, **both, published=data.published.after_records(len(windows)))
    return replace(data, weights=measure_sks_noise(data).weights) if settings.weights == "noise" else data


def _recorded_data(windows: Sequence[SplitWindow], frequencies: Floats, settings: SksSection) -> SksData:
    delta, spectra, background = sampling_interval(settings), [], []
    for window in windows:
        times = settings.window[0] + np.arange(window.signal.shape[1]) * delta
        taper = tukey(len(times), _TAPERED_FRACTION)
        power = np.mean(window.noise**2) if np.isfinite(window.snr) else np.nan
        background.append(power * np.sum(taper**2) / np.sum((window.signal * taper) ** 2))
        spectrum = window.signal * taper @ np.exp(-2j * np.pi * np.outer(times, frequencies))
        spectra.append(spectrum / np.linalg.norm(spectrum))
    radial, transverse = np.swapaxes(spectra, 0, 1)
    back_azimuths = np.array([window.back_azimuth for window in windows])
    durations = np.array([window.end - settings.window[0] for window in windows]) * (1 - _TAPERED_FRACTION / 2)
    if settings.azimuth_filter:
        transverse = without_first_harmonic(radial, transverse, back_azimuths)
        # The filter has used up two events' worth of degrees of freedom.
        durations *= 1 - 2 / len(windows)
    return SksData(
        frequencies=frequencies,
        radial=radial,
        transverse=transverse,
        back_azimuths=back_azimuths,
        slownesses=np.array([window.slowness for window in windows]),
        durations=durations,
        window=np.array(settings.window),
        background=np.array(background),
    )


def _end_before_mantle_s(recording: Recording, arrival: Arrival, settings: SksSection) -> float:
    # These leave the source with their own polarisation, so their T motion would pass for splitting.
    mantle_s = first_arrival(MANTLE_S, recording.distance, recording.depth)
    end = settings.window[1]
    if mantle_s is None:
        return end
    lag = mantle_s.time - arrival.time
    if lag - _CLEARANCE_SECONDS < min(end, _SHORTEST_SECONDS_AFTER_ONSET):
        raise UnusableRecord(f"S arrives inside its window, {abs(lag):.0f} s {'after' if lag > 0 else 'before'} it")
    return min(end, lag - _CLEARANCE_SECONDS)


def _strongest_part(traces: Floats, delta: float) -> Floats:
    """The 15 s with the most energy: the predicted time may be several seconds off."""
    count = min(traces.shape[1], int(15 / delta))
    first = int(np.argmax(np.convolve(np.sum(traces**2, axis=0), np.ones(count), "valid")))
    return traces[:, first : first + count]
