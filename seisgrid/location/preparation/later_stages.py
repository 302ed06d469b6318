"""What the later stages need of the job's files, read and stored with the first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import h5py
import numpy as np

from seisgrid.batch.identity import Files
from seisgrid.formats.catalogues.differences import read_differences
from seisgrid.formats.catalogues.picks import PickedEvent
from seisgrid.formats.hdf5 import store, write_json
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.settings import Document
from seisgrid.location.hypocentres.inputs import Work
from seisgrid.location.job import Job
from seisgrid.location.preparation.differential_times import match_differences, with_their_sign
from seisgrid.location.preparation.screening import Screen
from seisgrid.location.preparation.worklist import ScreenedTask
from seisgrid.location.relocation.inputs import Correlations
from seisgrid.location.relocation.term_tables import read_terms


@dataclass(frozen=True)
class MatchedDifferences:
    """Differential times whose stations are at first the screen's, and the count of rows by their fate."""

    rows: Correlations
    counts: dict[str, int]
    remarks: list[str]

    def among(self, used: Sequence[int]) -> "MatchedDifferences":
        """With the stations numbered among those in use, which are in order."""
        stations = np.searchsorted(used, self.rows.stations).astype(np.int32)
        return replace(self, rows=replace(self.rows, stations=stations))


def read_correlations(
    document: Document, files: Files, events: Sequence[PickedEvent], screen: Screen
) -> MatchedDifferences:
    if not (paths := files.get("relocate.differential_times")):
        return MatchedDifferences(Correlations.none(), {}, [])
    differences = read_differences(paths)
    with document.blaming("relocate.differential_times"):
        return MatchedDifferences(*match_differences(differences, events, screen), differences.remarks)


def store_later_inputs(
    group: h5py.Group,
    job: Job,
    files: Files,
    entries: Sequence[ScreenedTask],
    work: Work,
    found: MatchedDifferences,
    codes: Sequence[str],
    frame: Frame,
) -> list[str]:
    """Returns remarks."""
    remarks = list(found.remarks)
    if paths := files.get("station_terms.file"):
        given, on_terms = read_terms(paths[0], codes, frame)
        remarks += on_terms
        store(group, "given_terms", given)
    if job.relocate:
        store(group, "references", np.array([_reference(entries[task]) for task in work.events().tasks]))
    if job.relocate and found.counts:
        rows, on_sign = with_their_sign(found.rows, work, job.relocate.order)
        remarks += on_sign
        store(group, "correlations", rows)
        write_json(group, "counts", found.counts)
    return remarks


def _reference(entry: ScreenedTask) -> float:
    """The pick file's origin time, in seconds after the event's earliest pick in use."""
    event, times = entry.task.origin, [each.pick.time for each in entry.picks if not each.reason]
    return event.reference - min(times) if event and event.reference is not None and times else np.nan
