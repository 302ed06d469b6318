"""Raw three-component records from a stated model, for resolution tests."""

import itertools

import numpy as np
from scipy import fft

from seisgrid.anisotropy.job import SyntheticSection
from seisgrid.anisotropy.medium import Model, vertical_slowness
from seisgrid.anisotropy.observations.arrivals import first_arrival
from seisgrid.anisotropy.response import Wave, plane_wave_response
from seisgrid.arrays import Complexes, Floats
from seisgrid.formats.waveforms.recordings import Recording, Segment, StationRecords

_DEPTH = 100.0
_DELTA = 0.1
_SAMPLES = 4096
_SECONDS_BEFORE_ONSET = 160.0


def synthetic_records(model: Model, settings: SyntheticSection) -> StationRecords:
    """One P event for each of `p_back_azimuths`, and one SKS event for each of `sks_back_azimuths`.

    Distances are taken from their lists in turn. Each event has a wavelet of its own. Noise is
    Gaussian with the wavelet's spectrum; `noise` is its RMS over the peak of the main component. It differs
    among the events by up to the factor `noise_spread`.
    """
    generator = np.random.default_rng(settings.seed)
    levels, recordings = np.random.default_rng([1, settings.seed]), []
    for phase, back_azimuths, distances in (
        ("P", settings.p_back_azimuths, settings.p_distances),
        ("SKS", settings.sks_back_azimuths, settings.sks_distances),
    ):
        for number, (back_azimuth, distance) in enumerate(zip(back_azimuths, itertools.cycle(distances)), 1):
            noise = settings.noise * settings.noise_spread ** levels.uniform(-0.5, 0.5)
            segments = _segments(model, phase, back_azimuth % 360, distance, noise, generator)
            recordings.append(_recording(f"synthetic {phase} {number:03d}", distance, back_azimuth % 360, segments))
    return StationRecords("synthetic", None, None, tuple(recordings))


def _recording(name: str, distance: float, back_azimuth: float, segments: list[Segment]) -> Recording:
    def read(start: float, end: float) -> list[Segment]:
        return [segment for segment in segments if segment.start < end and segment.end > start]

    return Recording(name, distance, back_azimuth, _DEPTH, read)


def _segments(
    model: Model, phase: str, back_azimuth: float, distance: float, noise: float, generator: np.random.Generator
) -> list[Segment]:
    wave: Wave = "P" if phase == "P" else "SV"
    arrival = first_arrival(("P", "Pdiff") if wave == "P" else ("SKS",), distance, _DEPTH)
    assert arrival is not None, "the job's checks keep distances where the phase exists"
    frequencies = fft.rfftfreq(_SAMPLES, _DELTA)
    wavelet = _wavelet(frequencies, (0.3 if wave == "P" else 1.6) * generator.uniform(0.8, 1.25))
    band = abs(wavelet) > 1e-6 * abs(wavelet).max()
    spectra = np.zeros((3, len(frequencies)), complex)
    spectra[:, band] = plane_wave_response(model, wave, arrival.slowness, back_azimuth, frequencies[band])[:, 0]

    speeds = np.array([layer.vp if wave == "P" else layer.vs for layer in model.layers])
    transit = vertical_slowness(speeds, arrival.slowness) @ [layer.thickness for layer in model.layers]
    # The pulse peaks a little after the onset, as a causal one does.
    delay = _SECONDS_BEFORE_ONSET + (1.0 if wave == "P" else 5.0) - transit
    traces = fft.irfft(spectra * wavelet * np.exp(-2j * np.pi * frequencies * delay))
    traces /= abs(traces).max()
    background = fft.irfft(fft.rfft(generator.standard_normal(traces.shape)) * abs(wavelet))
    radial, transverse, vertical = traces + noise * background / np.std(background)

    motion = (radial + 1j * transverse) * np.exp(1j * np.radians(back_azimuth + 180))
    north, east = motion.real, motion.imag
    start = arrival.time - _SECONDS_BEFORE_ONSET
    channels = ((".BHZ", vertical, 0.0, -90.0), (".BHN", north, 0.0, 0.0), (".BHE", east, 90.0, 0.0))
    return [Segment(code, start, _DELTA, samples, azimuth, dip) for code, samples, azimuth, dip in channels]


def _wavelet(frequencies: Floats, width: float) -> Complexes:
    """A Gaussian pulse of standard deviation `width` seconds, through a one-pole high-pass."""
    scaled = 2 * np.pi * frequencies * width
    return np.exp(-(scaled**2) / 2) * 1j * scaled / (0.3 + 1j * scaled)
