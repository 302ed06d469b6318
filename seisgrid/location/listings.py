"""The outcomes as columns, for the CSV files, results.h5, QuakeML and the report. Lengths are in km until `in_unit`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.times import iso_time
from seisgrid.location.outcomes import Judge, Outcome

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
            name, values = (
                name[:-2] + frame.length_unit,
                (np.array(values, float) / frame.km_per_unit).round(5).tolist(),
            )
        converted[name] = values
    return converted


def time_cell(whole: float, part: float, judge: Judge) -> str | float:
    """The sum of two times: a date, or plain seconds if no pick has one."""
    return round(whole + part, 10) if judge.is_relative else time_text(whole, part, judge.frame)


def time_text(whole: float, part: float, frame: Frame) -> str:
    """Of the sum of two times, to the microsecond, or to the nanosecond in a frame of millimetres."""
    if not math.isfinite(part):
        return ""
    if frame.unit != "mm":
        return iso_time(whole + part)
    seconds, nanoseconds = divmod(round((whole % 1 + part) * 1e9), 10**9)
    return f"{iso_time(whole // 1 + seconds)[:20]}{nanoseconds:09d}Z"


def more_of(pick: Sequence[Any]) -> dict[str, Any]:
    return pick[5] if len(pick) > 5 else {}


def catalogue(outcomes: Sequence[Outcome], judge: Judge) -> Columns:
    events, frame = first_of_each_task(outcomes, "event"), judge.frame
    places = list(frame.columns([event.point for event in events]).items())
    columns: Columns = {
        "event_id": [event.name for event in events],
        "time": [time_cell(each.epoch, each.time, judge) for each in events],
        **dict(places[:3]),
        "rms_s": [round(event.rms, decimals(frame)) for event in events],
        **dict(places[3:]),
        "picks": [len(event.residuals) for event in events],
        "picks_set_aside": [len(event.picks) - len(event.residuals) for event in events],
        **_quality(events, frame),
    }
    if any(event.rival is not None for event in events):
        columns |= frame.columns([_NOWHERE if event.rival is None else event.rival for event in events], "second_")
    others = {each.task: each for each in outcomes if each.type == "event"}
    if any(others[event.task] is not event for event in events):
        points = np.array([_NOWHERE if others[event.task] is event else others[event.task].point for event in events])
        columns |= frame.columns(points, "true_model_")
        shifts = np.linalg.norm(points - [event.point for event in events], axis=1)
        columns["model_shift_km"] = shifts.round(decimals(frame)).tolist()
    return columns


def residuals(outcomes: Sequence[Outcome], judge: Judge) -> Columns:
    """`delay_s` and `term_s` were subtracted from the pick, and are listed where any pick has one."""
    headings = (
        "event_id",
        "station",
        "phase",
        "time",
        "error_s",
        "residual_s",
        "weight",
        "set_aside",
        "delay_s",
        "term_s",
    )
    columns: Columns = {heading: [] for heading in headings}
    for event in first_of_each_task(outcomes, "event"):
        fitted = zip(
            event.residuals.round(decimals(judge.frame)).tolist(), event.weights.round(3).tolist(), strict=True
        )
        terms = iter([] if event.terms is None else event.terms.round(decimals(judge.frame)).tolist())
        for pick in event.picks:
            (station, phase, time, error, reason), more = pick[:5], more_of(pick)
            text = time_cell(time, more.get("fine", 0.0), judge)
            station = f"{station}.{more['location']}" if "location" in more else station
            row = (
                event.name,
                station,
                phase,
                text,
                error,
                *((np.nan, 0.0) if reason else next(fitted)),
                reason,
                more.get("delay", 0.0),
                0.0 if reason else next(terms, 0.0),
            )
            for column, value in zip(columns.values(), row, strict=True):
                column.append(value)
    return {heading: values for heading, values in columns.items() if heading not in headings[-2:] or any(values)}


def synthetic_sources(outcomes: Sequence[Outcome], frame: Frame, kind: str) -> Columns:
    """Reverse locations, or the error map. `median_error_km` is of the tests' distances from the true source."""
    tasks, digits = first_of_each_task(outcomes, kind), decimals(frame)
    shifts = np.reshape([task.shift for task in tasks], (-1, 3))
    misses = [
        np.linalg.norm((task.cloud if len(task.cloud) else task.point[None]) - task.source, axis=1) for task in tasks
    ]
    return {
        **({"name": [task.name for task in tasks]} if kind == "reverse" else {}),
        **frame.columns([task.source for task in tasks]),
        "shift_km": np.linalg.norm(shifts, axis=1).round(digits).tolist(),
        **{
            f"shift_{name}_km": each.round(digits).tolist()
            for name, each in zip(("east", "north", "down"), shifts.T, strict=True)
        },
        "median_error_km": [round(float(np.median(each)), digits) for each in misses],
        "tests": [len(task.cloud) for task in tasks],
        **_quality(tasks, frame),
    }


def rays(outcomes: Sequence[Outcome]) -> Columns:
    traced = [each for each in outcomes if each.type == "ray"]
    straight = [float(np.linalg.norm(ray.cloud[-1] - ray.cloud[0])) if len(ray.cloud) else np.nan for ray in traced]
    return {
        "name": [ray.name for ray in traced],
        "model": [ray.model for ray in traced],
        "time_s": [ray.time for ray in traced],
        "distance_km": straight,
        "length_km": [float(np.linalg.norm(np.diff(ray.cloud, axis=0), axis=1).sum()) or np.nan for ray in traced],
        "effective_velocity_km_s": [
            km / ray.time if ray.time else np.nan for km, ray in zip(straight, traced, strict=True)
        ],
        "note": ["; ".join(ray.notes) for ray in traced],
    }


def clouds(outcomes: Sequence[Outcome], frame: Frame, kinds: Sequence[str]) -> Columns:
    chosen = [each for each in outcomes if each.type in kinds and len(each.cloud)]
    return {
        "name": [each.name for each in chosen for _ in each.cloud],
        "model": [each.model for each in chosen for _ in each.cloud],
        **frame.columns([point for each in chosen for point in each.cloud]),
    }


def _quality(outcomes: Sequence[Outcome], frame: Frame) -> Columns:
    headings = {
        "major": "ellipse_major_km",
        "minor": "ellipse_minor_km",
        "azimuth": "ellipse_azimuth",
        "depth": "depth_error_km",
    }
    return {
        "gap": [round(each.gap, 1) for each in outcomes],
        **{
            heading: [
                round(getattr(each.ellipse, key, np.nan), 5 if key == "azimuth" else decimals(frame))
                for each in outcomes
            ]
            for key, heading in headings.items()
        },
        "status": [each.status for each in outcomes],
        "note": ["; ".join(each.notes) for each in outcomes],
    }
