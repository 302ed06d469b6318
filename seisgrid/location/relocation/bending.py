"""What a vertical gradient of velocity, which the model lacks, adds to travel times by bending the rays."""

import numpy as np

from seisgrid.arrays import Floats

# Of the velocity at the sources: the least that a gradient may leave at a ray's end.
_SLOWEST = 0.2


def bent_lengths(sources: Floats, stations: Floats, gradient: float) -> tuple[Floats, Floats]:
    """Times along circular rays less those along straight ones, as km at the sources' velocity; and their derivatives.

    The velocity grows by the fraction `gradient` for each km below the sources' median depth.
    """
    level, offsets, gradient = np.median(sources[:, 2]), sources - stations, gradient or 1e-30
    lengths = np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-12
    start, end = (np.maximum(1 + gradient * (each[:, 2:] - level), _SLOWEST) for each in (sources, stations))
    chords = lengths / np.sqrt(start * end)
    turned = offsets / lengths**2 - gradient / (2 * start) * [0, 0, 1]
    extra = 2 / gradient * np.arcsinh(gradient * chords / 2) - lengths
    return extra[:, 0], chords / np.hypot(1, gradient * chords / 2) * turned - offsets / lengths
