"""Reads the stations, the sources and the design, and stores them for the workers."""

import json
from dataclasses import asdict, replace

import h5py
import numpy as np

from seisgrid.batch.identity import Files
from seisgrid.batch.kinds import Workload
from seisgrid.formats.earth import extent
from seisgrid.formats.hdf5 import store
from seisgrid.formats.text.settings import Document
from seisgrid.network.design import planning
from seisgrid.network.design.obstacles import obstacles_of
from seisgrid.network.inputs.detection import attenuation_of, station_arrays
from seisgrid.network.inputs.positions import frame_about, sphere_degrees
from seisgrid.network.inputs.sources import read_sources, swept_sources
from seisgrid.network.inputs.stations import read_network, read_sites
from seisgrid.network.inputs.velocity import velocity_of
from seisgrid.network.job import CalibrationSection, Job
from seisgrid.network.problem import SOURCES_PER_CHUNK, Assumptions, NetworkProblem, Sources, StationArrays

# Stations whose relief is over this fraction of their aperture are not at one level.
_RELIEF = 0.1


def prepare_job(document: Document, files: Files, inputs: h5py.Group) -> Workload:
    job, remarks = document.checked(Job), list[str]()
    paths = files.get("sources.file")
    rows = read_sources(paths[0], job.sources, remarks) if paths else swept_sources(job.sources)
    positions, (depths, weights) = rows[:, :4], rows[:, 4:].T.copy()
    with document.blaming("sources"):
        frame = frame_about(job.sources, positions)
        sources = Sources(*sphere_degrees(frame, positions), depths, weights)
    listed = read_network(document, files["stations"], job, remarks) if "stations" in files else []
    sites = read_sites(files["design.sites"], job, remarks) if "design.sites" in files else []
    with document.blaming("stations"):
        stations = station_arrays(listed, job.detection, job.detection.noise, 0.0, frame)
    velocity = velocity_of(document, job, frame, sources, stations, remarks)
    table = files.get("detection.calibration.file", [None])[0]
    attenuation = attenuation_of(job.detection.calibration or CalibrationSection.model_construct(), table, remarks)
    assumptions = Assumptions(
        velocity.on_sphere, velocity.speed, attenuation, job.sources.magnitude, job.detection.min_stations
    )
    problem = NetworkProblem(sources, stations, assumptions, None)
    if job.design:
        has_rays = not velocity.is_uniform and job.design.criterion != "C"
        obstacles = obstacles_of(document, job, files, frame, remarks)
        design_inputs = planning.DesignInputs(job, problem, frame, listed, sites, obstacles, has_rays)
        with document.blaming("design"):
            design, sites = planning.plan_design(job.design, files, design_inputs)
            gradients = velocity.gradients(stations + design.sites) if has_rays else None
        problem = replace(problem, design=replace(design, gradients=gradients))
    in_3d = job.geometry == "3d" if job.geometry else not velocity.on_sphere and _is_in_3d(problem)
    problem = replace(problem, assumptions=replace(assumptions, in_3d=in_3d))
    if job.sources.magnitude is not None and np.isnan(problem.terms).any():
        reason = "needs to know what the stations detect. Give a noise_nm column, or detection.noise"
        raise document.error("sources.magnitude", reason)
    store(inputs, "problem", problem)
    store(inputs, "frame", frame)
    store(inputs, "grid", None if np.isnan(positions[:, 2:]).any() else positions[:, 2:])
    names = {"stations": list(map(asdict, listed)), "sites": list(map(asdict, sites))}
    store(inputs, "names", json.dumps({**names, "remarks": list(dict.fromkeys(remarks))}))
    units, count = problem.searches + len(problem.chunks) * bool(listed), len(sources.depths)
    return Workload(
        units=units,
        items=units if job.design else count,
        item_name="tasks" if job.design else "sources",
        bytes_per_unit=12_000 + 80 * SOURCES_PER_CHUNK + 32 * len(listed),
        bytes_per_block=5000,
        result_bytes=3e6 + 600 * count,
        most_units_per_block=2000,
    )


def _is_in_3d(problem: NetworkProblem) -> bool:
    def has_relief(stations: StationArrays) -> bool:
        return len(stations.vectors) > 1 and bool(np.ptp(stations.elevations) > _RELIEF * extent(stations.vectors))

    if (design := problem.design) and (design.elevation_range or has_relief(problem.stations + design.sites)):
        return True
    return has_relief(problem.stations)
