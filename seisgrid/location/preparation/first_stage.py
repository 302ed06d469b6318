"""Builds the models, the graph and the tables once, and lists the work."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.identity import Files
from seisgrid.batch.kinds import Workload
from seisgrid.formats.catalogues.picks import PickedEvent
from seisgrid.formats.hdf5 import store, write_json
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.reader import SensorList, read_sensors
from seisgrid.formats.text.quantities import length_text
from seisgrid.formats.text.settings import Document
from seisgrid.location.hypocentres.inputs import LocatorInput, RunLabels, Work
from seisgrid.location.hypocentres.locating import locating_workload
from seisgrid.location.job import Job
from seisgrid.location.preparation import geometry
from seisgrid.location.preparation.differential_times import (
    given_hypocentres,
    read_catalogue,
    read_correlations,
    with_their_sign,
)
from seisgrid.location.preparation.elevations import with_their_elevations
from seisgrid.location.preparation.remarks import choose_geometry, model_remarks, station_remarks
from seisgrid.location.preparation.screening import Screen
from seisgrid.location.preparation.tasks import gather_tasks
from seisgrid.location.preparation.worklist import (
    ScreenedTask,
    labels_text,
    screened_tasks,
    stations_in_use,
    wanted_tables,
    work_of,
)
from seisgrid.location.relocation.inputs import Correlations, Hypocentres
from seisgrid.location.relocation.term_tables import read_terms
from seisgrid.location.velocity.inputs import StartingModel
from seisgrid.traveltime.backgrounds import Background, read_background
from seisgrid.traveltime.bodies import bodies_in, solids_of
from seisgrid.traveltime.graph import build_graph, travel_time_tables
from seisgrid.traveltime.ground import flat_ground, read_ground, seem_underground
from seisgrid.traveltime.model import Field, Ground, Solid, box_around

_FARTHEST_STATION_KM = 3000
# In widths of the region with its stations.
_FARTHEST_BODY = 10


@dataclass(frozen=True)
class _Setting:
    """`backgrounds` are by model. Tables start from the `points` that are so named, of which `stations` come first."""

    document: Document
    job: Job
    files: Files
    frame: Frame
    backgrounds: Mapping[str, Background]
    points: Floats
    names: Sequence[str]
    stations: int


def prepare_job(document: Document, files: Files, group: h5py.Group) -> Workload:
    job = document.checked(Job)
    frame = _frame(document, job)
    backgrounds = {"assumed": read_background(document, "velocity", job.velocity, frame)}
    if job.has_two_models:
        own = job.true_velocity and read_background(document, "true_velocity", job.true_velocity, frame)
        backgrounds["true"] = own or backgrounds["assumed"]
    sensors = SensorList({})
    if job.stations:
        sensors = read_sensors(files["stations"], job.elevation_unit, None, frame.grid_unit, uses_all=False)
    bulletin, differences = read_catalogue(job, files)
    with document.blaming("stations"):
        screen = Screen(job, sensors, frame, "".join(each.branches for each in backgrounds.values()))
    entries = screened_tasks(document, job, gather_tasks(document, job, files, bulletin.events, screen.codes), screen)
    correlations, counts = read_correlations(document, differences, bulletin.events, screen)
    used = sorted({*stations_in_use(entries), *np.unique(correlations.stations).tolist()})
    correlations = replace(correlations, stations=np.searchsorted(used, correlations.stations).astype(np.int32))
    stations = [screen.stations[index] for index in used]
    rays = [entry.task for entry in entries if entry.task.type == "ray"]

    codes = [station.code for station in stations]
    names = codes + [f"the start of {ray.name}" for ray in rays]
    ray_ends = frame.to_points([end for ray in rays for end in ray.points])[:, :2] - frame.to_flat(job.region.middle)
    reaches = np.r_[screen.distances[used], np.hypot(*ray_ends.T).reshape(-1, 2).max(axis=1)]
    _check_reach(document, names, reaches)
    is_sphere, on_geometry = choose_geometry(job, reaches.max(initial=0) * frame.is_on_earth)
    frame = replace(frame, is_flattened=is_sphere)
    sensor_points = geometry.station_points(stations, screen.positions[used], frame, job.region.topography is not None)
    work = work_of(job, entries, {station: index for index, station in enumerate(used)}, frame)
    sensor_points, on_elevations = with_their_elevations(sensor_points, job, work, bulletin.events, frame)
    on_geometry += on_elevations
    points = np.vstack([sensor_points, frame.to_points([ray.points[0] for ray in rays])])
    setting = _Setting(document, job, files, frame, backgrounds, points, names, len(used))
    inputs, remarks = _locator_input(group, setting, work, correlations)
    on_later = _store_later_inputs(group, setting, inputs, entries, correlations, counts)

    remarks += station_remarks(job, stations, screen.aliases) + model_remarks(job, backgrounds, inputs)
    remarks = [*bulletin.remarks, *sensors.remarks, *screen.faults.remarks(), *on_geometry, *remarks, *on_later]
    text = labels_text(entries, codes, frame, remarks, bulletin.unassociated)
    store(group, "study", inputs)
    store(group, "ledger", RunLabels(inputs.vertices[: len(used)], text))
    workload = locating_workload(work, "locate", "tasks" if work.types.any() else "events")
    result_bytes = 3e6 + workload.units * workload.bytes_per_unit + 900 * int(work.pick_counts.sum()) + len(text)
    return replace(workload, result_bytes=result_bytes)


def _store_later_inputs(
    group: h5py.Group,
    setting: _Setting,
    inputs: LocatorInput,
    entries: Sequence[ScreenedTask],
    correlations: Correlations,
    counts: dict[str, int],
) -> list[str]:
    """What the later stages need of the job's files. Returns remarks."""
    remarks: list[str] = []
    if paths := setting.files.get("station_terms.file"):
        given, remarks = read_terms(paths[0], setting.names[: setting.stations], setting.frame)
        store(group, "given_terms", given)
    own = [entries[task] for task in inputs.work.events().tasks]
    if setting.job.relocate:
        store(group, "references", np.array([entry.reference for entry in own]))
    if setting.job.relocate and counts:
        events = [entry.task.origin or PickedEvent("") for entry in own]
        points = given_hypocentres(events, setting.frame, inputs.region)
        store(group, "hypocentres", Hypocentres(points, np.array([event.reference for event in events], float)))
        correlations, on_sign = with_their_sign(correlations, inputs, points, setting.job.relocate.order)
        remarks += on_sign
        store(group, "correlations", correlations)
        write_json(group, "counts", counts)
    return remarks


def _frame(document: Document, job: Job) -> Frame:
    """About a velocity grid's origin, where its axes are then exact, or else about the region's middle."""
    frame = Frame.about(job.region, *job.region.middle)
    if job.velocity.grid and job.velocity.grid.origin and not frame.unit:
        with document.blaming("velocity.grid.origin"):
            return Frame.about(job.region, *frame.checked(job.velocity.grid.origin))
    return frame


def _locator_input(
    group: h5py.Group, setting: _Setting, work: Work, correlations: Correlations
) -> tuple[LocatorInput, list[str]]:
    """With remarks on what had to be assumed or moved. A model that is to be fitted is stored with its graph."""
    document, job, frame, points = setting.document, setting.job, setting.frame, setting.points
    solids, remarks = solids_of(document, job.body, frame, frame.to_flat(job.region.middle))
    mesh = geometry.region_mesh(job.region, frame)
    _check_bodies(document, np.vstack([mesh.reshape(-1, 2), points[:, :2], work.points[:, :2]]), solids)
    with document.blaming("graph.layer"):
        domain = geometry.graph_domain(job, frame, np.vstack([points, work.points[work.is_type("ray")]]), solids)
    ground, on_ground = _ground(setting, mesh, domain.inner, domain.outer)
    truth = "true" if job.has_two_models else "assumed"
    wanted = wanted_tables(work, list(setting.backgrounds), truth, correlations)
    fields = {key: _field(setting, key, domain.outer, solids, ground) for key in wanted}
    edged = [solid for body, solid in zip(job.body, solids, strict=True) if body.vp is not None]
    with document.blaming():
        first_arrivals = [fields[f"{model}-P"] for model in setting.backgrounds]
        starts, moved = geometry.moved_into_rock(points, setting.names, first_arrivals, domain.inner)
        graph = build_graph(starts, domain, edged, max(1, sum(map(len, wanted.values()))))
        region = geometry.search_volume(job.region, frame, graph, fields["assumed-P"], starts[: setting.stations])
    tables = {
        key: travel_time_tables(graph, field, np.array(sorted(wanted[key]), int), len(starts))
        for key, field in fields.items()
    }
    if job.velocity_fit:
        start = StartingModel.of(setting.backgrounds["assumed"], frame, _ray_depths(domain.outer), graph)
        store(group, "starting_model", start)
    inputs = LocatorInput(graph.vertices, fields, tables, region, work, truth, job.misfit == "robust", job.seed)
    return inputs, remarks + on_ground + moved


def _check_reach(document: Document, names: Sequence[str], reaches: Floats) -> None:
    for name, reach in zip(names, reaches, strict=True):
        if reach > _FARTHEST_STATION_KM:
            advice = "Check the signs and the order of its coordinates, or set max_distance"
            raise document.error("region", f"{name} is {reach:,.0f} km away. {advice}")


def _check_bodies(document: Document, positions: Floats, solids: Sequence[Solid]) -> None:
    """A body far from all `positions` is a slip, and would thin the graph out over the space between."""
    low, high = box_around(positions)
    for number, solid in enumerate(solids, 1):
        first, last = box_around(solid.triangles[..., :2])
        apart = np.linalg.norm(np.maximum(np.maximum(first - high, low - last), 0))
        if apart > _FARTHEST_BODY * np.max(high - low):
            on_meshes = "Check its `unit` and `origin`, or the region's `epsg`"
            advice = on_meshes if solid.is_mesh else "A place is [latitude, longitude], or [x, y]"
            problem = f"lies {length_text(float(apart))} from the region and the stations. {advice}"
            raise document.error(f"body[{number}]", problem)


def _ground(setting: _Setting, mesh: Floats, inner: Floats, outer: Floats) -> tuple[Ground | None, list[str]]:
    job, frame, topography = setting.job, setting.frame, setting.job.region.topography
    if isinstance(topography, str):
        return read_ground(setting.files["region.topography"][0], frame, job.elevation_unit, mesh, outer[:, :2])
    if topography is not None:
        return flat_ground(float(frame.from_depths(-topography * frame.km_per_unit))), []
    if not any(body.vp == 0 for body in job.body):
        return None, []
    # With no ground, rays would pass over an open pit.
    level = min(0.0, *setting.points[:, 2])
    stations = setting.points[: setting.stations]
    if level > inner[0, 2] and (level < 0 or frame.unit) and seem_underground(stations, inner):
        remark = "With no `topography`, rock is taken to reach the region's top. An open pit needs one."
        return flat_ground(inner[0, 2]), [remark]
    return flat_ground(level), []


def _ray_depths(box: Floats) -> tuple[float, float]:
    return box[0, 2] - 0.01, box[1, 2] + 0.5 * np.ptp(box[:, :2], axis=0).max()


def _field(setting: _Setting, key: str, box: Floats, solids: Sequence[Solid], ground: Ground | None) -> Field:
    job, frame, (model, phase) = setting.job, setting.frame, key.split("-")
    name = "true_velocity" if model == "true" and job.true_velocity else "velocity"
    with setting.document.blaming(name):
        field = setting.backgrounds[model].field(phase, frame, _ray_depths(box))
    bodies = bodies_in(model, phase[0] == "S", job.body, solids, getattr(job, name).vp_vs, frame)
    return replace(field, bodies=bodies, ground=ground)
