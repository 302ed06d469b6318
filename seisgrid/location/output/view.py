"""The axes of figures: the job's own x, y and z, or else km east, north and down."""

from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.models.frames import Frame


@dataclass(frozen=True)
class View:
    frame: Frame

    @property
    def labels(self) -> tuple[str, ...]:
        if unit := self.frame.unit:
            return tuple(f"{axis} ({unit})" for axis in "xyz")
        return "East (km)", "North (km)", "Depth (km)"

    def __call__(self, points: Floats) -> Floats:
        rows = np.reshape(points, (-1, 3))
        if self.frame.unit:
            return self.frame.to_positions(rows).reshape(np.shape(points))
        return np.column_stack([rows[:, :2], self.frame.to_depths(rows[:, 2])]).reshape(np.shape(points))

    def points_at(self, shown: Floats) -> Floats:
        if self.frame.unit:
            return self.frame.to_points(shown)
        return np.column_stack([shown[:, :2], self.frame.from_depths(shown[:, 2])])
