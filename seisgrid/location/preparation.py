"""Builds the models, the graph and the tables once, and lists the work."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.kinds import Workload
from seisgrid.errors import InputError
from seisgrid.formats.geography import LocalFrame
from seisgrid.formats.hdf5 import freeze
from seisgrid.formats.settings import Document
from seisgrid.formats.stations import Station, read_stations
from seisgrid.location.fields import backgrounds, bodies_in, flat_ground, read_ground, solids_of
from seisgrid.location.frozen import MODELS, TASK_TYPES, Ledger, Study, Work
from seisgrid.location.graph import Graph, Layout, build_graph, travel_time_tables
from seisgrid.location.job import Job, RegionSection
from seisgrid.location.kernels._rays import Medium
from seisgrid.location.model import Field, Ground, Region, Solid
from seisgrid.location.screening import UNKNOWN_STATION, Screen, Screened
from seisgrid.location.tasks import Task, gather_tasks

_MESH_POINTS = 33
_MOST_START_VERTICES = 6000
_FARTHEST_STATION_KM = 3000
# The depth of a station that is yet to be set on the ground.
_HIGH_IN_THE_AIR = -1000.0


@dataclass(frozen=True)
class _Entry:
    task: Task
    picks: Sequence[Screened]


def freeze_job(document: Document, files: Mapping[str, list[Path]], frozen: h5py.Group) -> Workload:
    job = document.checked(Job)
    stations = read_stations(files["stations"], job.elevation_unit) if job.stations else []
    middle = LocalFrame(float(np.mean(job.region.latitude)), float(np.mean(job.region.longitude)))
    distances = np.hypot(*_station_points(stations, middle, None).T[:2])
    screen = Screen(job, [station.code for station in stations], distances)
    entries = _entries(document, job, files, stations, screen)
    used = sorted(
        {
            pick.station
            for entry in entries
            if entry.task.type != "map" or entry is entries[-1]
            for pick in entry.picks
            if not pick.reason
        }
    )
    rays = [entry.task for entry in entries if entry.task.type == "ray"]

    grid = job.velocity.grid
    frame = LocalFrame(*grid.origin) if grid else middle
    ground = _ground(job, files, frame)
    sources = np.vstack(
        [
            _station_points([stations[n] for n in used], frame, ground),
            _local_points(frame, [ray.points[0] for ray in rays]),
        ]
    )
    names = [stations[n].code for n in used] + [f"the start of {ray.name}" for ray in rays]
    for name, reach in zip(names, np.hypot(*sources.T[:2]), strict=True):
        if reach > _FARTHEST_STATION_KM:
            raise document.error(
                "region",
                f"{name} is {reach:,.0f} km away. Check the signs and the order of latitude and longitude, or "
                f"set max_distance",
            )
    work = _work(job, entries, {station: place for place, station in enumerate(used)}, frame)

    mesh = _mesh(job.region, frame)
    solids = solids_of(document, job.body, frame)
    layout = _layout(job, mesh, np.vstack([sources, work.points[work.types == TASK_TYPES.index("ray")]]), solids)
    if ground is None and any(body.vp == 0 for body in job.body):
        # Otherwise rays would pass over an open pit.
        ground = flat_ground(min(0.0, *sources[:, 2]))
    fields = _fields(document, job, frame, layout.outer, solids, ground)
    remarks = _move_into_rock(sources, names, list(fields.values()), layout.inner)
    wanted = _wanted_tables(work, fields, "true" if job.has_two_models else "assumed")
    try:
        edged = [solid for body, solid in zip(job.body, solids, strict=True) if body.vp is not None]
        graph = build_graph(sources, layout, edged, max(1, sum(map(len, wanted.values()))))
        region = _region(job.region, frame, mesh, graph, fields["assumed-P"])
    except InputError as error:
        raise document.error("", str(error)) from None
    tables = {key: travel_time_tables(graph, field, wanted[key], len(sources)) for key, field in fields.items()}
    truth = "true" if job.has_two_models else "assumed"
    freeze(
        frozen, "study", Study(graph.vertices, fields, tables, region, work, truth, job.misfit == "robust", job.seed)
    )

    remarks += [f"Picks at {alias!r} were taken for the station {code!r}." for alias, code in screen.aliases.items()]
    text = _ledger_text(entries, names[: len(used)], remarks)
    freeze(frozen, "ledger", Ledger(np.array([frame.latitude, frame.longitude]), sources[: len(used)], text))
    count, picks = len(work.types), float(np.mean(work.last_pick - work.first_pick))
    row_bytes = 400 + 16 * picks + 24 * float(work.tests.mean())
    return Workload(
        count,
        count,
        "events" if not work.types.any() else "tasks",
        row_bytes,
        30_000,
        3e6 + count * (row_bytes + 900 * picks),
        20_000,
    )


def _local_points(frame: LocalFrame, places: Sequence[Sequence[float]]) -> Floats:
    latitudes, longitudes, depths = np.reshape(places, (-1, 3)).T
    return np.column_stack([frame.to_local(latitudes, longitudes), depths])


def _entries(
    document: Document, job: Job, files: Mapping[str, list[Path]], stations: Sequence[Station], screen: Screen
) -> list[_Entry]:
    entries: list[_Entry] = []
    for task in gather_tasks(document, job, files, [station.code for station in stations]):
        if task.type == "map" and entries and entries[-1].task.type == "map":
            entries.append(_Entry(task, entries[-1].picks))
        else:
            entries.append(_Entry(task, [] if task.type == "ray" else screen(task.picks, task.type == "event")))
    picks = [pick for entry in entries if entry.task.type != "map" for pick in entry.picks]
    if picks and all(pick.reason for pick in picks):
        first = next((pick for pick in picks if pick.reason == UNKNOWN_STATION), picks[0])
        raise document.error(
            "picks" if job.picks else "tasks",
            f"no pick can be used. For {first.pick.phase} at {first.pick.station!r}, {first.reason}",
        )
    return entries


def _ground(job: Job, files: Mapping[str, list[Path]], frame: LocalFrame) -> Ground | None:
    if isinstance(job.region.topography, str):
        return read_ground(files["region.topography"][0], frame, job.elevation_unit)
    return None if job.region.topography is None else flat_ground(-job.region.topography)


def _station_points(stations: Sequence[Station], frame: LocalFrame, ground: Ground | None) -> Floats:
    """A station with no elevation stands on the ground, or else at sea level."""
    unknown = _HIGH_IN_THE_AIR if ground else 0.0
    places = [
        (each.latitude, each.longitude, unknown if each.elevation is None else -each.elevation) for each in stations
    ]
    return _local_points(frame, places)


def _work(job: Job, entries: Sequence[_Entry], sources: Mapping[int, int], frame: LocalFrame) -> Work:
    units, places = [], []
    picks: list[tuple[int, int, float, float]] = []
    first = ray_source = len(sources)
    for number, entry in enumerate(entries):
        task = entry.task
        if task.type == "ray":
            first, ray_source = len(picks), ray_source + 1
            picks.append((ray_source - 1, int(task.picks[0].phase == "S"), 0.0, 1.0))
        elif not (number and entry.picks is entries[number - 1].picks):
            first, used = len(picks), [each for each in entry.picks if not each.reason]
            start = min((each.pick.time for each in used), default=0.0)
            picks += [(sources[each.station], each.wave, each.pick.time - start, each.error) for each in used]
        for model in (MODELS if task.model == "both" else (task.model,)) if job.has_two_models else MODELS[:1]:
            units.append((number, TASK_TYPES.index(task.type), MODELS.index(model), task.tests, first, len(picks)))
            places.append(task.points[-1] if task.points else (frame.latitude, frame.longitude, 0.0))
    tasks, types, models, tests, first_pick, last_pick = np.array(units).T
    source, wave, times, errors = np.array(picks).reshape(-1, 4).T
    return Work(
        tasks, types, models, tests, _local_points(frame, places), first_pick, last_pick,
        source.astype(int), wave.astype(int), times, errors, np.hypot(errors, job.model_error),
    )  # fmt: skip


def _mesh(region: RegionSection, frame: LocalFrame) -> Floats:
    return frame.to_local(
        np.linspace(*region.latitude, _MESH_POINTS)[:, None], np.linspace(*region.longitude, _MESH_POINTS)
    )


def _layout(job: Job, mesh: Floats, points: Floats, solids: Sequence[Solid]) -> Layout:
    inner = np.array([[*mesh.min((0, 1)), job.region.depth[0]], [*mesh.max((0, 1)), job.region.depth[1]]])
    corners = np.vstack([inner, points, *(solid.triangles.reshape(-1, 3) for solid in solids)])
    corners[:, 2] = corners[:, 2].clip(-10, None)
    outer = np.array([corners.min(axis=0), corners.max(axis=0)])
    # Rays swing wide of their ends, and dive below them.
    outer += np.ptp(outer[:, :2], axis=0).max() * np.array([[-0.05, -0.05, 0], [0.05, 0.05, 0.1]])
    return Layout(inner, outer, job.graph, list(zip(job.body, solids, strict=True)))


def _fields(
    document: Document, job: Job, frame: LocalFrame, box: Floats, solids: Sequence[Solid], ground: Ground | None
) -> dict[str, Field]:
    fields, depths = {}, (box[0, 2] - 0.01, box[1, 2] + 0.5 * np.ptp(box[:, :2], axis=0).max())
    for model in MODELS[: 1 + job.has_two_models]:
        key, section = (
            ("true_velocity", job.true_velocity)
            if model == "true" and job.true_velocity
            else ("velocity", job.velocity)
        )
        for wave, field in enumerate(backgrounds(document, key, section, frame, depths)):
            bodies = bodies_in(model, wave, job.body, solids, section.vp_vs)
            fields[f"{model}-{'PS'[wave]}"] = replace(field, bodies=bodies, ground=ground)
    return fields


def _move_into_rock(sources: Floats, names: Sequence[str], fields: Sequence[Field], region: Floats) -> list[str]:
    """A sensor on the ground or on a wall may, by rounding, lie just outside. It moves to the nearest rock."""
    media, remarks = [Medium(field) for field in fields[::2]], []
    size = np.ptp(region, axis=0).max()
    directions = np.array([each for each in np.ndindex(3, 3, 3) if each != (1, 1, 1)]) - 1.0
    steps = (
        size
        * np.geomspace(1e-6, 0.3, 60)[:, None, None]
        * directions
        / np.linalg.norm(directions, axis=1, keepdims=True)
    ).reshape(-1, 3)
    for point, name, surface in zip(sources, names, media[0].ground_depths(sources), strict=True):
        given = point.copy()
        point[2] = max(point[2], surface + 1e-6 * size)
        given[2] = point[2] if given[2] == _HIGH_IN_THE_AIR else given[2]
        if not all(medium.velocities_at(point[None])[0] for medium in media):
            in_rock = np.all([medium.velocities_at(point + steps) > 0 for medium in media], axis=0)
            if not in_rock.any():
                raise InputError(f"{name} lies deep inside a void. Check its place, and the bodies.")
            point += steps[np.argmax(in_rock)]
        if (moved := np.linalg.norm(point - given)) > 1e-3 * size:
            remarks.append(f"{name} lay in the air or in a void, and was moved {1000 * moved:.0f} m into the rock.")
    return remarks


def _wanted_tables(work: Work, fields: Mapping[str, Field], truth: str) -> dict[str, np.ndarray]:
    wanted: dict[str, set[int]] = {key: set() for key in fields}
    made_up = (work.types == TASK_TYPES.index("reverse")) | (work.types == TASK_TYPES.index("map"))
    for model, first, last, needs_truth in np.unique(
        np.column_stack([work.models, work.first_pick, work.last_pick, made_up]), axis=0
    ):
        for name in {MODELS[model], *([truth] if needs_truth else [])}:
            for wave in (0, 1):
                wanted[f"{name}-{'PS'[wave]}"].update(work.sources[first:last][work.waves[first:last] == wave].tolist())
    return {key: np.array(sorted(sources), int) for key, sources in wanted.items()}


def _region(section: RegionSection, frame: LocalFrame, mesh: Floats, graph: Graph, field: Field) -> Region:
    latitudes, longitudes = frame.to_geographic(graph.vertices)
    u = (longitudes - section.longitude[0]) % 360 / np.ptp(section.longitude)
    v, depths = (latitudes - section.latitude[0]) / np.ptp(section.latitude), graph.vertices[:, 2]
    inside = (u <= 1) & (v >= 0) & (v <= 1) & (depths >= section.depth[0]) & (depths <= section.depth[1])
    chosen = np.flatnonzero(inside & (Medium(field).velocities_at(graph.vertices) > 0))
    if len(chosen) < 20:
        raise InputError(
            f"graph: only {len(chosen)} vertices lie in the region's rock. Raise the density, or check the "
            f"region's depths"
        )
    chosen = chosen[:: -(-len(chosen) // _MOST_START_VERTICES)]
    return Region(mesh, *section.depth, chosen, np.column_stack([u, v])[chosen])


def _ledger_text(entries: Sequence[_Entry], codes: Sequence[str], remarks: Sequence[str]) -> str:
    tasks = [
        {
            "name": entry.task.name,
            "picks": [
                (each.pick.station, each.pick.phase, each.pick.time, each.error, each.reason)
                for each in entry.picks
                if entry.task.type != "map"
            ],
        }
        for entry in entries
    ]
    return json.dumps({"stations": codes, "remarks": remarks, "tasks": tasks})
