"""The outcomes as columns, for the CSV files, results.h5 and the report.

Lengths are in km until `in_unit`.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.times import iso_time
from seisgrid.location.hypocentres.outcomes import Outcome, Setup

Columns = dict[str, list[Any]]
_NOWHERE = np.full(3, np.nan)


def first_of_each_task(outcomes: Sequence[Outcome], kind: str) -> list[Outcome]:
    """Where a task ran in both models, that is its outcome in the assumed one."""
    return list({each.task: each for each in reversed(outcomes) if each.type == kind}.values())[::-1]


def median(values: Sequence[float]) -> float | None:
    known = [value for value in values if math.isfinite(value)]
    return float(np.median(known)) if known else None


def decimals(frame: Frame) -> int:
    """Of km and of seconds: a hundred thousandth of the frame's unit, and the time that a wave takes over it."""
    return 5 - round(math.log10(frame.km_per_unit))


def in_unit(columns: Columns, frame: Frame) -> Columns:
    """With every length but a depth below sea level in the frame's unit, and named so."""
    converted = {}
    for name, values in columns.items():
        if name.endswith("_km") and not name.endswith(("depth_km", "x_km", "y_km", "z_km")):
            name = name.removesuffix("km") + frame.length_unit
            values = (np.array(values, float) / frame.km_per_unit).round(5).tolist()
        converted[name] = values
    return converted


def time_cell(whole: float, part: float, setup: Setup) -> str | float:
    """The sum of two times: a date, or plain seconds if no pick has one."""
    return round(whole + part, 10) if setup.is_relative else time_text(whole, part, setup.frame)


def time_text(whole: float, part: float, frame: Frame) -> str:
    """Of the sum of two times, to the microsecond, or to the nanosecond in a frame of millimetres."""
    if not math.isfinite(part):
        return ""
    if frame.unit != "mm":
        return iso_time(whole + part)
    seconds, nanoseconds = divmod(round((whole % 1 + part) * 1e9), 10**9)
    return f"{iso_time(whole // 1 + seconds)[:20]}{nanoseconds:09d}Z"


def catalogue_table(outcomes: Sequence[Outcome], setup: Setup) -> Columns:
    events, frame = first_of_each_task(outcomes, "event"), setup.frame
    coordinates = list(frame.columns([event.point for event in events]).items())
    columns: Columns = {
        "event_id": [event.name for event in events],
        "time": [time_cell(each.epoch, each.time, setup) for each in events],
        **dict(coordinates[:3]),
        "rms_s": [round(event.rms, decimals(frame)) for event in events],
        **dict(coordinates[3:]),
        "picks": [len(event.residuals) for event in events],
        "picks_set_aside": [len(event.picks) - len(event.residuals) for event in events],
        **_quality(events, frame),
    }
    if any(event.alternative is not None for event in events):
        alternatives = [_NOWHERE if event.alternative is None else event.alternative for event in events]
        columns |= frame.columns(alternatives, "second_")
    others = {each.task: each for each in outcomes if each.type == "event"}
    if any(others[event.task] is not event for event in events):
        points = np.array([_NOWHERE if others[event.task] is event else others[event.task].point for event in events])
        columns |= frame.columns(points, "true_model_")
        shifts = np.linalg.norm(points - [event.point for event in events], axis=1)
        columns["model_shift_km"] = shifts.round(decimals(frame)).tolist()
    return columns


def residual_table(events: Sequence[Outcome], setup: Setup) -> Columns:
    """`delay_s` and `term_s` were subtracted from the pick, and are listed where any pick has one."""
    optional, digits = ("delay_s", "term_s"), decimals(setup.frame)
    headings = ("event_id", "station", "phase", "time", "error_s", "residual_s", "weight", "set_aside", *optional)
    columns: Columns = {heading: [] for heading in headings}
    for event in events:
        terms = np.zeros(len(event.residuals)) if event.terms is None else event.terms
        fitted = iter(np.c_[event.residuals.round(digits), event.weights.round(3), terms.round(digits)].tolist())
        for pick in event.picks:
            residual, weight, term = (np.nan, 0.0, 0.0) if pick.reason else next(fitted)
            station = f"{pick.station}.{pick.location}" if pick.location else pick.station
            time = time_cell(pick.time, pick.fine, setup)
            row = (event.name, station, pick.phase, time, pick.error, residual, weight, pick.reason, pick.delay, term)
            for column, value in zip(columns.values(), row, strict=True):
                column.append(value)
        if event.intervals:
            given, residuals = event.intervals.given, event.intervals.residuals_at(event.point).round(digits)
            fits = np.c_[given.pick_errors, residuals, event.intervals.weights.round(3)].tolist()
            for index, fit in zip(given.stations, fits, strict=True):
                cells = (event.name, setup.codes[index], "S-P", np.nan if setup.is_relative else "", *fit, "", 0.0, 0.0)
                for column, value in zip(columns.values(), cells, strict=True):
                    column.append(value)
    return {heading: values for heading, values in columns.items() if heading not in optional or any(values)}


def synthetic_source_table(outcomes: Sequence[Outcome], frame: Frame, kind: str) -> Columns:
    """Reverse locations, or the error map. `median_error_km` is of the tests' distances from the true source."""
    tasks, digits = first_of_each_task(outcomes, kind), decimals(frame)
    shifts = np.reshape([task.shift for task in tasks], (-1, 3))
    found = [task.samples if len(task.samples) else task.point[None] for task in tasks]
    errors = [np.linalg.norm(points - task.source, axis=1) for points, task in zip(found, tasks, strict=True)]
    east, north, down = shifts.T.round(digits).tolist()
    return {
        **({"name": [task.name for task in tasks]} if kind == "reverse" else {}),
        **frame.columns([task.source for task in tasks]),
        "shift_km": np.linalg.norm(shifts, axis=1).round(digits).tolist(),
        "shift_east_km": east,
        "shift_north_km": north,
        "shift_down_km": down,
        "median_error_km": [round(float(np.median(each)), digits) for each in errors],
        "tests": [len(task.samples) for task in tasks],
        **_quality(tasks, frame),
    }


def ray_table(outcomes: Sequence[Outcome]) -> Columns:
    rays = [each for each in outcomes if each.type == "ray"]
    straight = [math.dist(ray.samples[-1], ray.samples[0]) if len(ray.samples) else np.nan for ray in rays]
    return {
        "name": [ray.name for ray in rays],
        "model": [ray.model for ray in rays],
        "time_s": [ray.time for ray in rays],
        "distance_km": straight,
        "length_km": [float(np.linalg.norm(np.diff(ray.samples, axis=0), axis=1).sum()) or np.nan for ray in rays],
        "effective_velocity_km_s": [km / (ray.time or np.nan) for km, ray in zip(straight, rays, strict=True)],
        "note": ["; ".join(ray.notes) for ray in rays],
    }


def sample_table(outcomes: Sequence[Outcome], frame: Frame, kinds: Sequence[str]) -> Columns:
    chosen = [each for each in outcomes if each.type in kinds and len(each.samples)]
    return {
        "name": [each.name for each in chosen for _ in each.samples],
        "model": [each.model for each in chosen for _ in each.samples],
        **frame.columns([point for each in chosen for point in each.samples]),
    }


def _quality(outcomes: Sequence[Outcome], frame: Frame) -> Columns:
    def of_ellipses(name: str, digits: int = decimals(frame)) -> list[float]:
        return [round(getattr(each.ellipse, name, np.nan), digits) for each in outcomes]

    return {
        "gap": [round(each.gap, 1) for each in outcomes],
        "ellipse_major_km": of_ellipses("major"),
        "ellipse_minor_km": of_ellipses("minor"),
        "ellipse_azimuth": of_ellipses("azimuth", 5),
        "depth_error_km": of_ellipses("depth"),
        "status": [each.status for each in outcomes],
        "note": ["; ".join(each.notes) for each in outcomes],
    }
