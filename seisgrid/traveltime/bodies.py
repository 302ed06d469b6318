"""From a job's bodies to the solids that the kernels read, and the files that a job's models are read from."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.models.files.companions import companion_files
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.meshes.reader import read_mesh
from seisgrid.formats.models.velocity import DEFAULT_VP_VS
from seisgrid.formats.text.headings import KM_PER_UNIT
from seisgrid.formats.text.settings import Document
from seisgrid.traveltime.model import Body, Solid
from seisgrid.traveltime.profiles import flattening_scales
from seisgrid.traveltime.sections import BodySection, Contour

VELOCITY_FILE_KEYS = ("layers", "grid.file")
BODY_FILE_KEYS = ("body.file", "body.faces")
_CIRCLE_POINTS = 24


def with_companions(files: Mapping[str, list[Path]]) -> dict[str, list[Path]]:
    """A job's files, with those that a grid, a mesh or a topography is also read from."""
    files = dict(files)
    for key in [key for key in files if key.endswith(("grid.file", "].file", "topography"))]:
        if others := companion_files(files[key][0]):
            files[f"{key} companions"] = others
    return files


def solids_of(
    document: Document, bodies: Sequence[BodySection], frame: Frame, middle: ArrayLike = (0, 0)
) -> tuple[list[Solid], list[str]]:
    """With remarks on what had to be assumed or mended. `middle` is the region's, as x and y in km."""
    solids, remarks = [], []
    for number, body in enumerate(bodies, 1):
        key = f"body[{number}]"
        if body.file:
            faces = document.file(f"{key}.faces", body.faces) if body.faces else None
            mesh = read_mesh(document.file(f"{key}.file", body.file), faces)
            remarks += mesh.remarks
            if not (body.origin or frame.grid_unit):
                remarks.append(f"{body.file} has no `origin`, so its x and y count from the middle of the region.")
            with document.blaming(f"{key}.origin"):
                triangles = _mesh_points(mesh.vertices, body, frame, middle)[mesh.triangles]
            depths = np.array([triangles[..., 2].min(), triangles[..., 2].max()])
            solids.append(Solid(depths, np.array([0, len(triangles)]), triangles, is_mesh=True))
        else:
            with document.blaming(key):
                solids.append(_joined_contours([_ring(contour, frame) for contour in body.contours]))
    return solids, remarks


def _ring(contour: Contour, frame: Frame) -> tuple[float, Floats]:
    z = float(frame.from_depths(frame.depth_of(contour.depth, contour.z, "depth")))
    points = frame.to_flat([frame.checked(pair) for pair in contour.points or [contour.centre or ()]])
    if contour.radius:
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS, endpoint=False)
        points = points[0] + contour.radius * frame.km_per_unit * np.column_stack([np.cos(angles), np.sin(angles)])
    return z, points


def _mesh_points(vertices: Floats, body: BodySection, frame: Frame, middle: ArrayLike) -> Floats:
    """A mesh has x east, y north and z up: from its `origin`, or in the job's grid, or else from the `middle`."""
    km = vertices * KM_PER_UNIT[body.unit or frame.unit or "m"]
    if body.origin:
        flat = km[:, :2] + frame.to_flat(frame.checked(body.origin))
    else:
        flat = frame.from_grid(km[:, :2]) if frame.grid_unit else km[:, :2] + np.asarray(middle)
    return np.column_stack([flat, frame.from_depths(-km[:, 2])])


def bodies_in(
    model: str, wave: int, bodies: Sequence[BodySection], solids: Sequence[Solid], vp_vs: float | None, frame: Frame
) -> tuple[Body, ...]:
    found = []
    for body, solid in zip(bodies, solids, strict=True):
        if body.vp is not None and body.model in (model, "both"):
            velocity = (body.vs or body.vp / (vp_vs or DEFAULT_VP_VS)) if wave else body.vp
            scale = flattening_scales(frame.to_depths(solid.depths)).mean() if frame.is_flattened else 1.0
            found.append(Body(solid, velocity * float(scale)))
    return tuple(found)


def _joined_contours(contours: Sequence[tuple[float, Floats]]) -> Solid:
    """Each contour is a depth and its (x, y) points in km, in either sense and from any start."""
    rings = [np.column_stack([ring := _anticlockwise(points), np.full(len(ring), depth)]) for depth, points in contours]
    rings.sort(key=lambda ring: ring[0, 2])
    bands = [_band(upper, lower) for upper, lower in itertools.pairwise(rings)]
    return Solid(np.array([ring[0, 2] for ring in rings]), np.cumsum([0, *map(len, bands)]), np.concatenate(bands))


def _anticlockwise(points: Floats) -> Floats:
    points = points[np.linalg.norm(points - np.roll(points, -1, axis=0), axis=1) > 1e-9 * np.ptp(points, axis=0).max()]
    offsets = points - points[:1]
    following = np.roll(offsets, -1, axis=0)
    area = np.sum(offsets[:, 0] * following[:, 1] - offsets[:, 1] * following[:, 0])
    if abs(area) <= 1e-9 * np.sum(offsets**2):
        raise InputError("a contour encloses no area")
    return points if area > 0 else points[::-1]


def _band(upper: Floats, lower: Floats) -> Floats:
    """Walks round both rings, always along the one that lags. Rings of equal count are joined point to point."""
    shapes = [(ring - ring.mean(axis=0)) / np.linalg.norm(np.std(ring, axis=0)) for ring in (upper, lower)]
    if len(upper) == len(lower):
        misfits = [np.sum((np.roll(shapes[1], -shift, axis=0) - shapes[0]) ** 2) for shift in range(len(lower))]
    else:
        misfits = np.linalg.norm(shapes[1] - shapes[0][0], axis=1)
    rings = [np.vstack([ring, ring[:1]]) for ring in (upper, np.roll(lower, -np.argmin(misfits), axis=0))]
    steps = [np.linalg.norm(np.diff(ring, axis=0), axis=1) ** (len(upper) != len(lower)) for ring in rings]
    middles = [(np.cumsum(each) - each / 2) / each.sum() for each in steps]
    indices, triangles = [0, 0], []
    for side in (np.argsort(np.concatenate(middles), kind="stable") >= len(upper)).astype(int):
        triangles.append([rings[1 - side][indices[1 - side]], *rings[side][indices[side] : indices[side] + 2]])
        indices[side] += 1
    return np.array(triangles)
