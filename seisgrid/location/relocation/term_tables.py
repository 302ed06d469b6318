"""station_terms.csv, which a later job can read."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seisgrid.errors import InputError
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.text.quantities import counted, listed
from seisgrid.formats.text.tables import read_table
from seisgrid.location.relocation.inputs import Terms

_COLUMNS = {"station": ("sta", "code"), "phase": (), "term": ("delay", "correction"), "picks": ()}
_COORDINATES = [("lat", "lon", "depth_km"), *(tuple(f"{axis}_{unit}" for axis in "xyz") for unit in ("km", "m", "mm"))]


def term_columns(terms: Terms, codes: Sequence[str], frame: Frame) -> dict[str, list[Any]]:
    """Terms that vary have a row for each node, with its coordinates."""
    keys, nodes = np.nonzero(np.outer(terms.counts, np.ones(len(terms.nodes))))
    return {
        "station": [codes[key // 2] for key in keys.tolist()],
        "phase": ["PS"[key % 2] for key in keys],
        "term_s": terms.seconds[nodes, keys].round(10 if frame.unit else 6).tolist(),
        "picks": terms.counts[keys].tolist(),
        **(frame.columns(terms.nodes[nodes]) if len(terms.nodes) > 1 else {}),
    }


def read_terms(path: Path, codes: Sequence[str], frame: Frame) -> tuple[Terms, list[str]]:
    """For the stations of these `codes`, with remarks. A station that moved has the same terms at each position."""
    table = read_table(path, _COLUMNS | dict.fromkeys(itertools.chain(*_COORDINATES), ()), ("station", "phase", "term"))
    names = tuple(f"{axis}_{frame.unit}" for axis in "xyz") if frame.unit else _COORDINATES[0]
    varies = any(each[0] in table.headings for each in _COORDINATES)
    if varies and not set(names) <= set(table.headings):
        raise InputError(f"{path}: its points are in another frame. This job needs the columns {', '.join(names)}.")
    nodes: dict[tuple[float, ...], int] = {}
    given: dict[str, dict[tuple[int, int], list[float]]] = {}
    for row in table:
        if (phase := row.text("phase").upper()) not in ("P", "S"):
            raise row.error(f"the phase must be P or S, not {row.text('phase')!r}")
        point = tuple(row.number(name) for name in names) if varies else ()
        own = given.setdefault(row.text("station"), {})
        own.setdefault((phase == "S", nodes.setdefault(point, len(nodes))), []).append(row.number("term", -100, 100))
    seconds = np.full((len(nodes), 2 * len(codes)), np.nan)
    matcher, stations = StationMatcher(list(given)), list(given.values())
    for station, code in enumerate(codes):
        for (wave, node), values in ({} if (found := matcher.find(code)) is None else stations[found]).items():
            seconds[node, 2 * station + wave] = np.mean(values)
    counts = np.isfinite(seconds).sum(axis=0)
    if not counts.any():
        raise InputError(f"{path}: has a term for none of the stations in use, such as {codes[0]!r}.")
    seconds = np.where(np.isnan(seconds), np.nansum(seconds, axis=0) / np.maximum(counts, 1), seconds)
    remarks = table.unread_remarks()
    if lacking := [code for code, own in zip(codes, counts.reshape(-1, 2), strict=True) if not own.any()]:
        remarks.append(f"{path.name} has no term for {counted(len(lacking), 'station')}: {listed(lacking)}.")
    return Terms(frame.to_points(list(nodes)) if varies else np.zeros((1, 3)), seconds, counts), remarks
