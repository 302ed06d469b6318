"""Reads the stations, the sources and the design, and freezes them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.kinds import Workload
from seisgrid.errors import InputError
from seisgrid.formats.geography import LocalFrame
from seisgrid.formats.hdf5 import freeze
from seisgrid.formats.settings import Document
from seisgrid.formats.stations import PLACE_COLUMNS, Station, read_stations
from seisgrid.formats.tables import read_table
from seisgrid.location.fields import backgrounds
from seisgrid.location.kernels._rays import Medium, source_gradients
from seisgrid.network import planning
from seisgrid.network.detection import STATION_COLUMNS, calibration_of, station_arrays
from seisgrid.network.frozen import SOURCES_PER_UNIT, Design, Setting, Sources, Stations, Study
from seisgrid.network.job import MOST_DESIGN_SOURCES, CalibrationSection, DesignSection, Job, SourcesSection
from seisgrid.network.sphere import EARTH_RADIUS, chord, degrees_of, unit_vectors

Files = Mapping[str, list[Path]]

_FLAT_REACH_KM = 2500.0
_SEED_SITES = 4000
# With a velocity model every site needs a ray to every source.
_MODEL_SITES = 400
_MOST_RAYS = 5_000_000
_DEFAULT_SPACING_SHARE = 0.02


def freeze_job(document: Document, files: Files, frozen: h5py.Group) -> Workload:
    job = document.checked(Job)
    sources = _sources(job.sources, files)
    listed = read_stations(files["stations"], job.elevation_unit, STATION_COLUMNS) if job.stations else []
    try:
        stations = station_arrays(listed, job.detection, job.detection.noise, 0.0)
    except InputError as error:
        raise document.error("stations", str(error)) from None
    everything = np.vstack([unit_vectors(sources.latitudes, sources.longitudes), stations.vectors])
    centre = everything.mean(axis=0) + 1e-12
    reach = np.linalg.norm(everything - centre / np.linalg.norm(centre), axis=1).max()
    on_sphere = job.geometry == "sphere" if job.geometry else bool(reach > chord(_FLAT_REACH_KM))

    frame = LocalFrame(*(job.velocity.grid.origin if job.velocity.grid else map(float, degrees_of(centre))))
    points = np.column_stack([frame.to_local(sources.latitudes, sources.longitudes), sources.depths])
    field = backgrounds(
        document, "velocity", job.velocity, frame, (-9.0, sources.depths.max() + EARTH_RADIUS * reach + 1)
    )[0]
    is_uniform = field.layers is not None and len(field.layers.tops) == 1
    if on_sphere and not is_uniform:
        raise document.error("velocity", "a network on the sphere takes one apparent velocity, `vp`")
    speed = float(np.median(Medium(field).velocities_at(points[:: -(-len(points) // 1000)].copy())))
    own_table = files.get("detection.calibration.file")
    calibration = calibration_of(
        job.detection.calibration or CalibrationSection.model_construct(), own_table[0] if own_table else None
    )
    study = Study(
        sources,
        stations,
        Setting(on_sphere, speed, calibration, job.sources.magnitude, job.detection.min_stations),
        None,
    )

    sites: list[Station] = []
    if job.design:
        medium = None if is_uniform or job.design.criterion == "C" else Medium(field)
        sites = read_stations(files["design.sites"], job.elevation_unit, STATION_COLUMNS) if job.design.sites else []
        try:
            design, sites = _design(job, job.design, files, study, listed, sites, medium is not None)
            study = replace(
                study,
                design=replace(design, gradients=_gradients(medium, frame, points, stations + design.sites))
                if medium
                else design,
            )
        except InputError as error:
            raise document.error("design", str(error)) from None
    terms = np.concatenate([stations.terms, study.design.sites.terms if study.design else []])
    if job.sources.magnitude is not None and np.isnan(terms).any():
        raise document.error(
            "sources.magnitude", "needs to know what the stations detect. Give a noise_nm column, or detection.noise"
        )

    freeze(frozen, "study", study)
    freeze(
        frozen,
        "names",
        json.dumps({"stations": [asdict(each) for each in listed], "sites": [asdict(each) for each in sites]}),
    )
    units = study.searches + len(study.chunks) * bool(listed)
    count = len(sources.depths)
    unit_bytes = 12_000 + 80 * SOURCES_PER_UNIT + 32 * len(listed)
    return Workload(
        units,
        units if job.design else count,
        "tasks" if job.design else "sources",
        unit_bytes,
        5000,
        3e6 + 600 * count,
        2000,
    )


def _sources(settings: SourcesSection, files: Files) -> Sources:
    if not settings.file:
        depths, latitudes, longitudes = np.meshgrid(
            settings.depth or (), settings.latitude or (), settings.longitude or (), indexing="ij"
        )
        # A node stands for an area, which shrinks towards the poles.
        weights = np.maximum(np.cos(np.radians(latitudes)), 1e-3)
        return Sources(latitudes.ravel(), longitudes.ravel(), depths.ravel(), weights.ravel())
    columns = {**PLACE_COLUMNS, "depth_km": ("depth",), "weight": ()}
    rows = [
        (row.number("lat", -90, 90), row.number("lon", -360, 360), depth, weight)
        for row in read_table(
            files["sources.file"][0], columns, ("lat", "lon", *(() if settings.depth else ("depth_km",)))
        )
        if (weight := row.number("weight", 0) if row.has("weight") else 1.0) and (row.has("lat") or row.has("lon"))
        for depth in settings.depth or (row.number("depth_km", -9, 800),)
    ]
    if not rows:
        raise InputError(f"{files['sources.file'][0]}: holds no source with a weight above 0.")
    return Sources(*np.array(rows).T.copy())


def _design(
    job: Job,
    settings: DesignSection,
    files: Files,
    study: Study,
    existing: Sequence[Station],
    sites: list[Station],
    has_model: bool,
) -> tuple[Design, list[Station]]:
    if len(study.sources.depths) > MOST_DESIGN_SOURCES:
        raise InputError(
            f"{len(study.sources.depths):,} sources pass its limit of {MOST_DESIGN_SOURCES:,}. Take longer steps"
        )
    area = planning.area_of(settings, files, study.sources, study.setting.on_sphere)
    sites = sites or planning.drawn_sites(area, _MODEL_SITES if has_model else _SEED_SITES)
    noises = [station.values["noise_nm"] for station in existing if "noise_nm" in station.values]
    noise = job.detection.noise or (float(np.median(noises)) if noises else None)
    elevation = (
        settings.elevation
        if settings.elevation is not None
        else float(np.median(study.stations.elevations))
        if existing
        else 0.0
    )
    arrays = station_arrays(sites, job.detection, noise, elevation)

    size = float(np.linalg.norm(np.ptp(arrays.vectors, axis=0))) if sites else 0.0
    usual = 0.0 if settings.sites else _DEFAULT_SPACING_SHARE * size
    spacing = max(usual if settings.min_spacing is None else chord(settings.min_spacing), 1e-10)
    usable = planning.usable_sites(arrays, study.stations, area, spacing)
    arrays = arrays.take(usable)
    fallback = planning.packing(arrays.vectors, spacing, settings.add)
    if len(fallback) < settings.add:
        raise InputError(
            f"add = {settings.add} is impossible with a min_spacing of {spacing * EARTH_RADIUS:.4g} km: no more than "
            f"{len(fallback)} new stations were found to fit. Lower one of the two, or allow more places"
        )
    is_free = not settings.sites and not has_model
    counts = planning.search_counts(settings)
    design = Design(
        settings.criterion,
        settings.over == "worst",
        arrays,
        is_free,
        area,
        spacing,
        np.array(fallback),
        None,
        counts,
        settings.seed,
        settings.steps,
    )
    return design, [sites[place] for place in usable] if settings.sites else []


def _gradients(medium: Medium, frame: LocalFrame, sources: Floats, stations: Stations) -> Floats:
    if len(sources) * len(stations.vectors) > _MOST_RAYS:
        raise InputError(
            f"{len(stations.vectors):,} places and {len(sources):,} sources need over {_MOST_RAYS:,} rays. Use fewer"
        )
    points = np.column_stack([frame.to_local(*degrees_of(stations.vectors)), -stations.elevations])
    return np.array([source_gradients(medium, point, sources) for point in points])
