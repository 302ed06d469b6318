"""summary.json."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from seisgrid.formats.stations.matching import UNKNOWN_STATION
from seisgrid.formats.text.columns import records
from seisgrid.formats.text.quantities import counted, length_text, listed
from seisgrid.location import listings
from seisgrid.location.listings import median
from seisgrid.location.outcomes import LOCATED, NOT_LOCATED, Judge, Outcome
from seisgrid.location.sharpening.gathering import Sharpening


def summary_of(
    judge: Judge, outcomes: Sequence[Outcome], tables: dict[str, listings.Columns], sharpening: Sharpening
) -> dict[str, Any]:
    catalogue, grid = tables["catalog"], tables["error_map"]
    statuses, count = Counter(catalogue["status"]), len(catalogue["status"])
    picks = [pick for each in outcomes if each.type == "reverse" for pick in each.picks]
    picks += [pick for each in listings.first_of_each_task(outcomes, "event") for pick in each.picks]
    unknown = Counter(pick[0] for pick in picks if pick[4] == UNKNOWN_STATION)
    warnings = [*judge.remarks, *sharpening.warnings]
    if unknown:
        named = listed([code for code, _ in unknown.most_common()])
        warnings.append(
            f"The list lacks {counted(len(unknown), 'station')}, with {counted(unknown.total(), 'pick')}: {named}."
        )
    notes = zip(catalogue["note"], catalogue["status"], strict=True)
    for note, events in Counter(note for note, status in notes if status == NOT_LOCATED).items():
        warnings.append(f"{counted(events, 'event')} not located, as {'' if events == 1 else 'for each, '}{note}.")
    medians = {key: median(grid[key]) for key in ("shift_km", "ellipse_major_km", "depth_error_km", "median_error_km")}

    sentences = []
    if count:
        flagged = count - statuses[LOCATED] - statuses[NOT_LOCATED]
        sentences.append(
            f"{count - statuses[NOT_LOCATED]:,} of {counted(count, 'event')} located"
            + (f", {flagged:,} of them flagged." if flagged else ".")
        )
    if (relocation := sharpening.summary.get("relocation")) and relocation["relocated"]:
        sentences.append(
            f"{relocation['relocated']:,} relocated, to ±{length_text(relocation['relative_major_km'])} from their "
            "neighbours."
        )
    if medians["median_error_km"] is not None:
        # With no tests, the error of a source is its systematic shift alone.
        error, ellipse = (length_text(medians[key] or 0) for key in ("median_error_km", "ellipse_major_km"))
        shift = f", and the shift is {error}" if judge.study.truth == "true" else ""
        found = f"error is {error}" if any(grid["tests"]) else f"95% ellipse reaches {ellipse}{shift}"
        sentences.append(f"Over {counted(len(grid['status']), 'synthetic source')}, the median {found}.")
    for name, noun in (("reverse", "reverse location"), ("rays", "ray")):
        if tasks := len(tables[name]["name"]):
            sentences.append(f"{counted(tasks, noun)} {'is' if tasks == 1 else 'are'} listed.")
    return {
        "explanation": " ".join(sentences) or "No source of the error map can be located.",
        "warnings": warnings,
        "events": count,
        "located": count - statuses[NOT_LOCATED],
        "statuses": dict(statuses),
        "medians": {key: median(catalogue[key]) for key in ("rms_s", "gap", "ellipse_major_km", "depth_error_km")},
        "picks_set_aside": dict(Counter(pick[4] for pick in picks if pick[4])),
        "unassociated_picks": judge.unassociated,
        "unknown_stations": dict(unknown.most_common()),
        **sharpening.summary,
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
