"""From tasks to units of work, and the travel-time tables that those need."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from seisgrid.formats.catalogues.picks import Pick
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.matching import UNKNOWN_STATION
from seisgrid.formats.text.settings import Document
from seisgrid.location.frozen import MODELS, TASK_TYPES, WAVES, Work
from seisgrid.location.job import Job
from seisgrid.location.screening import Screen, Screened, seconds_after
from seisgrid.location.sharpening.frozen import Correlations
from seisgrid.location.tasks import Task


@dataclass(frozen=True)
class Entry:
    task: Task
    picks: Sequence[Screened]


def screened_tasks(document: Document, job: Job, tasks: Iterable[Task], screen: Screen) -> list[Entry]:
    entries: list[Entry] = []
    for task in tasks:
        if task.type == "map" and entries and entries[-1].task.type == "map":
            entries.append(Entry(task, entries[-1].picks))
        else:
            has_times = task.type == "event"
            has_dates = has_times and not (task.origin and task.origin.relative)
            entries.append(Entry(task, [] if task.type == "ray" else screen(task.picks, has_times, has_dates)))
    picks = [pick for entry in entries if entry.task.type != "map" for pick in entry.picks]
    if picks and all(pick.reason for pick in picks):
        first = next((pick for pick in picks if pick.reason == UNKNOWN_STATION), picks[0])
        raise document.error(
            "picks" if job.picks else "tasks",
            f"no pick can be used. For {first.pick.phase} at {first.pick.station!r}, {first.reason}",
        )
    return entries


def stations_in_use(entries: Sequence[Entry]) -> list[int]:
    # The sources of an error map share one list of picks.
    lists = {id(entry.picks): entry.picks for entry in entries}
    return sorted({pick.station for picks in lists.values() for pick in picks if not pick.reason})


def units_of_work(job: Job, entries: Sequence[Entry], sources: Mapping[int, int], frame: Frame) -> Work:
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
            start = Pick("", "", min((each.pick.time for each in used), default=0.0))
            picks += [
                (sources[each.station], each.wave, seconds_after(each.pick, start) - each.delay, each.error)
                for each in used
            ]
        for model in (MODELS if task.model == "both" else (task.model,)) if job.has_two_models else MODELS[:1]:
            units.append((number, TASK_TYPES.index(task.type), MODELS.index(model), task.tests, first, len(picks)))
            places.append(task.points[-1] if task.points else (*job.region.middle, 0.0))
    tasks, types, models, tests, first_pick, last_pick = np.array(units).T
    source, wave, times, errors = np.array(picks).reshape(-1, 4).T
    return Work(
        tasks, types, models, tests, frame.to_points(places), first_pick, last_pick,
        source.astype(int), wave.astype(int), times, errors, np.hypot(errors, job.model_error),
    )  # fmt: skip


def wanted_tables(work: Work, models: Sequence[str], truth: str, correlations: Correlations) -> dict[str, set[int]]:
    """The sources of each model's waves. A later phase needs its first arrival's table too."""
    wanted: dict[str, set[int]] = {f"{model}-{wave}": set() for model in models for wave in "PS"}
    is_synthetic = (work.types == TASK_TYPES.index("reverse")) | (work.types == TASK_TYPES.index("map"))
    for model in models:
        units = (work.models == MODELS.index(model)) | (is_synthetic & (model == truth))
        depth = np.bincount(work.first_pick[units], minlength=len(work.sources) + 1)
        depth -= np.bincount(work.last_pick[units], minlength=len(depth))
        used = np.cumsum(depth)[:-1] > 0
        sources, waves = work.sources[used], work.waves[used]
        if model == MODELS[0]:
            sources, waves = np.r_[sources, correlations.sources], np.r_[waves, correlations.waves]
        for wave in np.unique(waves):
            for name in (WAVES[wave], WAVES[wave % 2]):
                wanted.setdefault(f"{model}-{name}", set()).update(np.unique(sources[waves == wave]).tolist())
    return wanted


def ledger_text(
    entries: Sequence[Entry], codes: Sequence[str], frame: Frame, remarks: Sequence[str], unassociated: int
) -> str:
    """A pick is its station, phase, time, error and reason, and then whatever else it has, by name."""

    def row(each: Screened) -> tuple[object, ...]:
        pick = each.pick
        # Less than a tenth of a nanosecond is only the rounding of a float.
        more = {"fine": round(pick.fine, 10) if frame.unit else 0, "delay": each.delay, "location": pick.location}
        more = {
            key: value
            for key, value in (*more.items(), ("channel", pick.channel), ("identifier", pick.identifier))
            if value
        }
        return (pick.station, pick.phase, pick.time, each.error, each.reason, *([more] if more else []))

    def task(entry: Entry) -> str:
        event = entry.task.origin
        more = {"identifier": event.identifier} if event and event.identifier else {}
        return json.dumps(
            {"name": entry.task.name, "picks": [] if entry.task.type == "map" else list(map(row, entry.picks)), **more}
        )

    events = [entry.task.origin for entry in entries if entry.task.type == "event"]
    is_relative = all(event and event.relative for event in events)
    heading = json.dumps(
        {
            "is_relative": is_relative,
            "stations": codes,
            "remarks": remarks,
            "frame": asdict(frame),
            "unassociated": unassociated,
        }
    )
    # Task by task, since a large catalogue's lists would take many times the room of their text.
    return f'{heading[:-1]}, "tasks": [{", ".join(map(task, entries))}]}}'
