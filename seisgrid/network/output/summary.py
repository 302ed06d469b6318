"""The parts of summary.json, and the answer in words."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.text.quantities import counted
from seisgrid.network.design.search import Placement, make_placer
from seisgrid.network.evaluation import NOTES
from seisgrid.network.inputs.detection import STATION_COLUMNS
from seisgrid.network.output.assessment import Assessment
from seisgrid.network.problem import NetworkProblem

# Searches within this fraction of the best count as agreeing with it.
_AGREEMENT = 0.01
# For a network at least so many km across: a usual error of its picks, and the length that 1 km/s makes of that.
_SCALES = ((5.0, "0.1 s", 0.1, "km"), (0.02, "1 ms", 1.0, "m"), (0.0, "1 µs", 1.0, "mm"))


def design_summary(
    problem: NetworkProblem, placements: Sequence[Placement], whole: Sequence[Placement], new: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    assert problem.design
    none = Placement(np.empty(0, int), np.empty((0, 3)), *make_placer(problem).value([]))
    best = {len(each.sites): each for each in sorted([none, *placements], key=lambda each: each.rank, reverse=True)}
    starts = [each.value for each in whole if each.rank[0] == whole[0].rank[0] and np.isfinite(each.value)]
    return {
        "criterion": problem.design.criterion,
        "over": "worst case" if problem.design.worst_case else "weighted mean",
        "units": "" if problem.assumptions.on_sphere and problem.design.criterion == "C" else "km/s",
        "value": _finite(whole[0].value),
        "unbounded": whole[0].unbounded,
        "searches": len(whole),
        "agreeing": sum(value <= starts[0] * (1 + _AGREEMENT) for value in starts),
        "starts": starts,
        "curve": [
            {"added": count, "value": _finite(best[count].value), "unbounded": best[count].unbounded}
            for count in sorted(best)
        ],
        "new": [{key: value for key, value in each.items() if key not in ("new", *STATION_COLUMNS)} for each in new],
    }


def assessment_summary(assessment: Assessment) -> dict[str, Any]:
    found = assessment.evaluation
    shown = {
        "j_km_s": found.bound,
        "j_depth_km_s": found.depth_bound,
        "inverse_norm": found.inverse_norm,
        "gap": found.gap,
        "min_magnitude": found.min_magnitude,
    }
    return {
        "stations": len(assessment.stations),
        "unbounded": dict(Counter(NOTES[reason] for reason in found.reasons[np.isinf(found.bound)].tolist())),
        **{name: _spread(values) for name, values in shown.items()},
    }


def _spread(values: Floats) -> dict[str, float | None]:
    ordered = np.sort(values)
    return {"best": _finite(ordered[0]), "median": _finite(ordered[len(values) // 2]), "worst": _finite(ordered[-1])}


def sentences(summary: dict[str, Any], size: float) -> list[str]:
    """The first is the headline. `size` is that of the sources and stations, in km."""
    network, design = summary["network"], summary["design"]
    bound, magnitude, stations = network["j_km_s"], network["min_magnitude"], counted(network["stations"], "station")
    if bound["median"] is None:
        found = [f"With {stations}, most sources have an infinite bound."]
    else:
        _, error, factor, unit = next(scale for scale in _SCALES if size >= scale[0])
        reach = f"{factor * bound['median']:.3g} {unit}"
        # The flat system solves for the epicentre, and depth has a bound of its own.
        what = "source" if summary["geometry"] == "3d" else "epicentre"
        found = [f"With {stations}, the median {what} is placed within {reach} if no pick is over {error} off."]
    if magnitude["median"] is not None:
        found.append(_detection(magnitude["median"], magnitude["worst"]))
    if design and design["value"] is not None:
        start = design["curve"][0]
        origin = f"{start['value']:.4g}" if start["value"] is not None and not start["unbounded"] else ""
        value = f"{design['value']:.4g} {design['units']}".rstrip()
        added, searches = counted(len(design["new"]), "new station"), design["searches"]
        found.append(
            f"With {added}, the {design['criterion']} criterion {f'goes from {origin} to' if origin else 'is'} {value}."
        )
        if searches > 1:
            found.append(
                f"Of {searches} independent searches, {design['agreeing']} end within {_AGREEMENT:.0%} of that."
            )
    if bound["best"] is not None:
        found.append(f"The loss of {summary['most_missed'][0]['station']} would hurt most.")
    return found


def _detection(median: float, worst: float | None) -> str:
    if worst is not None and round(worst, 1) == round(median, 1):
        return f"Magnitude {worst:z.1f} is detected everywhere."
    everywhere = "" if worst is None else f", and {worst:z.1f} everywhere"
    return f"Magnitude {median:z.1f} is detected over half the sources{everywhere}."


def cautions(problem: NetworkProblem, summary: dict[str, Any]) -> list[str]:
    reasons, design = summary["network"]["unbounded"], summary["design"]
    found = [f"The bound is infinite for {counted(count, 'source')}: {reason}." for reason, count in reasons.items()]
    if design and design["value"] is None:
        remedy = "put the sources below them" if problem.assumptions.magnitude is None else "raise sources.magnitude"
        found.append(
            "No design gives any source a finite criterion, so the new stations' places mean nothing. Add "
            f"more stations, or {remedy}."
        )
    if np.isfinite(problem.terms).any() and summary["network"]["stations"] < problem.assumptions.min_stations:
        found.append(
            f"Nothing is detected, as the network is smaller than min_stations = {problem.assumptions.min_stations}."
        )
    return found


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
