"""Writes the catalogue, the other tables, results.h5 and the report."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure

from seisgrid.batch.chain import Block
from seisgrid.batch.kinds import Outputs
from seisgrid.formats.catalogues.stations import UNKNOWN_STATION
from seisgrid.formats.hdf5 import thaw
from seisgrid.formats.text.columns import records, write_tables
from seisgrid.formats.text.quantities import counted, length_text, listed
from seisgrid.location import figures, listings
from seisgrid.location.bulletin import catalogue_xml
from seisgrid.location.frozen import Ledger, Study
from seisgrid.location.outcomes import LOCATED, NOT_LOCATED, Judge, Outcome
from seisgrid.report.page import Page


def merge_blocks(frozen: h5py.Group, blocks: Iterator[Block], outputs: Outputs) -> dict[str, Any]:
    judge = Judge(thaw(frozen, "study", Study), thaw(frozen, "ledger", Ledger))
    outcomes, frame = list(judge.outcomes(blocks, judge.study.work)), judge.frame
    tables = {
        "catalog": listings.catalogue(outcomes, judge),
        "residuals": listings.residuals(outcomes, judge),
        "reverse": listings.synthetic_sources(outcomes, frame, "reverse"),
        "error_map": listings.synthetic_sources(outcomes, frame, "map"),
        "clouds": listings.clouds(outcomes, frame, ("event", "reverse")),
        "rays": listings.rays(outcomes),
        "ray_paths": listings.clouds(outcomes, frame, ("ray",)),
    }
    shown = {name: listings.in_unit(columns, frame) for name, columns in tables.items()}
    write_tables(shown, outputs.results, outputs.add_file)
    if events := listings.first_of_each_task(outcomes, "event"):
        outputs.add_file("catalog.xml", catalogue_xml(judge, events, tables["catalog"]))

    summary = _summary(judge, outcomes, tables)
    drawings: dict[str, Callable[[], Figure]] = {"overview": partial(figures.overview, judge, outcomes)}
    tested = [each for each in outcomes if each.type in ("event", "reverse") and len(each.cloud)]
    tested.sort(key=lambda each: each.type != "reverse")
    if groups := [list(group) for _, group in itertools.groupby(tested, lambda each: each.task)][: figures.MOST_CLOUDS]:
        drawings["clouds"] = partial(figures.cloud_figure, groups)
    if summary["error_map"]:
        drawings["error-map"] = partial(figures.error_map, judge, shown["error_map"])
    rows = {name: list(records(shown[name])) for name in ("catalog", "reverse", "rays")}
    context = {"summary": summary, "frame": frame, "length_text": length_text, **rows}
    outputs.add_page("report.html", Page("locate.html.j2", context, drawings))
    return summary


def _summary(judge: Judge, outcomes: Sequence[Outcome], tables: dict[str, listings.Columns]) -> dict[str, Any]:
    catalogue, grid = tables["catalog"], tables["error_map"]
    statuses, count = Counter(catalogue["status"]), len(catalogue["status"])
    picks = [pick for each in outcomes if each.type == "reverse" for pick in each.picks]
    picks += [pick for each in listings.first_of_each_task(outcomes, "event") for pick in each.picks]
    unknown = Counter(pick[0] for pick in picks if pick[4] == UNKNOWN_STATION)
    warnings = list(judge.remarks)
    if unknown:
        named = listed([code for code, _ in unknown.most_common()])
        warnings.append(
            f"The list lacks {counted(len(unknown), 'station')}, with {counted(unknown.total(), 'pick')}: {named}."
        )
    notes = zip(catalogue["note"], catalogue["status"], strict=True)
    for note, events in Counter(note for note, status in notes if status == NOT_LOCATED).items():
        warnings.append(f"{counted(events, 'event')} not located, as {'' if events == 1 else 'for each, '}{note}.")
    medians = {key: _median(grid[key]) for key in ("shift_km", "ellipse_major_km", "depth_error_km", "median_error_km")}

    sentences = []
    if count:
        flagged = count - statuses[LOCATED] - statuses[NOT_LOCATED]
        sentences.append(
            f"{count - statuses[NOT_LOCATED]:,} of {counted(count, 'event')} located"
            + (f", {flagged:,} of them flagged." if flagged else ".")
        )
    if medians["median_error_km"] is not None:
        sentences.append(
            f"Over {counted(len(grid['status']), 'synthetic source')}, the median error is "
            f"{length_text(medians['median_error_km'])}."
        )
    for name, noun in (("reverse", "reverse location"), ("rays", "ray")):
        sentences += [f"{counted(len(tables[name]['name']), noun)}."] if tables[name]["name"] else []
    return {
        "explanation": " ".join(sentences) or "No source of the error map can be located.",
        "warnings": warnings,
        "events": count,
        "located": count - statuses[NOT_LOCATED],
        "statuses": dict(statuses),
        "medians": {key: _median(catalogue[key]) for key in ("rms_s", "gap", "ellipse_major_km", "depth_error_km")},
        "picks_set_aside": dict(Counter(pick[4] for pick in picks if pick[4])),
        "unassociated_picks": judge.unassociated,
        "unknown_stations": dict(unknown.most_common()),
        "reverse": list(records(tables["reverse"])),
        "rays": list(records(tables["rays"])),
        "error_map": {"sources": len(grid["status"]), "statuses": dict(Counter(grid["status"])), "medians": medians}
        if grid["status"]
        else None,
        "graph": {
            "vertices": len(judge.study.vertices),
            "tables": sum(len(each.times) for each in judge.study.tables.values()),
        },
    }


def _median(values: Sequence[float]) -> float | None:
    known = [value for value in values if np.isfinite(value)]
    return float(np.median(known)) if known else None
