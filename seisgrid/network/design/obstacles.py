"""Keeps new sensors out of voids and below the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.identity import Files
from seisgrid.errors import InputError
from seisgrid.formats.models.coordinates import LengthUnit
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.settings import Document
from seisgrid.network.job import Job
from seisgrid.network.problem import StationArrays
from seisgrid.traveltime.bodies import bodies_in, solids_of
from seisgrid.traveltime.ground import read_ground
from seisgrid.traveltime.kernels._rays import Medium
from seisgrid.traveltime.model import Field, box_around


@dataclass(frozen=True)
class Obstacles:
    """`voids` has a velocity of 0 in them. `topography` is a file, or an elevation in km. Adds to `remarks`."""

    frame: Frame
    voids: Field
    topography: Path | float | None
    elevation_unit: LengthUnit | None
    remarks: list[str]

    def settled(self, sites: StationArrays, lowest: Floats, names: Sequence[str]) -> tuple[StationArrays, Floats]:
        """The sites, lowered to the ground if that is not below their `lowest`, and which are then in rock.

        A site whose `lowest` is −∞ has no level of its own, and stands on the ground. Those with `names` are named if
        they are not in rock.
        """
        points, elevations = self.frame.from_sphere(*sites.spherical), sites.elevations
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
        margin = 0.01 * np.ptp(flat, axis=0).max() + self.frame.km_per_unit * 1e-3
        box = box_around(flat) + np.array([[-margin], [margin]])
        ground, remarks = read_ground(topography, self.frame, self.elevation_unit, flat, box)
        self.remarks.extend(remarks)
        return -Medium(replace(self.voids, ground=ground)).ground_depths(points)


def obstacles_of(document: Document, job: Job, files: Files, frame: Frame, remarks: list[str]) -> Obstacles | None:
    """None where all is rock."""
    level = job.design.topography if job.design else None
    if level is None and not job.body:
        return None
    solids, mended = solids_of(document, job.body, frame)
    if solids:
        remarks += [*mended, "Bodies only keep new stations out of voids: rays and bounds ignore them."]
    voids = Field.of_shapes(bodies_in("true", 0, job.body, solids, None, frame))
    if isinstance(level, str):
        return Obstacles(frame, voids, files["design.topography"][0], job.elevation_unit, remarks)
    return Obstacles(frame, voids, level and level * frame.km_per_unit, job.elevation_unit, remarks)
