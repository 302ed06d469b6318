"""Which rows of the job's tables of splitting belong to which station."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from seisgrid.anisotropy.job import Job
from seisgrid.formats.splitting.reader import Measurement, read_measurements
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.settings import Document, nearest_hint


def rows_by_station(
    document: Document, job: Job, tables: Sequence[Path], recorded: Sequence[str]
) -> tuple[dict[str, list[Measurement]], list[str]]:
    """Under the codes that the `recorded` stations have, where a row is of one of them; and remarks on the tables."""
    rows: dict[str, list[Measurement]] = defaultdict(list)
    remarks = []
    for path in tables:
        measurements, notes = read_measurements(path)
        remarks += notes
        for each in measurements:
            if job.stations and not each.station:
                raise document.error("sks.measurements", f"with [stations], each row of {path.name} needs a `station`")
            rows[each.station].append(each)
    unnamed = rows.pop("", [])
    # One table may give a station's network, and another not.
    rows = _under([code for code in rows if "." in code], rows)
    if job.sks and job.sks.station:
        codes = list(rows)
        if (index := StationMatcher(codes).find(job.sks.station)) is None:
            hint = nearest_hint(job.sks.station, codes)
            raise document.error("sks.station", f"no table holds one station {job.sks.station!r}. {hint}")
        return dict.fromkeys(recorded or [codes[index]], rows[codes[index]] + unnamed), remarks
    if len(rows) == 1 and len(recorded) == 1 and (job.synthetic or not recorded[0].strip(".")):
        rows = {recorded[0]: next(iter(rows.values()))}
    rows = _under(recorded, rows)
    if unnamed:
        rows |= {code: rows.get(code, []) + unnamed for code in recorded or list(rows) or [tables[0].stem]}
    if tables and recorded and not rows.keys() & recorded:
        advice = "" if job.stations else " If one is this station, name it as `station` in [sks]."
        remarks.append(f"The tables of splitting hold only other stations: {listed(sorted(rows), 5)}.{advice}")
    return rows, remarks


def _under(codes: Sequence[str], rows: dict[str, list[Measurement]]) -> dict[str, list[Measurement]]:
    matcher, joined = StationMatcher(codes), dict[str, list[Measurement]]()
    for code, own in rows.items():
        index = matcher.find(code)
        joined.setdefault(code if index is None else codes[index], []).extend(own)
    return joined
