"""Defects in a channel's samples: gaps that were filled in, spikes, steps and clipping."""

from itertools import product

import numpy as np
from scipy import ndimage

from seisgrid.arrays import Floats

_SHORTEST_FILL = 5
_CLIPPED_SAMPLES = 5
_WIDEST_SPIKE = 3
_SPIKE_NEIGHBOURS = 25
# A spike's edges are this many times steeper than anything near. No wave that passed an anti-alias filter is.
_SPIKE_CONTRAST = 6.0
# A slow step rises in so many seconds, between levels that last so long and are this far apart for their scatter.
_STEP_RISE, _STEP_LEVEL, _STEP_CONTRAST = 2.0, 10.0, 20.0


def filled_gaps(samples: Floats, delta: float, live_seconds: float = 2.0) -> list[tuple[int, int]]:
    """Stretches (first, end) that hold zeros, a constant or a straight line where the channel around them is live."""
    is_whole = in_whole_steps(samples)
    bends = abs(np.diff(samples, 2))
    straight = bends <= (1.01 if is_whole else 4e-7 * abs(samples[1:-1]))
    if np.count_nonzero(straight) < _SHORTEST_FILL - 2:
        return []
    reach, scale, found = max(10, int(live_seconds / delta)), np.std(samples), []
    for first, last in runs_of(straight, _SHORTEST_FILL - 2):
        end = last + 2
        # Stillness at an end of the trace may be that before a lone pulse, so more must be live beside it.
        far = reach * (1 if first > 0 and end < len(samples) else 8)
        sides = [side for side in (samples[max(0, first - far) : first], samples[end : end + far]) if len(side) > 2]
        level = samples[(first + end) // 2]
        is_flat = np.sum(samples[first:end] == level) >= max(_SHORTEST_FILL, end - first - 4)
        if not sides or (is_flat and level != 0 and level in (samples.min(), samples.max())):
            continue
        # Padding ends with a kink. The stillness before a noise-free onset does not.
        kink = np.r_[bends[max(0, first - 2) : first], bends[last : last + 2]].max(initial=0)
        if far > reach and kink < 0.5 * np.median(abs(np.diff(sides[0], 2))):
            continue
        # A noise-free trace fades into its flat stretches, and a weak one in whole counts rests between its steps.
        restless = all(np.median(abs(np.diff(side, 2))) > (8 if is_whole else 1e-3 * scale) for side in sides)
        broken = is_flat and all(np.quantile(abs(side - level), 0.25) > 0.005 * scale for side in sides)
        jumps = (
            is_flat and level == 0 and all(abs(np.median(side)) > max(5 * np.std(side), 0.02 * scale) for side in sides)
        )
        if (restless and (is_flat or end - first > reach)) or (broken and end - first > reach) or jumps:
            found.append((first, end))
    return found


def spikes_in(samples: Floats) -> list[tuple[int, int]]:
    """Stretches (first, end) of up to three samples that jump away and back, far enough to matter."""
    smooth = ndimage.median_filter(samples, 2 * _WIDEST_SPIKE + 1, mode="mirror")
    heights, steps, found = abs(samples - smooth), abs(np.diff(samples)), []
    if heights.max() <= (least := 2 * np.std(smooth)):
        return []
    for first, end in runs_of(heights > max(least, 8 * np.median(steps)), 1):
        edges = steps[[index for index in (first - 1, end - 1) if 0 <= index < len(steps)]]
        near = np.r_[steps[max(0, first - _SPIKE_NEIGHBOURS) : max(0, first - 1)], steps[end : end + _SPIKE_NEIGHBOURS]]
        # The third largest, so that a second spike nearby hides neither.
        usual = np.sort(near)[-3] if len(near) > 3 else np.inf
        beside = steps[[index for index in (first - 2, end) if 0 <= index < len(steps)]]
        is_sharp = edges.min() > _SPIKE_CONTRAST * max(usual, beside.max(initial=0))
        if end - first <= _WIDEST_SPIKE and is_sharp and edges.min() > 0.5 * heights[first:end].max():
            found.append((first, end))
    return found


def without_spikes(samples: Floats, spikes: list[tuple[int, int]]) -> Floats:
    sound = np.ones(len(samples), bool)
    for first, end in spikes:
        sound[first:end] = False
    return np.interp(np.arange(len(samples)), np.flatnonzero(sound), samples[sound])


def steps_in(samples: Floats, delta: float) -> list[tuple[int, int]]:
    """Stretches (first, end) in which the level jumps and stays, far enough to matter."""
    samples = without_spikes(samples, spikes) if (spikes := spikes_in(samples)) else samples
    least, width, rise = 0.5 * np.std(samples), max(10, int(_STEP_LEVEL / delta)), max(2, int(_STEP_RISE / delta))
    if len(samples) <= 2 * width + rise:
        return []
    # A sudden step is a spike in the differences, and shows even within a wave.
    found = []
    for first, last in spikes_in(np.diff(samples)):
        jump = samples[last] - samples[first]
        lasting = np.mean(samples[last : last + width]) - np.mean(samples[max(0, first - width) : first + 1])
        if abs(jump) > least and lasting / jump > 0.5:
            found.append((first, last + 1))
    sums = np.cumsum(np.r_[0, samples - samples.mean()] ** np.array([[1], [2]]), axis=1)
    levels, squares = (sums[:, width:] - sums[:, :-width]) / width
    scatter, apart = np.sqrt(np.maximum(squares - levels**2, 0)), width + rise
    limits = np.maximum(_STEP_CONTRAST * np.maximum(scatter[apart:], scatter[:-apart]), least)
    slow = runs_of(abs(levels[apart:] - levels[:-apart]) > limits, 1)
    return found + [(first + width, end + apart) for first, end in slow]


def has_flat_peaks(samples: Floats) -> bool:
    """Clipping that a filter, a trend or noise has blurred. A wave is longer on its flanks than at its peak."""
    centred = samples - np.median(samples)
    for side, blur in product((centred, -centred), (0.002, 0.006, 0.02)):
        # A rounded peak has a third as many samples within `blur` of its top as within nine times that.
        top, near = (np.count_nonzero(side > (1 - depth) * side.max()) for depth in (blur, 9 * blur))
        if top >= max(2 * _CLIPPED_SAMPLES, 0.85 * near) and side.max() > 0.2 * np.ptp(samples):
            # A weak signal has too few levels to tell.
            levels = np.unique(side)
            if np.diff(levels).min() < blur * side.max() and len(levels) > 100:
                return True
    return False


def is_clipped(samples: Floats) -> bool:
    for limit in (samples.min(), samples.max()):
        if np.count_nonzero(samples == limit) < _CLIPPED_SAMPLES:
            continue
        # A weak signal in whole counts also rests at its peak, but then has few levels, or creeps up to it.
        least_step = max(1e-5 * np.ptp(samples), 2.5 * in_whole_steps(samples))
        rests = runs_of(samples == limit, 2)
        steps = [abs(samples[index] - limit) for a, b in rests for index in (a - 1, b) if 0 <= index < len(samples)]
        if sum(end - first for first, end in rests) >= _CLIPPED_SAMPLES and max(steps, default=0) > least_step:
            return len(np.unique(samples)) > min(200, len(samples) // 3)
    return False


def in_whole_steps(samples: Floats) -> bool:
    """Counts are, also once their mean is removed."""
    steps = np.diff(samples)
    return bool(np.any(steps.round()) and np.all(abs(steps - steps.round()) < 0.005))


def runs_of(chosen: Floats, least: int) -> list[tuple[int, int]]:
    """Stretches (first, end) of at least so many true values."""
    starts, ends = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).T
    long = ends - starts >= least
    return list(zip(starts[long].tolist(), ends[long].tolist(), strict=True))
