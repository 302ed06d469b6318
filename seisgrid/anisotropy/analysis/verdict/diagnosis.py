"""What helps to find out why the two data types disagree, or why no model explains them."""

from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.analysis.verdict.answer import Answer
from seisgrid.anisotropy.observations.data.prepared import Observations

# SKS varies with twice and four times the back azimuth, so a wider gap can hide a whole lobe.
_WIDEST_GAP_DEGREES = 30.0


@dataclass(frozen=True)
class Diagnosis:
    """`first_fraction` is the first harmonic's part of the energy of the first two, above the noise.

    `sks_gaps` are clockwise arcs of back azimuth, modulo 180°, from which no SKS was used.
    """

    first_fraction: float
    suggests_dip: bool
    sks_gaps: list[tuple[float, float]]


def diagnose(observations: Observations, answer: Answer) -> Diagnosis:
    harmonics, sks = answer.types["rf"].statistics.harmonics, observations.sks
    assert harmonics and sks
    seen = np.sort(sks.back_azimuths[~sks.is_mean] % 180)
    ends = np.append(seen[1:], seen[:1] + 180)
    gaps = [
        (float(round(start)), float(round(end) % 180))
        for start, end in zip(seen, ends, strict=True)
        if end - start > _WIDEST_GAP_DEGREES
    ]
    gaps += [(0.0, 0.0)] * (not len(seen))
    fraction = harmonics.first**2 / (harmonics.first**2 + harmonics.second**2) if harmonics.first else 0.0
    return Diagnosis(fraction, harmonics.has_first, gaps)
