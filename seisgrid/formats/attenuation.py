"""The fall of amplitude with distance, by which a local magnitude is defined. Workers use this module."""

from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats

# IASPEI's standard ML, for R in km and the ground's motion in nm through a Wood-Anderson filter.
STANDARD_COEFFICIENTS = (1.11, 0.00189, -2.09)


@dataclass(frozen=True)
class AttenuationFunction:
    """σ(Δ, h). With no table it is a lg R + b R + c, of the hypocentral distance R and the three `coefficients`."""

    # A sensor at the source is taken to be so far from it.
    NEAREST = 1e-7

    coefficients: Floats
    distances: Floats | None = None
    depths: Floats | None = None
    table: Floats | None = None

    def __call__(self, epicentral: Floats, below: Floats) -> Floats:
        """Both are (sources, stations); `below` is the source's depth under the sensor, and may be negative.

        Outside a table's depths, the nearest curve is read at the same hypocentral distance. Beyond its last distance
        nothing is detected.
        """
        if self.table is None or self.distances is None or self.depths is None:
            distance = np.maximum(np.hypot(epicentral, below), self.NEAREST)
            return self.coefficients[0] * np.log10(distance) + self.coefficients[1] * distance + self.coefficients[2]
        depths = np.clip(abs(below), self.depths[0], self.depths[-1])
        distance, values = np.sqrt(np.maximum(epicentral**2 + (below**2 - depths**2), 0)), np.zeros_like(epicentral)
        for row, weight in zip(self.table, np.eye(len(self.depths)), strict=True):
            values += np.interp(depths, self.depths, weight) * np.interp(distance, self.distances, row)
        return np.where(distance > self.distances[-1], np.inf, values)
