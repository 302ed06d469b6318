"""From a station's swept blocks to its answer, arrays and report: at the merge, or as a survey's last stage."""

import json
import re
from collections.abc import Sequence
from typing import Any

import h5py

from seisgrid.anisotropy.job import AnalysisSection
from seisgrid.anisotropy.observations.data.prepared import Failure, reason_for
from seisgrid.anisotropy.sweep.inputs import PreparedStations
from seisgrid.batch.kinds import Outputs
from seisgrid.formats.text.columns import csv_text


def report_station(
    prepared: PreparedStations,
    station: int,
    settings: AnalysisSection,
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

    pieces = prepared.swept_pieces(station)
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
    prepared: PreparedStations,
    station: int,
    settings: AnalysisSection,
    results: h5py.Group,
    outputs: Outputs,
    folder: str,
) -> dict[str, Any] | Failure | None:
    """For a station of a survey, whose failure stops no other."""
    try:
        return report_station(prepared, station, settings, results, outputs, folder)
    except Exception as error:
        reason = reason_for(error, "its analysis")
        return Failure.of(prepared.observations(station), reason)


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
