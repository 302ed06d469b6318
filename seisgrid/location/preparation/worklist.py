"""From tasks to the rows of `Work`, and the travel-time tables that those need."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from seisgrid.formats.catalogues.picks import Pick
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.matching import UNKNOWN_STATION
from seisgrid.formats.text.settings import Document
from seisgrid.location.hypocentres.inputs import IN_INTERVAL, MODELS, TASK_TYPES, WAVES, Intervals, ListedPick, Work
from seisgrid.location.job import Job
from seisgrid.location.preparation.particulars import particulars_of
from seisgrid.location.preparation.screening import Screen, ScreenedPick, intervals_of, seconds_after
from seisgrid.location.preparation.tasks import Task
from seisgrid.location.relocation.inputs import Correlations


@dataclass(frozen=True)
class ScreenedTask:
    task: Task
    picks: Sequence[ScreenedPick]
    particulars: dict[str, Any] = field(default_factory=dict)

    @property
    def reference(self) -> float:
        """The pick file's origin time, in seconds after the event's earliest pick in use."""
        event, times = self.task.origin, [each.pick.time for each in self.picks if not each.reason]
        return event.reference - min(times) if event and event.reference is not None and times else np.nan


def screened_tasks(document: Document, job: Job, tasks: Iterable[Task], screen: Screen) -> list[ScreenedTask]:
    entries: list[ScreenedTask] = []
    for task in tasks:
        if task.type == "map" and entries and entries[-1].task.type == "map":
            entries.append(ScreenedTask(task, entries[-1].picks))
        else:
            has_times = task.type == "event"
            has_dates = has_times and not (task.origin and task.origin.relative)
            screened = [] if task.type == "ray" else screen(task.picks, has_times, has_dates)
            entries.append(ScreenedTask(task, screened, particulars_of(task.origin, screen)))
    picks = [pick for entry in entries if entry.task.type != "map" for pick in entry.picks]
    if picks and all(pick.reason for pick in picks):
        first = next((pick for pick in picks if pick.reason == UNKNOWN_STATION), picks[0])
        problem = f"no pick can be used. For {first.pick.phase} at {first.pick.station!r}, {first.reason}"
        raise document.error("picks" if job.picks else "tasks", problem)
    return entries


def stations_in_use(entries: Sequence[ScreenedTask]) -> list[int]:
    # The sources of an error map share one list of picks.
    lists = {id(entry.picks): entry.picks for entry in entries}
    return sorted({pick.station for picks in lists.values() for pick in picks if pick.reason in ("", IN_INTERVAL)})


def work_of(job: Job, entries: Sequence[ScreenedTask], stations: Mapping[int, int], frame: Frame) -> Work:
    rows, positions = [], []
    picks: list[tuple[int, int, float, float]] = []
    first = ray_start = len(stations)
    for number, entry in enumerate(entries):
        task = entry.task
        if task.type == "ray":
            first, ray_start = len(picks), ray_start + 1
            picks.append((ray_start - 1, int(task.picks[0].phase == "S"), 0.0, 1.0))
        elif not (number and entry.picks is entries[number - 1].picks):
            first, used = len(picks), [each for each in entry.picks if not each.reason]
            start = Pick("", "", min((each.pick.time for each in used), default=0.0))
            picks += [
                (stations[each.station], each.wave, seconds_after(each.pick, start) - each.delay, each.error)
                for each in used
            ]
        for model in (MODELS if task.model == "both" else (task.model,)) if job.has_two_models else MODELS[:1]:
            rows.append((number, TASK_TYPES.index(task.type), MODELS.index(model), task.tests, first, len(picks)))
            positions.append(task.points[-1] if task.points else (*job.region.middle, 0.0))
    tasks, types, models, tests, first_pick, last_pick = np.array(rows).T
    station, wave, times, errors = np.array(picks).reshape(-1, 4).T
    return Work(
        tasks, types, models, tests, frame.to_points(positions), first_pick, last_pick,
        station.astype(int), wave.astype(int), times, errors, np.hypot(errors, job.model_error),
        intervals=_intervals(job, entries, stations),
    )  # fmt: skip


def _intervals(job: Job, entries: Sequence[ScreenedTask], stations: Mapping[int, int]) -> Intervals | None:
    events = [(number, entry) for number, entry in enumerate(entries) if entry.task.type == "event"]
    rows = [
        (number, stations[each.station], *each[1:]) for number, entry in events for each in intervals_of(entry.picks)
    ]
    if not rows:
        return None
    tasks, station, p_waves, s_waves, seconds, errors = map(np.array, zip(*rows, strict=True))
    return Intervals(tasks, station, p_waves, s_waves, seconds, errors, np.hypot(errors, job.model_error))


def wanted_tables(work: Work, models: Sequence[str], truth: str, correlations: Correlations) -> dict[str, set[int]]:
    """The stations of each model's waves. A later phase needs its first arrival's table too."""
    wanted: dict[str, set[int]] = {f"{model}-{wave}": set() for model in models for wave in "PS"}
    is_synthetic = work.is_type("reverse") | work.is_type("map")
    for model in models:
        rows = (work.models == MODELS.index(model)) | (is_synthetic & (model == truth))
        # The sources of an error map share their picks, which are listed once.
        _, distinct = np.unique(np.c_[work.first_pick, work.last_pick][rows], axis=0, return_index=True)
        used = work.picks_of(np.flatnonzero(rows)[distinct])[0]
        stations, waves = work.stations[used], work.waves[used]
        if work.intervals:
            stations, waves = work.intervals.rays_after(stations, waves)
        if model == MODELS[0]:
            stations, waves = np.r_[stations, correlations.stations], np.r_[waves, correlations.waves]
        for wave in np.unique(waves):
            for name in (WAVES[wave], WAVES[wave % 2]):
                wanted.setdefault(f"{model}-{name}", set()).update(np.unique(stations[waves == wave]).tolist())
    return wanted


def labels_text(
    entries: Sequence[ScreenedTask], codes: Sequence[str], frame: Frame, remarks: Sequence[str], unassociated: int
) -> str:
    """A pick is the first five fields of a `ListedPick`, and then whichever others it has, by name."""

    def row(each: ScreenedPick, paired: Sequence[int]) -> tuple[object, ...]:
        pick = each.pick
        # Less than a tenth of a nanosecond is only the rounding of a float.
        others = (round(pick.fine, 10) if frame.unit else 0, each.delay, pick.location, pick.channel, pick.identifier)
        ray = each.reason == IN_INTERVAL and 1 + paired.index(each.station) + len(paired) * (1 - each.wave % 2)
        named = zip(ListedPick._fields[5:], (*others, pick.polarity, pick.onset, ray), strict=True)
        more = {key: value for key, value in named if value}
        return (pick.station, pick.phase, pick.time, each.error, each.reason, *([more] if more else []))

    def task(entry: ScreenedTask) -> str:
        event, own = entry.task.origin, () if entry.task.type == "map" else entry.picks
        paired = [each.station for each in intervals_of(own)]
        picks = [row(each, paired) for each in own]
        more = {name: value for name in ("identifier", "hypocentre") if (value := getattr(event, name, None))}
        held = {"particulars": entry.particulars} if entry.particulars else {}
        return json.dumps({"name": entry.task.name, "picks": picks, **more, **held})

    events = [entry.task.origin for entry in entries if entry.task.type == "event"]
    heading = {
        "is_relative": all(event and event.relative for event in events),
        "stations": codes,
        "remarks": remarks,
        "frame": asdict(frame),
        "unassociated": unassociated,
    }
    # Task by task, since a large catalogue's lists would take many times the room of their text.
    return f'{json.dumps(heading)[:-1]}, "tasks": [{", ".join(map(task, entries))}]}}'
