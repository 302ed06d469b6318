"""Finds the records that a job names."""

from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from seisgrid.anisotropy.job import Job, RecordsSection
from seisgrid.anisotropy.observations.synthetic import synthetic_records
from seisgrid.formats.metadata import read_events, read_sensors
from seisgrid.formats.recordings import StationRecords
from seisgrid.formats.settings import Document, nearest_hint
from seisgrid.formats.traces import index_traces
from seisgrid.formats.waveforms import station_records


def load_records(document: Document, job: Job, files: dict[str, list[Path]]) -> StationRecords:
    if job.synthetic:
        return synthetic_records(job.synthetic_grid(job.synthetic).model(0), job.synthetic)
    assert job.records is not None
    return _read_records(document, job.records, files)


def _read_records(document: Document, settings: RecordsSection, files: dict[str, list[Path]]) -> StationRecords:
    entries, unreadable = index_traces(files["records.waveforms"])
    if not entries:
        raise document.error(
            "records.waveforms", f"no file holds a waveform. {unreadable[0].name} is {unreadable[0].reason}"
        )
    entries = [entry for entry in entries if _matches(entry.channel, settings.channels)]
    if not entries:
        raise document.error("records.channels", f"no channel matches {settings.channels!r}")
    codes = sorted({entry.station for entry in entries})
    chosen = [code for code in codes if _matches(code, settings.station or "*")]
    if not chosen:
        raise document.error(
            "records.station", f"no file holds {settings.station!r}. {nearest_hint(settings.station or '', codes)}"
        )
    if len(chosen) > 1:
        raise document.error(
            "records.waveforms",
            f"the files hold several stations ({', '.join(chosen[:8])}), where one is expected. "
            f'Choose one with station = "{chosen[0]}"',
        )
    catalogue, without_origin = read_events(files["records.events"]) if settings.events else (None, [])
    sensors = read_sensors(files.get("records.stations", []))
    own = [entry for entry in entries if entry.station == chosen[0]]
    records = station_records(chosen[0], own, catalogue, sensors.get(chosen[0], []))
    return replace(records, set_aside=(*unreadable, *without_origin, *records.set_aside))


def _matches(code: str, pattern: str) -> bool:
    """A pattern may leave out the part before the dot: the network, or the location."""
    return fnmatchcase(code if "." in pattern else code.partition(".")[2], pattern)
