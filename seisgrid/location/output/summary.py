"""summary.json."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from seisgrid.formats.stations.matching import UNKNOWN_STATION
from seisgrid.formats.text.columns import records
from seisgrid.formats.text.quantities import counted, length_text, listed
from seisgrid.location.hypocentres.outcomes import LOCATED, NOT_LOCATED, Outcome, Setup
from seisgrid.location.output.errors import errors_summary, offset_warnings
from seisgrid.location.output.relocation import Relocation
from seisgrid.location.output.tables import Columns, first_of_each_task, median


def summary_of(
    setup: Setup, outcomes: Sequence[Outcome], tables: dict[str, Columns], relocation: Relocation
) -> dict[str, Any]:
    catalogue, grid = tables["catalog"], tables["error_map"]
    statuses, count = Counter(catalogue["status"]), len(catalogue["status"])
    picks = [pick for each in outcomes if each.type == "reverse" for pick in each.picks]
    events = first_of_each_task(outcomes, "event")
    picks += [pick for each in events for pick in each.picks]
    unknown = dict(Counter(pick.station for pick in picks if pick.reason == UNKNOWN_STATION).most_common())
    warnings = [*setup.remarks, *offset_warnings(setup, events), *relocation.warnings]
    if unknown:
        stations, lost = counted(len(unknown), "station"), counted(sum(unknown.values()), "pick")
        warnings.append(f"The list lacks {stations}, with {lost}: {listed(list(unknown))}.")
    notes = zip(catalogue["note"], catalogue["status"], strict=True)
    for note, alike in Counter(note for note, status in notes if status == NOT_LOCATED).items():
        warnings.append(f"{counted(alike, 'event')} not located, as {'' if alike == 1 else 'for each, '}{note}.")
    medians = {key: median(grid[key]) for key in ("shift_km", "ellipse_major_km", "depth_error_km", "median_error_km")}

    sentences, located = [], count - statuses[NOT_LOCATED]
    if count:
        flagged = located - statuses[LOCATED]
        ending = f", {flagged:,} of them flagged." if flagged else "."
        sentences.append(f"{located:,} of {counted(count, 'event')} located{ending}")
    if (moved := relocation.summary.get("relocation")) and moved["relocated"]:
        error = length_text(moved["relative_major_km"])
        sentences.append(f"{moved['relocated']:,} relocated, to ±{error} from their neighbours.")
    if medians["median_error_km"] is not None:
        # With no tests, the error of a source is its systematic shift alone.
        error, ellipse = (length_text(medians[key] or 0) for key in ("median_error_km", "ellipse_major_km"))
        shift = f", and the shift is {error}" if setup.inputs.truth == "true" else ""
        found = f"error is {error}" if any(grid["tests"]) else f"95% ellipse reaches {ellipse}{shift}"
        sentences.append(f"Over {counted(len(grid['status']), 'synthetic source')}, the median {found}.")
    for name, noun in (("reverse", "reverse location"), ("rays", "ray")):
        if tasks := len(tables[name]["name"]):
            sentences.append(f"{counted(tasks, noun)} {'is' if tasks == 1 else 'are'} listed.")
    error_map = {"sources": len(grid["status"]), "statuses": dict(Counter(grid["status"])), "medians": medians}
    table_count = sum(len(each.times) for each in setup.inputs.tables.values())
    return {
        "explanation": " ".join(sentences) or "No source of the error map can be located.",
        "warnings": warnings,
        "events": count,
        "located": located,
        "statuses": dict(statuses),
        "medians": {key: median(catalogue[key]) for key in ("rms_s", "gap", "ellipse_major_km", "depth_error_km")},
        "errors": errors_summary(events, setup.frame),
        "picks_set_aside": dict(Counter(pick.reason for pick in picks if pick.reason)),
        "unassociated_picks": setup.unassociated,
        "unknown_stations": unknown,
        **relocation.summary,
        "reverse": list(records(tables["reverse"])),
        "rays": list(records(tables["rays"])),
        "error_map": error_map if grid["status"] else None,
        "graph": {"vertices": len(setup.inputs.vertices), "tables": table_count},
    }
