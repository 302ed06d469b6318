"""Each station's own crust: values that replace those of the job's first layer."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.inputs.index import matches
from seisgrid.formats.text.settings import Document, nearest_hint
from seisgrid.formats.text.tables import read_table

CrustValues = dict[str, Any]

_COLUMNS = {
    "station": ("sta", "code", "name"),
    "thickness": ("thickness_km", "h", "h_km", "moho", "moho_km"),
    "vp": (),
    "vs": (),
    "density": ("rho",),
}


def crusts_by_station(document: Document, tables: Sequence[Path], codes: Sequence[str]) -> dict[str, CrustValues]:
    """Those of the stations that have one. The job file's own entries overrule the table's."""
    crusts: dict[str, CrustValues] = {}
    for row in (row for path in tables for row in read_table(path, _COLUMNS, ("station", "thickness"))):
        if row.text("station") in crusts:
            raise row.error(f"{row.text('station')!r} is listed twice")
        crusts[row.text("station")] = {key: row.number(key) for key in list(_COLUMNS)[1:] if row.has(key)}
    written: Mapping[str, CrustValues] = document.table.get("stations", {}).get("crust", {})
    for pattern in written:
        if not any(matches(code, pattern) for code in codes):
            raise document.error("stations.crust", f"no station is {pattern!r}. {nearest_hint(pattern, codes)}")
    found: dict[str, CrustValues] = {}
    for pattern, crust in (*crusts.items(), *written.items()):
        for code in codes:
            if matches(code, pattern):
                found[code] = {**found.get(code, {}), **crust}
    return found


def station_grids(document: Document, codes: Sequence[str], crusts: Mapping[str, CrustValues]) -> list[Grid]:
    common = document.checked(Job).grid()
    return [job_with_crust(document, code, crusts[code]).grid() if code in crusts else common for code in codes]


def job_with_crust(document: Document, code: str, crust: CrustValues) -> Job:
    top, *rest = document.table["layer"]
    table = {**document.table, "layer": [{**top, **crust}, *rest]}
    return Document(Path(f"{document.path}, with the crust of {code}"), "", table).checked(Job)
