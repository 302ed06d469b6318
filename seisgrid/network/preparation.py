"""Reads the stations, the sources and the design, and freezes them."""

import json
from dataclasses import asdict, replace

import h5py
import numpy as np

from seisgrid.batch.identity import Files
from seisgrid.batch.kinds import Workload
from seisgrid.formats.earth import extent
from seisgrid.formats.hdf5 import freeze
from seisgrid.formats.text.settings import Document
from seisgrid.network.design import planning
from seisgrid.network.design.obstacles import rock_of
from seisgrid.network.inputs.detection import calibration_of, station_arrays
from seisgrid.network.inputs.positions import Chart
from seisgrid.network.inputs.sources import read_sources, swept_sources
from seisgrid.network.inputs.stations import read_network, read_sites
from seisgrid.network.inputs.velocity import space_of
from seisgrid.network.job import CalibrationSection, Job
from seisgrid.network.problem import SOURCES_PER_UNIT, Setting, Sources, Stations, Study

# Stations whose relief is over this share of their aperture are not at one level.
_RELIEF = 0.1


def freeze_job(document: Document, files: Files, frozen: h5py.Group) -> Workload:
    job, remarks = document.checked(Job), list[str]()
    given = (
        read_sources(files["sources.file"][0], job.sources, remarks) if job.sources.file else swept_sources(job.sources)
    )
    with document.blaming("sources"):
        chart = Chart.about(job.sources, given.places)
        latitudes, longitudes = chart.angles_of_listed(given.places)
    sources = Sources(latitudes, longitudes, given.depths, given.weights)
    listed = read_network(document, files["stations"], job, remarks) if "stations" in files else []
    sites = read_sites(files["design.sites"], job, remarks) if "design.sites" in files else []
    with document.blaming("stations"):
        stations = station_arrays(listed, job.detection, job.detection.noise, 0.0, chart)
    space = space_of(document, job, chart, sources, stations, remarks)
    table = files.get("detection.calibration.file", [None])[0]
    calibration = calibration_of(job.detection.calibration or CalibrationSection.model_construct(), table, remarks)
    setting = Setting(space.on_sphere, space.speed, calibration, job.sources.magnitude, job.detection.min_stations)
    study = Study(sources, stations, setting, None)
    if job.design:
        has_rays = not space.is_uniform and job.design.criterion != "C"
        premises = planning.Premises(chart, listed, sites, rock_of(document, job, files, chart, remarks), has_rays)
        with document.blaming("design"):
            design, sites = planning.plan_design(job, files, study, premises)
            gradients = space.gradients(stations + design.sites) if has_rays else None
        study = replace(study, design=replace(design, gradients=gradients))
    in_3d = job.geometry == "3d" if job.geometry else not space.on_sphere and _is_in_3d(study)
    study = replace(study, setting=replace(setting, in_3d=in_3d))
    if job.sources.magnitude is not None and np.isnan(study.terms).any():
        problem = "needs to know what the stations detect. Give a noise_nm column, or detection.noise"
        raise document.error("sources.magnitude", problem)
    freeze(frozen, "study", study)
    freeze(frozen, "chart", chart)
    freeze(frozen, "grid", None if np.isnan(given.places[:, 2:]).any() else given.places[:, 2:])
    names = {"stations": list(map(asdict, listed)), "sites": list(map(asdict, sites))}
    freeze(frozen, "names", json.dumps({**names, "remarks": list(dict.fromkeys(remarks))}))
    units, count = study.searches + len(study.chunks) * bool(listed), len(sources.depths)
    return Workload(
        units=units,
        items=units if job.design else count,
        item_name="tasks" if job.design else "sources",
        bytes_per_unit=12_000 + 80 * SOURCES_PER_UNIT + 32 * len(listed),
        bytes_per_block=5000,
        result_bytes=3e6 + 600 * count,
        most_units_per_block=2000,
    )


def _is_in_3d(study: Study) -> bool:
    def has_relief(stations: Stations) -> bool:
        return len(stations.vectors) > 1 and bool(np.ptp(stations.elevations) > _RELIEF * extent(stations.vectors))

    design = study.design
    return has_relief(study.stations) or bool(
        design and (design.elevation_range or has_relief(study.stations + design.sites))
    )
