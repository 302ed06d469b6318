"""Which channels belong together as one instrument, how they point, and bringing them to one response."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from seisgrid.arrays import Floats
from seisgrid.formats.stations.channels import component_of, instrument_of, shown, type_rank
from seisgrid.formats.waveforms.recordings import Segment, UnusableRecord

_TRIOS = ("ZNE", "Z12", "312", "ZRT", "LQT", "ZQT", "PRT")
_GAIN_TOLERANCE = 0.05
_SAME_SHAPE = 1e-3
# A channel is amplified at most this much against the reference.
_LARGEST_BOOST = 1e3


def instruments_of(channels: Collection[str], first: Sequence[str] = ()) -> dict[str, list[str]]:
    """The channels of each instrument, the likeliest first: those asked for, whole ones, the better type, the name.

    Where a location has no whole instrument, its channels of different bands may make one, named with a `?`.
    """
    found: dict[str, list[str]] = defaultdict(list)
    for channel in sorted(channels):
        found[instrument_of(channel)].append(channel)
    for name, own in sorted(found.items(), key=lambda item: (type_rank(item[0]), item[0])):
        location, _, code = name.partition(".")
        kin = [other for other in found if other.startswith(f"{location}.") and other[-1:] == name[-1:]]
        if len(code) == 2 and len(kin) > 1 and all(len(found[other]) < 3 for other in kin if "?" not in other):
            mixed = found[f"{location}.?{code[1]}"]
            mixed += [each for each in own if component_of(each) not in map(component_of, mixed)]

    def rank(name: str) -> tuple[int, bool, int, bool, str]:
        asked = first.index(name) if name in first else len(first)
        return asked, len(found[name]) < 3, type_rank(instrument_of(found[name][0])), "?" in name, name

    return {name: found[name] for name in sorted(found, key=rank)}


def trio_of(channels: Sequence[str]) -> list[str] | None:
    """The vertical, the first and the second horizontal, where the names tell. A hydrophone may share their prefix."""
    by_letter = {component_of(channel): channel for channel in channels}
    return next(([by_letter[letter] for letter in trio] for trio in _TRIOS if set(trio) <= set(by_letter)), None)


def direction_in_zrt(azimuth: ArrayLike, dip: ArrayLike, back_azimuth: float) -> Floats:
    """From degrees to unit vectors along a new last axis: Z up, R away from the source, T 90° clockwise from R."""
    from_radial, down = np.radians(np.subtract(azimuth, back_azimuth + 180)), np.radians(dip)
    return np.stack([-np.sin(down), np.cos(down) * np.cos(from_radial), np.cos(down) * np.sin(from_radial)], axis=-1)


def equalised(
    segments: Sequence[Segment], traces: Floats, delta: float, band: tuple[float, float]
) -> tuple[Floats, list[str]]:
    """The traces, one a segment, as if all had the second one's response, and what had to be assumed.

    Only ratios of components are ever used, so nothing is gained by removing the response that they share.
    """
    responses = [segment.response for segment in segments if segment.response]
    if len(responses) < len(segments):
        return _by_gain(segments, traces, bool(responses))
    probes = np.geomspace(*band, 8)
    ratios = np.array([response.at(probes) for response in responses])
    ratios /= ratios[1]
    if np.max(abs(ratios / ratios.real[:, -1:] - 1)) < _SAME_SHAPE:
        return traces / ratios.real[:, -1:], []
    if any(response.is_flat for response in responses) and all(segment.gain for segment in segments):
        return _by_gain(segments, traces, True)
    count = fft.next_fast_len(3 * traces.shape[1], real=True)
    frequencies = fft.rfftfreq(count, delta)
    spectra = np.array([response.at(frequencies) for response in responses])
    spectra /= spectra[1]
    floor = abs(ratios).max(axis=1, keepdims=True) / _LARGEST_BOOST
    inverse = spectra.conj() / np.maximum(abs(spectra), floor) ** 2
    return fft.irfft(fft.rfft(traces, count) * inverse, count)[:, : traces.shape[1]], []


def _by_gain(segments: Sequence[Segment], traces: Floats, some_respond: bool) -> tuple[Floats, list[str]]:
    name, gains = shown(instrument_of(segments[1].channel)), [segment.gain for segment in segments if segment.gain]
    notes = []
    if some_respond or 0 < len(gains) < len(segments):
        notes.append(f"Not every channel of {name} has a response in the metadata, so they are taken to share one.")
    elif len({instrument_of(segment.channel) for segment in segments}) > 1:
        names = ", ".join(segment.name for segment in segments)
        notes.append(f"{names} are taken as one instrument with one response, although their band codes differ.")
    if len(gains) == len(segments):
        return traces / np.array(gains)[:, None], notes
    if gains and np.ptp(gains) > _GAIN_TOLERANCE * abs(gains[0]):
        unknown = next(segment.name for segment in segments if not segment.gain)
        raise UnusableRecord(f"{unknown} has no sensitivity in the inventory, and the other channels' differ")
    return traces, notes
