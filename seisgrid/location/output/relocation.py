"""From all the stages' blocks to each event's final outcome, and what the summary says of the relocation."""

from dataclasses import dataclass, field, replace
from typing import Any

import h5py
import numpy as np

from seisgrid.arrays import Booleans
from seisgrid.batch.chain import Chain
from seisgrid.formats.hdf5 import read_json, thaw
from seisgrid.formats.text.quantities import counted, length_text
from seisgrid.location.hypocentres.ellipses import Ellipse, resampled_ellipse
from seisgrid.location.hypocentres.inputs import Work
from seisgrid.location.hypocentres.outcomes import (
    LOCATED,
    NOT_LOCATED,
    Outcome,
    Setup,
    flag_at_bounds,
    read_outcomes,
    weighted_rms,
)
from seisgrid.location.output.tables import Columns, decimals, median
from seisgrid.location.relocation.inputs import CLASSES, CORRELATED, Clusters, Terms
from seisgrid.location.relocation.statistics import robust_sigma
from seisgrid.location.relocation.stitching import DifferentialFit, StitchedBlocks, stitch

_WORRYING_FRACTION = 0.2
_LEAST_TERM_PICKS = 5


@dataclass
class Relocation:
    """`firsts` are the events' first outcomes, by task. `columns` are added to the catalogue, by task and heading."""

    firsts: dict[int, Outcome]
    terms: Terms | None = None
    fits: dict[str, DifferentialFit] = field(default_factory=dict)
    columns: dict[int, dict[str, Any]] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def catalogue_columns(self, events: list[Outcome], setup: Setup) -> Columns:
        firsts = [self.firsts.get(event.task, event) for event in events]
        points = np.reshape([first.point for first in firsts], (-1, 3))
        moved = np.linalg.norm(points - np.reshape([event.point for event in events], (-1, 3)), axis=1)
        columns = setup.frame.columns(points, "first_") | {
            "first_rms_s": [round(first.rms, decimals(setup.frame)) for first in firsts],
            "moved_km": moved.round(decimals(setup.frame)).tolist(),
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


def final_outcomes(
    setup: Setup, first: h5py.Group, chain: Chain, outcomes: list[Outcome]
) -> tuple[list[Outcome], Relocation]:
    """`first` is the first stage's input, and `outcomes` its own.

    In a partial merge an event has the last outcome that is at hand.
    """
    latest = {each.task: each for each in outcomes if each.type == "event" and each.model == "assumed"}
    relocation = Relocation(dict(latest))
    work, times = setup.inputs.work.events(), setup.inputs.work.times
    with chain.inputs(chain.names[-1]) as group:
        clusters, shares = thaw(group, "clusters", Clusters), thaw(group, "shares", np.ndarray)
        counts = read_json(group, "counts") if clusters else {}
    if rounds := [name for name in chain.names if name.startswith("station terms")]:
        with chain.inputs(rounds[-1]) as group:
            work, relocation.terms = thaw(group["study"], "work", Work), thaw(group, "terms", Terms)
        picks = dict(zip(work.tasks.tolist(), map(slice, work.first_pick, work.last_pick), strict=True))
        for each in read_outcomes(setup, chain.blocks(rounds[-1]), work):
            latest[each.task] = replace(each, terms=times[picks[each.task]] - work.times[picks[each.task]])
        relocation.summary["station_terms"] = _terms_summary(relocation.terms, relocation.firsts, latest, len(rounds))
        if "given_terms" not in first:
            relocation.warnings += _term_warnings(relocation.terms)
            relocation.warnings += _shift_warnings(relocation.summary["station_terms"]["shift_km"], latest)
    if clusters:
        result = stitch(chain.blocks("relocate"), clusters, shares, work, setup.medium)
        pending = (clusters.labels >= 0) & np.isnan(result.points[:, 0])
        errors = _move_events(setup, result, clusters, pending, work, latest, relocation)
        counts = _with_fates(read_json(first, "counts") | counts, result.fits) if "counts" in first else {}
        relocation.fits = result.fits
        relocation.summary["relocation"] = _relocation_summary(clusters, result.fits, errors, latest, counts)
        relocation.warnings += _correlation_warnings(counts, result.fits) if counts else []
        if not errors and not pending.any():
            relocation.warnings.append("No event is relocated: no two lie near enough, with enough stations in common.")
    return [latest[each.task] if each is relocation.firsts.get(each.task) else each for each in outcomes], relocation


def _terms_summary(terms: Terms, firsts: dict[int, Outcome], latest: dict[int, Outcome], rounds: int) -> dict[str, Any]:
    seconds = terms.seconds[:, terms.counts > 0]
    moves = np.reshape([each.point - firsts[task].point for task, each in latest.items()], (-1, 3))
    moves = moves[np.isfinite(moves[:, 0])]
    return {
        "rounds": rounds,
        "terms": seconds.shape[1],
        "nodes": len(seconds),
        "largest_s": float(abs(seconds).max(initial=0)),
        "shift_km": float(np.linalg.norm(np.median(moves[:, :2], axis=0))) if len(moves) else None,
        "rms_before_s": median([each.rms for each in firsts.values()]),
        "rms_after_s": median([each.rms for each in latest.values()]),
    }


def _term_warnings(terms: Terms) -> list[str]:
    if not terms.counts.any():
        return ["No station term is solved: no event inside the region has a pick to spare."]
    if np.median(terms.counts[terms.counts > 0]) < _LEAST_TERM_PICKS:
        return [
            f"Most station terms rest on fewer than {_LEAST_TERM_PICKS} picks, and absorb their errors. The residuals "
            "are therefore too small: setup the fit by `first_rms_s`."
        ]
    return []


def _shift_warnings(shift: float | None, latest: dict[int, Outcome]) -> list[str]:
    """Terms trade against the place of a whole cluster, which no event's ellipse shows."""
    reach = median([each.ellipse.major for each in latest.values() if each.ellipse])
    if shift is None or reach is None or shift <= reach:
        return []
    return [
        f"The station terms move the epicentres as a whole by {length_text(shift)}, beyond their ellipses of "
        f"{length_text(reach)}. In a wrong velocity model that move can be wrong too: trust the catalogue's shape "
        "more than its place."
    ]


def _move_events(
    setup: Setup,
    result: StitchedBlocks,
    clusters: Clusters,
    pending: Booleans,
    work: Work,
    latest: dict[int, Outcome],
    relocation: Relocation,
) -> list[Ellipse]:
    """Updates `latest` and the catalogue's columns. Returns the relative errors of the events that moved."""
    digits, errors = decimals(setup.frame), []
    for event, task in enumerate(work.tasks.tolist()):
        if task not in latest or (outcome := latest[task]).status == NOT_LOCATED:
            continue
        picks = work.pick_slice(event)
        delays = work.times[picks] - result.times[picks]
        if result.links[event] < min(clusters.least_links, setup.inputs.unknowns + 1) or not np.isfinite(delays).all():
            is_linked = clusters.labels[event] >= 0
            reason = "too few of its links to other events fit" if is_linked else "it has too few links to other events"
            reason = "its block is not yet relocated" if pending[event] else reason
            latest[task] = replace(outcome, notes=[*outcome.notes, f"it keeps its own location, as {reason}"])
            continue
        precisions = outcome.weights / work.errors[picks] ** 2
        origin = float(precisions @ delays / precisions.sum())
        rms = weighted_rms(delays - origin, precisions)
        latest[task] = replace(outcome, point=result.points[event], time=origin, residuals=delays - origin, rms=rms)
        if outcome.status == LOCATED:
            flag_at_bounds(setup, latest[task])
        errors.append(ellipse := resampled_ellipse(result.covariances[event], clusters.resamples))
        lengths = (round(each, digits + 1) for each in (ellipse.major, ellipse.minor, ellipse.azimuth, ellipse.depth))
        values = (True, int(clusters.labels[event]) + 1, int(result.links[event]), *lengths)
        relocation.columns[task] = dict(zip(_RELOCATION_COLUMNS, values, strict=True))
    return errors


def _with_fates(counts: dict[str, int], fits: dict[str, DifferentialFit]) -> dict[str, int]:
    """Adds what became of the correlation times that reached the relocation."""
    correlated = [fits[name] for name in CLASSES[CORRELATED:] if name in fits]
    outliers = sum(fit.outliers for fit in correlated)
    return counts | {"outliers": outliers, "used": sum(fit.rows for fit in correlated) - outliers}


def _relocation_summary(
    clusters: Clusters,
    fits: dict[str, DifferentialFit],
    errors: list[Ellipse],
    latest: dict[int, Outcome],
    counts: dict[str, int],
) -> dict[str, Any]:
    return {
        "relocated": len(errors),
        "kept_own_location": sum(each.status != NOT_LOCATED for each in latest.values()) - len(errors),
        "clusters": int(clusters.labels.max()) + 1,
        "blocks": len(clusters.starts) - 1,
        "pick_pairs": len(clusters.pairs),
        "relative_major_km": median([each.major for each in errors]),
        "relative_depth_error_km": median([each.depth for each in errors]),
        "fit": {
            name: {
                "times": fit.rows,
                "outliers": fit.outliers,
                "before_s": robust_sigma(fit.residuals[0]),
                "after_s": robust_sigma(fit.residuals[1]),
            }
            for name, fit in fits.items()
        },
        "differential_times": counts or None,
    }


def _correlation_warnings(counts: dict[str, int], fits: dict[str, DifferentialFit]) -> list[str]:
    found = [
        f"{counted(counts[key], 'differential time')} {text}."
        for key, text in (
            ("unknown_events", "cannot be used, as the picks lack one of the two events"),
            ("unknown_stations", "cannot be used, as the list lacks the station"),
        )
        if counts[key]
    ]
    if counts["outliers"] > _WORRYING_FRACTION * (counts["used"] + counts["outliers"]):
        found.append(
            f"{counted(counts['outliers'], 'differential time')} do not fit, against {counts['used']:,} that do. "
            "Check their sign and OTC."
        )
    picked, correlated = (fits.get(name) for name in CLASSES[::CORRELATED])
    if picked and correlated and robust_sigma(correlated.residuals[1]) > 0.7 * robust_sigma(picked.residuals[1]):
        found.append(
            "The correlation times fit hardly better than picks. Check that their event numbers are the pick file's."
        )
    return found
