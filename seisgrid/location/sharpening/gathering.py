"""From all the stages' blocks to each event's final outcome, and what the summary says of the sharpening."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.formats.hdf5 import read_json, thaw
from seisgrid.formats.text.quantities import counted
from seisgrid.location.ellipses import resampled_ellipse
from seisgrid.location.frozen import Work
from seisgrid.location.listings import Columns, decimals, median
from seisgrid.location.outcomes import NOT_LOCATED, Judge, Outcome
from seisgrid.location.sharpening.frozen import CLASSES, CORRELATED, Clusters, Terms
from seisgrid.location.sharpening.stages import event_units
from seisgrid.location.sharpening.statistics import spread
from seisgrid.location.sharpening.stitching import Fit, stitch
from seisgrid.traveltime.kernels._rays import Medium

_WORRYING_SHARE = 0.2
_LEAST_TERM_PICKS = 5


@dataclass
class Sharpening:
    """`firsts` are the events' first outcomes, by task. `columns` are added to the catalogue, by task and heading."""

    firsts: dict[int, Outcome]
    terms: Terms | None = None
    fits: dict[str, Fit] = field(default_factory=dict)
    columns: dict[int, dict[str, Any]] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def catalogue_columns(self, events: list[Outcome], judge: Judge) -> Columns:
        firsts = [self.firsts.get(event.task, event) for event in events]
        points = np.reshape([first.point for first in firsts], (-1, 3))
        moved = np.linalg.norm(points - np.reshape([event.point for event in events], (-1, 3)), axis=1)
        columns = judge.frame.columns(points, "first_") | {
            "first_rms_s": [round(first.rms, decimals(judge.frame)) for first in firsts],
            "moved_km": moved.round(decimals(judge.frame)).tolist(),
        }
        for heading, absent in _RELOCATION_COLUMNS.items() if "relocation" in self.summary else ():
            columns[heading] = [self.columns.get(event.task, {}).get(heading, absent) for event in events]
        return columns


_RELOCATION_COLUMNS = {
    "relocated": False,
    "cluster": 0,
    "links": 0,
    **dict.fromkeys(("relative_major_km", "relative_minor_km", "relative_azimuth", "relative_depth_error_km"), np.nan),
}


def sharpened(judge: Judge, chain: Chain, outcomes: list[Outcome]) -> tuple[list[Outcome], Sharpening]:
    """`outcomes` are the first stage's. In a partial merge an event has the last outcome that is at hand."""
    latest = {each.task: each for each in outcomes if each.type == "event" and each.model == "assumed"}
    sharpening = Sharpening(dict(latest))
    stage, work, times = chain.stages - 1, judge.study.work.take(event_units(judge.study.work)), judge.study.work.times
    with chain.frozen(stage) as frozen:
        clusters, shares = thaw(frozen, "clusters", Clusters), thaw(frozen, "shares", np.ndarray)
        counts = read_json(frozen, "counts") if clusters else {}
    with chain.frozen(0) as frozen:
        are_solved = "given_terms" not in frozen
    if last_round := stage - bool(clusters):
        with chain.frozen(last_round) as frozen:
            work, sharpening.terms = thaw(frozen["study"], "work", Work), thaw(frozen, "terms", Terms)
        picks = dict(zip(work.tasks.tolist(), map(slice, work.first_pick, work.last_pick), strict=True))
        for each in judge.outcomes(chain.blocks(last_round), work):
            latest[each.task] = replace(each, terms=times[picks[each.task]] - work.times[picks[each.task]])
        sharpening.summary["station_terms"] = _terms_summary(sharpening, latest, last_round)
        sharpening.warnings += _term_warnings(sharpening.terms) if are_solved else []
    if clusters:
        with chain.frozen(0) as frozen:
            counts = (read_json(frozen, "counts") | counts) if "counts" in frozen else {}
        _relocate(judge, chain, clusters, shares, work, latest, sharpening, counts)
    return [latest[each.task] if each is sharpening.firsts.get(each.task) else each for each in outcomes], sharpening


def _terms_summary(sharpening: Sharpening, latest: dict[int, Outcome], rounds: int) -> dict[str, Any]:
    assert sharpening.terms
    seconds = sharpening.terms.seconds[:, sharpening.terms.counts > 0]
    return {
        "rounds": rounds,
        "terms": seconds.shape[1],
        "nodes": len(seconds),
        "largest_s": float(abs(seconds).max(initial=0)),
        "rms_before_s": median([each.rms for each in sharpening.firsts.values()]),
        "rms_after_s": median([each.rms for each in latest.values()]),
    }


def _term_warnings(terms: Terms | None) -> list[str]:
    assert terms
    if not terms.counts.any():
        return ["No station term is solved: no event inside the region has a pick to spare."]
    if np.median(terms.counts[terms.counts > 0]) < _LEAST_TERM_PICKS:
        return [
            f"Most station terms rest on fewer than {_LEAST_TERM_PICKS} picks, and absorb their errors. The residuals "
            "are therefore too small: judge the fit by `first_rms_s`."
        ]
    return []


def _relocate(
    judge: Judge,
    chain: Chain,
    clusters: Clusters,
    shares: Floats,
    work: Work,
    latest: dict[int, Outcome],
    sharpening: Sharpening,
    counts: dict[str, int],
) -> None:
    result = stitch(chain.blocks(chain.stages - 1), clusters, shares, work, Medium(judge.study.fields["assumed-P"]))
    digits, sharpening.fits, errors = decimals(judge.frame), result.fits, []
    pending = (clusters.labels >= 0) & np.isnan(result.points[:, 0])
    for event, task in enumerate(work.tasks.tolist()):
        if task not in latest or (outcome := latest[task]).status == NOT_LOCATED:
            continue
        picks = slice(work.first_pick[event], work.last_pick[event])
        lateness = work.times[picks] - result.times[picks]
        if result.links[event] < min(clusters.least_links, judge.study.unknowns + 1) or not np.isfinite(lateness).all():
            is_linked = clusters.labels[event] >= 0
            reason = "too few of its links to other events fit" if is_linked else "it has too few links to other events"
            reason = "its block is not yet relocated" if pending[event] else reason
            latest[task] = replace(outcome, notes=[*outcome.notes, f"it keeps its own location, as {reason}"])
            continue
        precisions = outcome.weights / work.errors[picks] ** 2
        origin = float(precisions @ lateness / precisions.sum())
        rms = float(np.sqrt(precisions @ (lateness - origin) ** 2 / precisions.sum()))
        latest[task] = replace(outcome, point=result.points[event], time=origin, residuals=lateness - origin, rms=rms)
        judge.check_again(latest[task])
        errors.append(ellipse := resampled_ellipse(result.covariances[event], clusters.resamples))
        lengths = (round(each, digits + 1) for each in (ellipse.major, ellipse.minor, ellipse.azimuth, ellipse.depth))
        values = (True, int(clusters.labels[event]) + 1, int(result.links[event]), *lengths)
        sharpening.columns[task] = dict(zip(_RELOCATION_COLUMNS, values, strict=True))
    if counts:
        fits = [result.fits[name] for name in CLASSES[CORRELATED:] if name in result.fits]
        counts["outliers"] = sum(fit.outliers for fit in fits)
        counts["used"] = sum(fit.rows for fit in fits) - counts["outliers"]
        sharpening.warnings += _count_warnings(counts)
        picked, correlated = (result.fits.get(name) for name in CLASSES[::CORRELATED])
        if picked and correlated and spread(correlated.residuals[1]) > 0.7 * spread(picked.residuals[1]):
            sharpening.warnings.append(
                "The correlation times fit hardly better than picks. Check that their event numbers are the pick "
                "file's."
            )
    located = sum(each.status != NOT_LOCATED for each in latest.values())
    if not errors and not pending.any():
        sharpening.warnings.append("No event is relocated: no two lie near enough, with enough stations in common.")
    sharpening.summary["relocation"] = {
        "relocated": len(errors),
        "kept_own_location": located - len(errors),
        "clusters": int(clusters.labels.max()) + 1,
        "blocks": len(clusters.starts) - 1,
        "pick_pairs": len(clusters.pairs),
        "relative_major_km": median([each.major for each in errors]),
        "relative_depth_error_km": median([each.depth for each in errors]),
        "fit": {
            name: {
                "times": fit.rows,
                "outliers": fit.outliers,
                "before_s": spread(fit.residuals[0]),
                "after_s": spread(fit.residuals[1]),
            }
            for name, fit in result.fits.items()
        },
        "differential_times": counts or None,
    }


def _count_warnings(counts: dict[str, int]) -> list[str]:
    found = [
        f"{counted(counts[key], 'differential time')} {text}."
        for key, text in (
            ("unknown_events", "cannot be used, as the picks lack one of the two events"),
            ("unknown_stations", "cannot be used, as the list lacks the station"),
        )
        if counts[key]
    ]
    if counts["outliers"] > _WORRYING_SHARE * (counts["used"] + counts["outliers"]):
        found.append(
            f"{counted(counts['outliers'], 'differential time')} do not fit, against {counts['used']:,} that do. "
            "Check their sign and OTC."
        )
    return found
