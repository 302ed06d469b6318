"""Faults that only an instrument's three channels together show: copies, dead channels, clipping before rotation.

A wave may move the ground along one line, but the noise around it does not. So a fault must show in both.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.cutting import ChannelDefect
from seisgrid.formats.waveforms.defects import has_flat_peaks, in_whole_steps
from seisgrid.formats.waveforms.filters import detrended
from seisgrid.formats.waveforms.recordings import Segment, UnusableRecord

# Pieces this long are detrended apart, which leaves out tilt and, unlike a filter, spreads no wave into the noise.
_PIECE_SECONDS = 10.0
# A record is free of noise if its quietest piece is under this fraction of its loudest.
_NOISE_FREE, _DWARFED = 3e-3, 1e-3
# The least ratios of amplitude in a sound record. Sediment amplifies the horizontals, so Z may be weaker.
_INDEPENDENT, _WEAKEST, _WEAKEST_VERTICAL = 0.02, 0.1, 0.02


def check_together(segments: Sequence[Segment], traces: Floats, times: Floats, directions: Floats) -> None:
    """`traces` are the vertical and horizontal `segments` at `times` after the onset, along `directions` in ZRT."""
    length = min(round(_PIECE_SECONDS / (times[1] - times[0])), len(times) // 4)
    pieces = detrended(traces[:, : len(times) // length * length].reshape(3, -1, length))
    loudness = np.linalg.norm(pieces, axis=(0, 2))
    # The first and the last piece are tapered.
    quietest = 1 + np.argsort(loudness[1:-1])[: max(1, len(loudness) // 4)]
    has_noise = loudness[quietest[0]] > _NOISE_FREE * loudness.max()
    # However strong its wave, a real record is not still in whole counts, and has no channel that dwarfs both others.
    _, middle, strongest = np.sort(np.std(traces, axis=1))
    has_noise |= 0 < middle < _DWARFED * strongest or any(map(_has_noise_in_counts, segments))
    for row, segment in enumerate(segments):
        # Without noise, a channel that the wave's path leaves out may well be still.
        is_excused = not has_noise and abs(directions[row, 2]) > 0.999
        if not is_excused and (np.ptp(segment.samples) == 0 or (not has_noise and _misses_arrival(traces, row, times))):
            raise ChannelDefect(segment, "is dead")
    if has_noise:
        parts = [pieces.reshape(3, -1), pieces[:, quietest].reshape(3, -1)]
        _check_copies(segments, parts)
        _check_strengths(segments, parts)
        _check_digitiser_noise(segments)


def check_clipping(segments: Sequence[Segment], is_rotated: bool) -> None:
    """Rotated horizontals are turned back to north and east, where they would have clipped."""
    for segment in segments:
        if has_flat_peaks(segment.samples):
            raise ChannelDefect(segment, "is clipped")
    first, second = segments[1:]
    if is_rotated and len(first.samples) == len(second.samples):
        motion = sum(each.samples * np.exp(1j * np.radians(each.azimuth or 0.0)) for each in (first, second))
        if has_flat_peaks(np.real(motion)) or has_flat_peaks(np.imag(motion)):
            raise UnusableRecord(f"{first.name} and {second.name} were rotated from a channel that is clipped")


def _has_noise_in_counts(segment: Segment) -> bool:
    before = segment.between(segment.start, -5).samples
    return len(before) >= 50 and in_whole_steps(segment.samples) and bool(np.median(abs(np.diff(before, 2))) > 2)


def _misses_arrival(traces: Floats, row: int, times: Floats) -> bool:
    before, after = traces[row, times < -5], traces[row, times >= -5]
    is_weak = np.std(traces[row]) < 0.01 * np.std(traces, axis=1).max()
    return bool(is_weak and len(before) >= 2 and np.std(after) <= 2 * np.std(before))


def _check_copies(segments: Sequence[Segment], parts: Sequence[Floats]) -> None:
    """In the samples and in their differences, since sound channels may share a slow swing, or a hum."""
    views = [*parts, *map(np.diff, parts)]
    shapes = [each / np.maximum(np.linalg.norm(each, axis=1, keepdims=True), 1e-300) for each in views]
    for pair in combinations(range(3), 2):
        if _thinness([each[list(pair)] for each in shapes]) < _INDEPENDENT:
            source, copy = (segments[row].name for row in pair)
            factor = np.linalg.lstsq(parts[0][pair[0], :, None], parts[0][pair[1]])[0][0]
            raise UnusableRecord(f"{copy} is a copy of {source}, scaled by {float(f'{factor:.3g}'):,g}")
    if _thinness(shapes) < _INDEPENDENT:
        raise UnusableRecord("one of its channels is a mixture of the others, as when a copy is rotated")


def _check_strengths(segments: Sequence[Segment], parts: Sequence[Floats]) -> None:
    strengths = np.std(parts[0], axis=1)
    weakest, middle, strongest = np.argsort(strengths).tolist()

    def ratio(row: int, other: int) -> float:
        return max(np.std(part[row]) / max(np.std(part[other]), 1e-300) for part in parts)

    if ratio(weakest, middle) < (_WEAKEST if weakest else _WEAKEST_VERTICAL):
        share = strengths[weakest] / strengths[middle]
        raise ChannelDefect(segments[weakest], f"is dead, or its gain is wrong: it has {share:.1g} of the others' size")
    if ratio(middle, strongest) < _WEAKEST:
        excess = f"is {strengths[strongest] / strengths[middle]:.0f} times as strong as the other channels"
        raise ChannelDefect(segments[strongest], f"{excess}: they are dead, or a gain is wrong")
    if _thinness([part[1:] for part in parts]) < _WEAKEST:
        raise UnusableRecord("its horizontals move along one line, noise and all: one was dead or a copy, and rotated")


def _check_digitiser_noise(segments: Sequence[Segment]) -> None:
    """It is white and steady, while the ground's noise changes little from one sample to the next."""
    before = [each.between(each.start, -5).samples for each in segments]
    if min(map(len, before)) < 50 or min(map(_roughness, before)) > 0.6:
        return
    for segment, noise in zip(segments, before, strict=True):
        wave = segment.between(-5, 30).samples
        if min(_roughness(noise), _roughness(wave)) > 1.25 and np.std(wave) < 1.3 * np.std(noise):
            ratio = f"a signal-to-noise ratio of {np.std(wave) / np.std(noise):.1f}"
            raise ChannelDefect(segment, f"is dead: it holds only the digitiser's noise, with {ratio}")


def _roughness(samples: Floats) -> float:
    """√2 for white noise."""
    return float(np.std(np.diff(samples)) / (np.std(detrended(samples)) + 1e-300))


def _thinness(parts: Sequence[Floats]) -> float:
    """The motion's least extent over its largest, in the part where that is most."""
    extents = [np.linalg.svd(part, compute_uv=False) for part in parts]
    return float(max(each[-1] / max(each[0], 1e-300) for each in extents))
