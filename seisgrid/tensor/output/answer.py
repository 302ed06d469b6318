"""The answer's part of the summary, and the answer in words."""

from dataclasses import asdict
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.text.quantities import counted, listed
from seisgrid.formats.text.times import iso_time
from seisgrid.tensor.analysis import causes, judgement
from seisgrid.tensor.analysis.ranges import DEVIATORIC, DOUBLE_COUPLE, Ranges, Solution, holds_zero, is_depth_resolved
from seisgrid.tensor.analysis.symptoms import is_at_end, is_poor
from seisgrid.tensor.analysis.trials import Trials
from seisgrid.tensor.forward.mechanism import (
    cosine,
    decomposition,
    fault_planes,
    magnitude_of,
    moment_magnitude,
    scalar_moment,
)
from seisgrid.tensor.problem import COMPONENTS, TensorProblem

_DISPERSION_MISFIT = 0.05


def named(tensor: Floats) -> dict[str, float]:
    return dict(zip(COMPONENTS, tensor.tolist(), strict=True))


def reported(problem: TensorProblem, found: list[Solution]) -> Solution:
    """The one that the job asks for."""
    return found[-1 if problem.simplest else 0]


def answer_of(trials: Trials, found: list[Solution]) -> dict[str, Any]:
    """`found` are the solutions from the most general to the simplest, or none if there is no answer."""
    problem, best, doubts, remarks = trials.problem, trials.best, judgement.doubts(trials), list(trials.problem.notes)
    source = dict.fromkeys(
        ("tensor", "m0", "mw", "planes", "shares", "form", "ranges", "simplest", "general", "depth_resolved")
    )
    source |= {"depth_km": best.depth, "variance_reduction": best.shifted.variance_reduction}
    status, explanation, truth = "unresolved", f"No tensor is given. {' '.join(doubts)}", problem.true_tensor
    if found:
        simplest, tried = found[-1], [each.depth for each in trials.by_depth]
        source |= {**_source(reported(problem, found)), "simplest": _source(simplest), "general": _source(found[0])}
        if ranges := simplest.ranges:
            source["depth_resolved"] = (
                is_depth_resolved(ranges, tried) and not is_at_end(trials) if len(tried) > 1 else None
            )
            doubts = doubts or judgement.doubts_from_ranges(trials, simplest)
        status = "doubtful" if doubts else "resolved"
        explanation = "Doubtful: " * bool(doubts) + _in_words(problem, simplest, source["depth_resolved"])
        remarks = [*_of_depth(trials, simplest, source["depth_resolved"]), *remarks, *judgement.remarks(trials)]
    near_surface = None
    if curve := problem.dispersion:
        misfit = float(np.nanmedian(np.nan_to_num(abs(curve.fitted / curve.picked - 1), nan=1)[curve.picked > 0]))
        near_surface = {"depth_km": curve.depth, "median_misfit": misfit}
        if misfit > _DISPERSION_MISFIT:
            remarks.append(f"The near-surface layers miss the dispersion curve by {misfit:.0%}. Narrow its `band`.")
    origin, fit = problem.origin, reported(problem, found).trial.shifted if found else best.shifted
    return {
        "status": status,
        "explanation": explanation,
        **source,
        "model": best.model.name,
        "origin": {
            "lat": origin.latitude,
            "lon": origin.longitude,
            "time": None if origin.time is None else iso_time(origin.time),
        },
        "deviatoric": problem.deviatoric or source["form"] in (DEVIATORIC, DOUBLE_COUPLE),
        "condition_number": fit.condition,
        "iterations": fit.iterations,
        "polarity_in_doubt": judgement.polarity_in_doubt(best.shifted),
        "reversed_variance_reduction": best.shifted.opposite,
        "cosine_to_truth": cosine(fit.tensor, truth) if found and truth is not None else None,
        "near_surface": near_surface,
        "chosen": _chosen(trials) if problem.chosen else None,
        "left_out": [asdict(each) for each in problem.left_out],
        "warnings": list(dict.fromkeys([*(doubts if found else ()), *remarks])),
    }


def _source(solution: Solution) -> dict[str, Any]:
    fit = solution.trial.shifted
    moment, parts = scalar_moment(fit.tensor), decomposition(fit.tensor)
    return {
        "form": solution.form,
        "tensor": named(fit.tensor),
        "m0": moment,
        "mw": moment_magnitude(moment),
        "planes": fault_planes(fit.tensor) if parts["dc"] > 1 else None,
        # What rounding leaves of a part that was ruled out is no part.
        "shares": {name: round(share, 9) + 0.0 for name, share in parts.items()},
        "depth_km": solution.trial.depth,
        "variance_reduction": fit.variance_reduction,
        "ranges": solution.ranges and {key: np.array(each).tolist() for key, each in vars(solution.ranges).items()},
    }


def _in_words(problem: TensorProblem, solution: Solution, depth_resolved: bool | None) -> str:
    trial, ranges = solution.trial, None if is_poor(solution.trial.shifted) else solution.ranges
    size, depth = f"Mw {magnitude_of(trial.shifted.tensor):.2f}", f"{trial.depth:g} km"
    if ranges:
        size += " ({:.2f} to {:.2f})".format(*ranges.mw)
        depth += (
            " (as given)" if depth_resolved is None else f" ({'unresolved: ' * (not depth_resolved)}{_depths(ranges)})"
        )
    sentences = [
        f"{size} at {depth} in the model “{trial.model.name}”, with a variance reduction of "
        f"{trial.shifted.variance_reduction:.1f}%.",
        _source_type(solution, ranges) if ranges else "",
        f"Left out: {listed([each.station for each in problem.left_out], 5)}." if problem.left_out else "",
    ]
    return " ".join(filter(None, sentences))


def _depths(ranges: Ranges) -> str:
    digits = 2 if ranges.depth_km[1] > 1.5 * ranges.depth_km[0] else 4
    return " to ".join(f"{float(f'{each:.{digits}g}'):g}" for each in ranges.depth_km)


def _source_type(solution: Solution, ranges: Ranges) -> str:
    parts = decomposition(solution.trial.shifted.tensor)
    shown = [
        f"{parts[key]:+.0f}% {name} ({span[0]:+.0f} to {span[1]:+.0f})"
        for key, name, span in (("iso", "isotropic", ranges.iso), ("clvd", "CLVD", ranges.clvd))
        if not holds_zero(span)
    ]
    if shown:
        return f"The source is {' and '.join(shown)}."
    if solution.form == DOUBLE_COUPLE:
        return "A double couple fits within the errors."
    return "Neither an isotropic part nor a CLVD is resolved by itself, but together they may be needed."


def _of_depth(trials: Trials, solution: Solution, is_resolved: bool | None) -> list[str]:
    tried, found = trials.by_depth, []
    if (
        (ranges := solution.ranges)
        and is_resolved is False
        and not is_depth_resolved(ranges, [each.depth for each in tried])
    ):
        first, last = ranges.depth_km
        fits = [each.shifted for each in tried if first <= each.depth <= last and each.shifted.is_resolved]
        reductions = [fit.variance_reduction for fit in fits]
        sizes = [magnitude_of(fit.tensor) for fit in fits]
        found.append(
            f"The depth is unresolved. From {_depths(ranges)} km the variance reduction is {min(reductions):.1f}–"
            f"{max(reductions):.1f}%, while Mw runs from {min(sizes):.2f} to {max(sizes):.2f}."
        )
    if is_at_end(trials):
        found.append(causes.depth_beyond(trials))
    return found


def _chosen(trials: Trials) -> dict[str, Any]:
    problem, depths = trials.problem, [each.depth for each in trials.by_depth]
    words = {
        "band": "the band, {:g}–{:g} Hz".format(*problem.band),
        "window": "each station's window, from the model's P to after its surface waves",
        "depth": f"{counted(len(depths), 'depth')} from {depths[0]:g} to {depths[-1]:g} km",
    }
    chosen = "; ".join(words[key] for key in problem.chosen)
    return {
        "keys": list(problem.chosen),
        "band": list(problem.band),
        "depths": depths,
        "explanation": f"Chosen for this job: {chosen}. chosen.toml holds that as an ordinary job.",
    }
