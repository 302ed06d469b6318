"""station_terms.csv, which a later job can read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seisgrid.errors import InputError
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.text.quantities import counted, listed
from seisgrid.formats.text.tables import read_table
from seisgrid.formats.text.unread import meaningful_unread
from seisgrid.location.sharpening.frozen import Terms

_COLUMNS = {"station": ("sta", "code"), "phase": (), "term": ("delay", "correction"), "picks": ()}
_PLACES = [("lat", "lon", "depth_km"), *(tuple(f"{axis}_{unit}" for axis in "xyz") for unit in ("km", "m", "mm"))]


def term_columns(terms: Terms, codes: Sequence[str], frame: Frame) -> dict[str, list[Any]]:
    """Terms that vary have a row for each node, with its place."""
    keys, nodes = (
        each.ravel() for each in np.meshgrid(np.flatnonzero(terms.counts), np.arange(len(terms.nodes)), indexing="ij")
    )
    return {
        "station": [codes[key // 2] for key in keys.tolist()],
        "phase": ["PS"[key % 2] for key in keys],
        "term_s": terms.seconds[nodes, keys].round(10 if frame.unit else 6).tolist(),
        "picks": terms.counts[keys].tolist(),
        **(frame.columns(terms.nodes[nodes]) if len(terms.nodes) > 1 else {}),
    }


def read_terms(path: Path, codes: Sequence[str], frame: Frame) -> tuple[Terms, list[str]]:
    """For the stations of these `codes`, with remarks. A station that moved has the same terms at each place."""
    table = read_table(
        path, {**_COLUMNS, **{name: () for names in _PLACES for name in names}}, ("station", "phase", "term")
    )
    names = tuple(f"{axis}_{frame.unit}" for axis in "xyz") if frame.unit else _PLACES[0]
    varies = any(each[0] in table.headings for each in _PLACES)
    if varies and not set(names) <= set(table.headings):
        raise InputError(f"{path}: its places are in another frame. This job needs the columns {', '.join(names)}.")
    given: dict[str, dict[tuple[int, tuple[float, ...]], list[float]]] = {}
    for row in table:
        if (phase := row.text("phase").upper()) not in ("P", "S"):
            raise row.error(f"the phase must be P or S, not {row.text('phase')!r}")
        place = tuple(row.number(name) for name in names) if varies else ()
        given.setdefault(row.text("station"), {}).setdefault((phase == "S", place), []).append(
            row.number("term", -100, 100)
        )
    places = {
        place: number for number, place in enumerate(dict.fromkeys(place for own in given.values() for _, place in own))
    }
    seconds, matcher, stations = (
        np.full((len(places), 2 * len(codes)), np.nan),
        StationMatcher(list(given)),
        list(given.values()),
    )
    for source, code in enumerate(codes):
        for (wave, place), values in ({} if (found := matcher.find(code)) is None else stations[found]).items():
            seconds[places[place], 2 * source + wave] = np.mean(values)
    counts = np.isfinite(seconds).sum(axis=0)
    if not counts.any():
        raise InputError(f"{path}: has a term for none of the stations in use, such as {codes[0]!r}.")
    seconds = np.where(np.isnan(seconds), np.nansum(seconds, axis=0) / np.maximum(counts, 1), seconds)
    remarks = meaningful_unread(table)
    if lacking := [code for code, own in zip(codes, counts.reshape(-1, 2), strict=True) if not own.any()]:
        remarks.append(f"{path.name} has no term for {counted(len(lacking), 'station')}: {listed(lacking)}.")
    return Terms(frame.to_points(list(places)) if varies else np.zeros((1, 3)), seconds, counts), remarks
