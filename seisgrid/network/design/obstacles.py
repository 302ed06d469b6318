"""Keeps new sensors out of voids and below the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.identity import Files
from seisgrid.errors import InputError
from seisgrid.formats.earth import degrees_of
from seisgrid.formats.models.places import LengthUnit
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.settings import Document
from seisgrid.network.inputs.positions import Chart
from seisgrid.network.job import Job
from seisgrid.network.problem import Stations
from seisgrid.traveltime.fields import bodies_in, solids_of
from seisgrid.traveltime.ground import read_ground
from seisgrid.traveltime.kernels._rays import Medium
from seisgrid.traveltime.model import Field, Layers


@dataclass(frozen=True)
class Rock:
    """`voids` has a velocity of 0 in them. `topography` is a file, or an elevation in km. Adds to `remarks`."""

    chart: Chart
    voids: Field
    topography: Path | float | None
    elevation_unit: LengthUnit | None
    remarks: list[str]

    def settled(self, sites: Stations, lowest: Floats, names: Sequence[str]) -> tuple[Stations, Floats]:
        """The sites, lowered to the ground if that is not below their `lowest`, and which are then in rock.

        A site whose `lowest` is −∞ has no level of its own, and stands on the ground. Those with `names` are named if
        they are not in rock.
        """
        points, elevations = self.chart.points(*degrees_of(sites.vectors), -sites.elevations), sites.elevations
        if self.topography is not None:
            ground = self._ground_at(points, self.topography)
            elevations = np.where(np.isinf(lowest), ground, np.minimum(elevations, ground))
            points[:, 2] = -elevations
        is_sound = (elevations >= lowest - 1e-9) & (Medium(self.voids).velocities_at(points) > 0)
        if not is_sound.any():
            raise InputError("no place is left for a station, below the ground and outside the voids")
        if lost := [name for name, sound in zip(names, is_sound, strict=False) if not sound]:
            self.remarks.append(f"These sites are in a void or above the ground, and are left out: {listed(lost)}.")
        return replace(sites, elevations=elevations), is_sound

    def _ground_at(self, points: Floats, topography: Path | float) -> Floats:
        if not isinstance(topography, Path):
            return np.full(len(points), topography)
        flat = points[:, :2]
        margin = 0.01 * np.ptp(flat, axis=0).max() + self.chart.frame.km_per_unit * 1e-3
        box = np.array([flat.min(axis=0) - margin, flat.max(axis=0) + margin])
        ground, remarks = read_ground(topography, self.chart.frame, self.elevation_unit, flat, box)
        self.remarks.extend(remarks)
        return -Medium(replace(self.voids, ground=ground)).ground_depths(points)


def rock_of(document: Document, job: Job, files: Files, chart: Chart, remarks: list[str]) -> Rock | None:
    """None where all is rock."""
    level = job.design.topography if job.design else None
    if level is None and not job.body:
        return None
    solids, mended = solids_of(document, job.body, chart.frame)
    remarks += mended + ["Bodies only keep new stations out of voids: rays and bounds ignore them."] * bool(solids)
    voids = Field(Layers(np.zeros(1), np.ones(1)), None, bodies_in("true", 0, job.body, solids, None, chart.frame))
    if isinstance(level, str):
        return Rock(chart, voids, files["design.topography"][0], job.elevation_unit, remarks)
    return Rock(chart, voids, level and level * chart.frame.km_per_unit, job.elevation_unit, remarks)
