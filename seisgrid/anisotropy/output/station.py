"""From a station's swept blocks to its answer, arrays and report: at the merge, or as a survey's last stage."""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py

from seisgrid.anisotropy.job import AnalysisSection, Job
from seisgrid.anisotropy.observations.data.prepared import Failure, reason_for
from seisgrid.anisotropy.sweep.frozen import REPORT, SWEEP, Piece, Prepared
from seisgrid.anisotropy.sweep.workloads import report_workload
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Outputs, Workload
from seisgrid.batch.outputs import packed_outputs
from seisgrid.errors import InputError
from seisgrid.formats.hdf5 import copy_labelled, freeze, read_json, write_json
from seisgrid.formats.text.columns import csv_text
from seisgrid.formats.text.settings import Document
from seisgrid.report.style import font_embedding, using_font_embedding

Pieces = Iterable[tuple[Piece, h5py.Group]]


def report_station(
    prepared: Prepared,
    station: int,
    settings: AnalysisSection,
    pieces: Pieces,
    results: h5py.Group,
    outputs: Outputs,
    folder: str = "",
) -> dict[str, Any] | None:
    """Returns the summary, or None if a partial merge has none of the data's own sweep."""
    # The head node of a survey draws only the map, and so does without these.
    from seisgrid.anisotropy.analysis.inversion import merge_station
    from seisgrid.anisotropy.output.page import station_page
    from seisgrid.anisotropy.output.results import write_results
    from seisgrid.anisotropy.output.splitting_table import splitting_rows
    from seisgrid.anisotropy.output.summary import station_summary

    inversion = merge_station(prepared.sweep(station), prepared.observations(station), settings, pieces, results)
    if inversion is None:
        return None
    write_results(inversion, results)
    summary = station_summary(inversion)
    outputs.add_page(f"{folder}report.html", station_page(inversion, summary))
    if inversion.splitting:
        rows = splitting_rows(inversion)
        outputs.add_file(f"{folder}splitting.csv", csv_text(list(rows[0]), [list(row.values()) for row in rows]))
    if inversion.sweep.ladder:
        outputs.add_file(f"{folder}chosen.toml", inversion.sweep.ladder.job)
    if folder:
        text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
        outputs.add_file(f"{folder}summary.json", text + "\n")
    return summary


def report_or_fail(
    prepared: Prepared,
    station: int,
    settings: AnalysisSection,
    pieces: Pieces,
    results: h5py.Group,
    outputs: Outputs,
    folder: str,
) -> dict[str, Any] | Failure | None:
    """For a station of a survey, whose failure stops no other."""
    try:
        return report_station(prepared, station, settings, pieces, results, outputs, folder)
    except Exception as error:
        reason, seen = reason_for(error, "its analysis"), prepared.observations(station)
        return Failure(seen.station, reason, True, seen.latitude, seen.longitude)


def swept_pieces(prepared: Prepared, chain: Chain, station: int) -> Iterator[tuple[Piece, h5py.Group]]:
    for block in chain.blocks(SWEEP + prepared.shift, prepared.layout.units_of(range(station, station + 1))):
        for piece in prepared.layout.pieces(block.units):
            if piece.station == station:
                if reason := block.content.attrs.get(piece.failure_name):
                    raise InputError(reason)
                yield piece, block.content


def folders_for(codes: Sequence[str]) -> list[str]:
    """Each a folder in the run, and a group in results.h5. A code from a file's header may hold anything."""
    folders, taken = [], set()
    for code in codes:
        name = re.sub(r"[^A-Za-z0-9.-]", "_", code).strip(".") or "station"
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        folders.append(f"stations/{name}/")
    return folders


def plan_reports(document: Document, chain: Chain, frozen: h5py.Group) -> Workload:
    """All that a report shows of the job, or takes from this machine, is frozen, so that a change draws it anew."""
    with chain.frozen(chain.stages - 1) as sweep:
        for name in ("layout", "origins", "codes"):
            sweep.copy(name, frozen)
    frozen.attrs.update(stage=REPORT, shift=chain.stages - REPORT, font_embedding=font_embedding())
    write_json(frozen, "job_text", document.text)
    return report_workload(len(frozen["origins"]))


def station_reporter(frozen: h5py.Group, chain: Chain) -> Computer:
    """A unit is a station. It leaves its summary and packed outputs, or its `Failure`."""
    prepared, folders = Prepared(frozen, chain), folders_for(read_json(frozen, "codes"))
    document = Document.parse(Path("job.toml"), read_json(frozen, "job_text"))
    settings = document.checked(Job).analysis

    def report(station: int, block: h5py.Group, results: h5py.Group) -> None:
        group = block.create_group(str(station))
        outputs, pieces = packed_outputs(group, document.text), swept_pieces(prepared, chain, station)
        with using_font_embedding(int(frozen.attrs["font_embedding"])):
            outcome = report_or_fail(prepared, station, settings, pieces, results, outputs, folders[station])
        if isinstance(outcome, Failure):
            freeze(group, "failure", outcome)
            return
        # These may be gigabytes, and the sweep's blocks hold them already.
        for name in prepared.sweep(station).scales:
            results.pop(f"c_{name}", None)
        copy_labelled(results, outputs.results.require_group(folders[station]))
        write_json(group, "summary", outcome)

    def compute(units: range, block: h5py.Group) -> None:
        for station in units:
            with tempfile.TemporaryFile() as scratch, h5py.File(scratch, "w") as results:
                report(station, block, results)

    return compute
