"""What the later stages need of the job's files, read and frozen with the first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import h5py
import numpy as np

from seisgrid.batch.identity import Files
from seisgrid.formats.catalogues.differences import read_differences
from seisgrid.formats.catalogues.picks import PickedEvent
from seisgrid.formats.hdf5 import freeze, write_json
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.settings import Document
from seisgrid.location.frozen import Work
from seisgrid.location.job import Job
from seisgrid.location.screening import Screen
from seisgrid.location.sharpening.correlations import matched, with_their_sign
from seisgrid.location.sharpening.frozen import Correlations
from seisgrid.location.sharpening.stages import event_units
from seisgrid.location.sharpening.term_tables import read_terms
from seisgrid.location.worklist import Entry


@dataclass(frozen=True)
class Matched:
    """Differential times whose sources are still the screen's stations, and the count of rows by their fate."""

    rows: Correlations
    counts: dict[str, int]
    remarks: list[str]

    def at_sources(self, used: Sequence[int]) -> "Matched":
        """`used` are the stations that become sources, in order."""
        return replace(self, rows=replace(self.rows, sources=np.searchsorted(used, self.rows.sources).astype(np.int32)))


def read_correlations(document: Document, files: Files, events: Sequence[PickedEvent], screen: Screen) -> Matched:
    if not (paths := files.get("relocate.differential_times")):
        return Matched(Correlations.none(), {}, [])
    differences = read_differences(paths)
    with document.blaming("relocate.differential_times"):
        return Matched(*matched(differences, events, screen), differences.remarks)


def freeze_inputs(
    frozen: h5py.Group,
    job: Job,
    files: Files,
    entries: Sequence[Entry],
    work: Work,
    found: Matched,
    codes: Sequence[str],
    frame: Frame,
) -> list[str]:
    """Returns remarks."""
    remarks, units = list(found.remarks), event_units(work)
    if paths := files.get("station_terms.file"):
        given, on_terms = read_terms(paths[0], codes, frame)
        remarks += on_terms
        freeze(frozen, "given_terms", given)
    if job.relocate:
        freeze(frozen, "references", np.array([_reference(entries[task]) for task in work.tasks[units]]))
    if job.relocate and found.counts:
        rows, on_sign = with_their_sign(found.rows, work, units, job.relocate.order)
        remarks += on_sign
        freeze(frozen, "correlations", rows)
        write_json(frozen, "counts", found.counts)
    return remarks


def _reference(entry: Entry) -> float:
    """The pick file's origin time, in seconds after the event's earliest pick in use."""
    event, times = entry.task.origin, [each.pick.time for each in entry.picks if not each.reason]
    return event.reference - min(times) if event and event.reference is not None and times else np.nan
