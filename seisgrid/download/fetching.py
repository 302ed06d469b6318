"""A fetch from end to end: stations, events, windows, and then the job."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from seisgrid.download.events import EventSearch, event_table
from seisgrid.download.folder import RECORDS, UNUSED, FetchFolder, opened
from seisgrid.download.options import Options, Selection, selection_of
from seisgrid.download.service import RateLimit, Service
from seisgrid.download.stations import StationEpochs, get_inventory, station_xml, stations_in
from seisgrid.download.watcher import FetchWatcher
from seisgrid.download.waveforms import FAILED, FetchedWindows, WaveformRequests
from seisgrid.download.windows import PhaseWindow, plan_windows
from seisgrid.errors import InputError, RunError
from seisgrid.formats.metadata import epoch_of
from seisgrid.formats.text.quantities import counted, listed
from seisgrid.formats.text.times import time_label
from seisgrid.shipped import shipped_folder

JOB, STATIONS, EVENTS, MISSING = "job.toml", "stations.xml", "events.csv", "missing.csv"
# For metadata that state no start: 1970, before which next to nothing is digital.
_EARLIEST = 0.0


def fetch(code: str, path: Path, options: Options, watcher: FetchWatcher) -> dict[str, Any]:
    selection, limit = selection_of(code, options), RateLimit(options.rate)
    services = {kind: Service(kind, options, limit, watcher) for kind in ("station", "event", "dataselect")}
    with opened(path, watcher) as folder:
        if options.refresh:
            folder.forget_answers()
        inventory = get_inventory(services["station"], selection, folder, watcher)
        stations = stations_in(inventory, selection)
        catalogue = EventSearch(services["event"], folder, watcher)
        events = catalogue.events(*_time_span(stations, selection, folder), options.min_magnitude)
        windows = plan_windows(stations, events, selection, options, watcher)
        _check_windows(windows, len(events), selection, options)

        fetched = WaveformRequests(services["dataselect"], folder, watcher).get(windows)
        folder.publish(MISSING, _missing_table(fetched))
        reasons = Counter(reason for _, reason in fetched.missing)
        if not fetched.windows:
            raise RunError(
                f"{services['dataselect']} gave none of {counted(len(windows), 'window')} "
                f"({listed(list(reasons), 3)}). See {MISSING}. Check the service, --channels and --user; "
                "--refresh asks again."
            )
        folder.publish(EVENTS, event_table(catalogue.with_interfering(fetched.windows)))
        folder.publish(STATIONS, station_xml(inventory))
        if moved := folder.use_only(fetched.names):
            watcher.note(f"Moved to {UNUSED}/, as these options leave them out: {counted(moved, 'file')}.")
        folder.publish(JOB, _job_text(selection, fetched).encode())
    if reasons[FAILED]:
        raise RunError(
            f"{services['dataselect']} failed on {counted(reasons[FAILED], 'window')}, listed in {MISSING}. "
            f"{JOB} runs with the rest, and the same command asks for them again."
        )
    return _summary(path, stations, fetched)


def _time_span(stations: Sequence[StationEpochs], selection: Selection, folder: FetchFolder) -> tuple[float, float]:
    """The present is that of the first fetch, so that running it again changes no file, and so no job."""
    key = ("present", selection.end if math.isfinite(selection.end) else None)
    folder.journal.put(key, folder.journal.get(key) or time.time() // 1)
    firsts, lasts = zip(*(epoch_of(each) for own in stations for epoch in own.epochs for each in epoch), strict=True)
    start, end = max(selection.start, min(firsts)), min(selection.end, max(lasts), folder.journal.get(key))
    start = start if math.isfinite(start) else _EARLIEST
    if start >= end:
        raise InputError(f"{selection.code} has recorded nothing between --start and --end, up to {time_label(end)}.")
    return start, end


def _check_windows(windows: Sequence[PhaseWindow], events: int, selection: Selection, options: Options) -> None:
    if not windows:
        raise InputError(
            f"Of {counted(events, 'event')}, none was {options.min_distance:g}–{options.max_distance:g}° from "
            f"{selection.code} while it recorded. Widen the time or the distances, or lower --min-magnitude."
        )
    if not any(window.choices for window in windows):
        raise InputError(f"--channels: {options.channels!r} matches no three components of one instrument.")


def _missing_table(fetched: FetchedWindows) -> bytes:
    rows = [
        (window.station.code, window.event.name, window.phase, time_label(window.start), time_label(window.end), reason)
        for window, reason in fetched.missing
    ]
    heading = ("station", "event", "phase", "start", "end", "reason")
    return "".join(",".join(row) + "\n" for row in (heading, *sorted(rows))).encode()


def _job_text(selection: Selection, fetched: FetchedWindows) -> str:
    """Only the checked code enters the text, so nothing needs quoting."""
    text = (shipped_folder("templates") / "fetch" / "job.toml.j2").read_text("utf-8")
    template = jinja2.Template(text, undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    phases = {window.phase for window in fetched.windows}
    files = {"records": RECORDS, "stations": STATIONS, "events": EVENTS}
    return template.render(files, code=selection.code, is_network=selection.is_network, phases=phases)


def _summary(path: Path, stations: Sequence[StationEpochs], fetched: FetchedWindows) -> dict[str, Any]:
    served = {window.station.code for window in fetched.windows}
    phases = Counter(window.phase for window in fetched.windows)
    return {
        "job": path / JOB,
        "stations": sorted(served),
        "stations_without_data": [station.code for station in stations if station.code not in served],
        "events": len({window.event for window in fetched.windows}),
        "windows": {"P": phases["P"], "SKS": phases["SKS"]},
        "new_files": fetched.new_files,
        "missing": [
            {"station": window.station.code, "event": window.event.name, "phase": window.phase, "reason": reason}
            for window, reason in fetched.missing
        ],
    }
