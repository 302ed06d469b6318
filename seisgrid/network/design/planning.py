"""Sets a design up: its sites, whether they fit, and the searches to run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.batch.identity import Files
from seisgrid.errors import InputError
from seisgrid.formats.earth import EARTH_RADIUS, chord
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.quantities import counted
from seisgrid.network.design.areas import area_of, drawn_sites, sites_within
from seisgrid.network.design.obstacles import Obstacles
from seisgrid.network.design.search import spaced_sites
from seisgrid.network.inputs.detection import station_arrays
from seisgrid.network.job import MOST_DESIGN_SOURCES, DesignSection, Job
from seisgrid.network.kernels._placement import AllowedArea
from seisgrid.network.problem import Area, Design, NetworkProblem, StationArrays

_SEED_SITES = 4000
# Among voids and under topography, stations keep to the drawn sites.
_SITES_AMONG_OBSTACLES = 20_000
# With a velocity model every site needs a ray to every source.
_MODEL_SITES = 400
_MODEL_SITES_IN_3D = 1200
_DEFAULT_SPACING_FRACTION = 0.02
_PACKING_TRIES = 300
_CURVE_POINTS = 7
_CURVE_STARTS = 3


@dataclass(frozen=True)
class DesignInputs:
    """What a design starts from: the `existing` stations, and any `listed` sites. `has_rays` if it needs a model's."""

    job: Job
    problem: NetworkProblem
    frame: Frame
    existing: Sequence[Station]
    listed: list[Station]
    obstacles: Obstacles | None
    has_rays: bool


def plan_design(settings: DesignSection, files: Files, inputs: DesignInputs) -> tuple[Design, list[Station]]:
    """The design with straight rays, and those of the listed sites that it may use."""
    job, problem, frame = inputs.job, inputs.problem, inputs.frame
    if (count := len(problem.sources.depths)) > MOST_DESIGN_SOURCES:
        raise InputError(f"{count:,} sources pass its limit of {MOST_DESIGN_SOURCES:,}. Take longer steps")
    area = area_of(settings, files, problem.sources, frame, problem.assumptions.on_sphere)
    elevations = settings.elevations(job.sources.unit)
    noises = [station.values["noise_nm"] for station in inputs.existing if "noise_nm" in station.values]
    noise = job.detection.noise or (float(np.median(noises)) if noises else None)
    listed, arrays = _sites(inputs, area, elevations, noise)
    size = float(np.linalg.norm(np.ptp(arrays.positions, axis=0)))
    km = frame.km_per_unit
    usual = 0.0 if listed else _DEFAULT_SPACING_FRACTION * size
    spacing = max(usual if settings.min_spacing is None else chord(settings.min_spacing * km), 1e-12)
    usable = usable_sites(arrays, problem.stations, spacing)
    fallback = packing(arrays.positions[usable], spacing, settings.add)
    if len(fallback) < settings.add:
        apart = usual * EARTH_RADIUS / km if settings.min_spacing is None else settings.min_spacing
        condition = f" with a min_spacing of {apart:.4g} {frame.length_unit}" if apart else ""
        raise InputError(
            f"add = {settings.add} is impossible{condition}: no more than {counted(len(fallback), 'new station')} "
            f"would fit. Lower {'one of the two' if apart else 'it'}, or allow more places"
        )
    design = Design(
        criterion=settings.criterion,
        worst_case=settings.over == "worst",
        sites=arrays.take(usable),
        is_free=not (listed or inputs.has_rays or inputs.obstacles),
        area=area,
        spacing=spacing,
        fallback=np.array(fallback),
        gradients=None,
        counts=search_counts(settings),
        seed=settings.seed,
        steps_per_station=settings.steps,
        noise=noise,
        elevation_range=elevations if len(elevations) == 2 else (),
    )
    return design, [listed[index] for index in usable] if listed else []


def _sites(
    inputs: DesignInputs, area: Area, elevations: tuple[float, ...], noise: float | None
) -> tuple[list[Station], StationArrays]:
    """The listed sites that are in the area and in rock, and the arrays of those, or else of drawn ones."""
    span, obstacles, listed = elevations if len(elevations) == 2 else (), inputs.obstacles, inputs.listed
    if listed:
        sites = sites_within(listed, *span) if span else listed
    elif inputs.has_rays:
        sites = drawn_sites(area, _MODEL_SITES_IN_3D if span else _MODEL_SITES, span)
    else:
        sites = drawn_sites(area, _SITES_AMONG_OBSTACLES if obstacles else _SEED_SITES, span)
    has_level = elevations or inputs.existing or (obstacles and obstacles.topography is not None)
    if inputs.frame.unit and not has_level and any(site.elevation is None for site in sites):
        raise InputError("say at what level stations may stand: `z`, a number or a range")
    usual = float(np.median(inputs.problem.stations.elevations)) if inputs.existing else 0.0
    # Drawn sites are on the sphere already.
    frame = inputs.frame if listed else Frame()
    arrays = station_arrays(sites, inputs.job.detection, noise, elevations[0] if elevations else usual, frame)
    kept = np.flatnonzero(AllowedArea(area).allows(arrays.vectors))
    if not len(kept):
        raise InputError("no place is left for a station, within the bounds and outside `exclude`")
    arrays = arrays.take(kept)
    if obstacles:
        floor = elevations[0] if elevations else -np.inf
        lowest = np.array([floor if not listed or sites[n].elevation is None else sites[n].elevation for n in kept])
        arrays, is_sound = obstacles.settled(arrays, lowest, [sites[n].code for n in kept] if listed else [])
        arrays, kept = arrays.take(np.flatnonzero(is_sound)), kept[is_sound]
    return [sites[n] for n in kept] if listed else [], arrays


def usable_sites(sites: StationArrays, existing: StationArrays, spacing: float) -> Integers:
    positions, free = sites.positions, np.ones(len(sites.vectors), bool)
    for position in existing.positions:
        free &= np.linalg.norm(positions - position, axis=1) >= spacing
    return np.flatnonzero(free)


def packing(positions: Floats, spacing: float, count: int) -> Sequence[int]:
    """Sites that keep the spacing, as many as `count` if some sweep across them or some random order fits that many."""
    generator = np.random.default_rng(0)
    best: list[int] = []
    for attempt in range(_PACKING_TRIES if len(positions) else 0):
        if attempt % 3 == 0:
            order = generator.permutation(len(positions))
        elif attempt % 3 == 1:
            order = np.argsort(positions[:, :3] @ generator.standard_normal(3))
        else:
            radii = np.linalg.norm(positions - positions.mean(axis=0), axis=1)
            order = np.argsort(-radii * generator.uniform(0.97, 1, len(positions)))
        best = max(best, spaced_sites(positions, order, spacing, count), key=len)
        if len(best) == count:
            break
    return best


def search_counts(settings: DesignSection) -> Integers:
    """How many stations each search places: the whole design, then fewer for the curve of gain."""
    fewer = np.unique(np.linspace(1, settings.add - 1, _CURVE_POINTS if settings.add > 1 else 0).round().astype(int))
    return np.r_[np.full(settings.starts, settings.add), np.repeat(fewer, min(_CURVE_STARTS, settings.starts))[::-1]]
