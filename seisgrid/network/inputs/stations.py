"""The sensors that count: those of a job's lists that are open, with the values that the job uses."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from seisgrid.errors import InputError
from seisgrid.formats.stations.reader import read_sensors
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.quantities import counted, listed
from seisgrid.formats.text.settings import Document
from seisgrid.formats.text.times import iso_time
from seisgrid.network.inputs.detection import STATION_COLUMNS, with_used_values
from seisgrid.network.job import Job

Epochs = Mapping[str, Sequence[Station]]
_DAY = 86400.0


def read_network(document: Document, paths: Sequence[Path], job: Job, remarks: list[str]) -> list[Station]:
    """The sensors that are open on the job's date, each under its label. Adds to `remarks`."""
    epochs = _epochs(paths, job, remarks)
    if job.date:
        day = datetime(job.date.year, job.date.month, job.date.day, tzinfo=UTC).timestamp()
        span = (day, day + _DAY)
    else:
        span = (now := time.time(), now + 1)
    stations = _open_in(epochs, *span)
    if not stations:
        with document.blaming("stations"):
            busiest = _busiest_moment(epochs)
        if job.date:
            raise document.error("date", f"no station is open on {job.date}. The most are on {_day(busiest)}")
        span = (busiest, busiest + 1)
        stations = _open_in(epochs, *span)
        remarks.append(
            f"No station is open today, so the network is judged on {_day(busiest)}, when the most were. Set `date` "
            "for another day."
        )
    absent = [label for label in epochs if label not in stations]
    closed = [label for label in absent if any(each.end <= span[0] for each in epochs[label])]
    advice = "" if job.date else " `date` sets the day."
    for labels, state in ((closed, "closed"), ([each for each in absent if each not in closed], "not yet open")):
        if labels:
            remarks.append(f"Left out as {state} on {_day(span[0])}: {listed(labels)}.{advice}")
    return _levelled(with_used_values(list(stations.values()), job.detection, remarks), job, remarks)


def read_sites(paths: Sequence[Path], job: Job, remarks: list[str]) -> list[Station]:
    """A closed station is as good a site as any."""
    sites = [replace(own[0], code=label) for label, own in _epochs(paths, job, remarks).items()]
    return with_used_values(sites, job.detection, remarks)


def _epochs(paths: Sequence[Path], job: Job, remarks: list[str]) -> Epochs:
    found = read_sensors(paths, job.elevation_unit, STATION_COLUMNS, job.sources.grid_unit)
    remarks += found.remarks
    return found.epochs


def _open_in(epochs: Epochs, start: float, end: float) -> dict[str, Station]:
    return {
        label: replace(each, code=label)
        for label, own in epochs.items()
        for each in own[::-1]
        if each.start < end and each.end > start
    }


def _busiest_moment(epochs: Epochs) -> float:
    """The last of those at which the most epochs are open."""
    starts, ends = np.sort([(each.start, each.end) for own in epochs.values() for each in own], axis=0).T
    moments = np.concatenate([starts, ends - 1])
    moments = np.sort(moments[np.isfinite(moments)])[::-1]
    counts = np.searchsorted(starts, moments, "right") - np.searchsorted(ends, moments, "right")
    if counts.max() < 1:
        raise InputError("every station's `end` comes before its `start`")
    return float(moments[np.argmax(counts)])


def _levelled(stations: list[Station], job: Job, remarks: list[str]) -> list[Station]:
    """Sea level, or a mine's datum, may be far from a sensor whose elevation is unknown."""
    known = [each.elevation for each in stations if each.elevation is not None]
    if not known:
        if job.sources.unit:
            remarks.append("The stations have no z, and are taken to be at z = 0.")
        return stations
    if lacking := [each.code for each in stations if each.elevation is None]:
        remarks.append(
            f"The others' median elevation is taken for {counted(len(lacking), 'station')}: {listed(lacking)}."
        )
    level = float(np.median(known))
    return [replace(each, elevation=level) if each.elevation is None else each for each in stations]


def _day(moment: float) -> str:
    return iso_time(moment)[:10]
