"""From all the stages' blocks to each event's final outcome, and what the summary says of the relocation."""

from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.formats.hdf5 import read_json, restore
from seisgrid.formats.text.quantities import counted, length_text
from seisgrid.location.hypocentres.ellipses import Ellipse, resampled_ellipse
from seisgrid.location.hypocentres.inputs import Work
from seisgrid.location.hypocentres.outcomes import LOCATED, NOT_LOCATED, Outcome, Setup, flag_at_bounds, read_outcomes
from seisgrid.location.output.tables import Columns, decimals, median
from seisgrid.location.relocation.double_differences import neighbourhoods
from seisgrid.location.relocation.inputs import CLASSES, CORRELATED, VELOCITY_FIT, Clusters, Hypocentres, Terms
from seisgrid.location.relocation.stitching import DifferentialFit, StitchedBlocks, stitch

_WORRYING_FRACTION = 0.2
_LEAST_TERM_PICKS = 5
# A velocity that is wrong everywhere leaves no differential residual, but stretches a cluster by such fractions: east,
# north and down, where it also misplaces the cluster and so tilts its rays.
_STRETCHES = np.array([0.04, 0.04, 0.07])
_ELLIPSE_COLUMNS = ("relative_major_km", "relative_minor_km", "relative_azimuth", "relative_depth_error_km")
# With their values for an event that keeps its own location.
_RELOCATION_COLUMNS = {"relocated": False, "cluster": 0, "links": 0, **dict.fromkeys(_ELLIPSE_COLUMNS, np.nan)}


@dataclass
class Relocation:
    """The events' `firsts` and `latest` outcomes, and the `columns` that they add to the catalogue, are by task."""

    firsts: dict[int, Outcome] = field(default_factory=dict)
    latest: dict[int, Outcome] = field(default_factory=dict)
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


def final_outcomes(setup: Setup, chain: Chain, outcomes: list[Outcome]) -> tuple[list[Outcome], Relocation]:
    """`outcomes` are the first stage's. In a partial merge an event has the last outcome that is at hand."""
    firsts = {each.task: each for each in outcomes if each.type == "event" and each.model == "assumed"}
    relocation, work = Relocation(dict(firsts), dict(firsts)), setup.inputs.work.events()
    if rounds := [name for name in chain.names if name.startswith((VELOCITY_FIT, "station terms"))]:
        work = _add_station_terms(relocation, setup, chain, rounds)
    _add_given_hypocentres(relocation, setup, chain, work)
    if "relocate" in chain.names:
        _add_double_differences(relocation, setup, chain, work)
    return [relocation.latest[each.task] if each is firsts.get(each.task) else each for each in outcomes], relocation


def _add_station_terms(relocation: Relocation, setup: Setup, chain: Chain, rounds: list[str]) -> Work:
    """Returns the events' work with the last round's terms applied."""
    with chain.inputs() as first, chain.inputs(rounds[-1]) as last:
        work, terms = restore(last["study"], "work", Work), restore(last, "terms", Terms)
        are_given = "given_terms" in first
    firsts, latest, applied = relocation.firsts, relocation.latest, setup.inputs.work.times - work.times
    rows = {task: row for row, task in enumerate(work.tasks.tolist())}
    for each in read_outcomes(setup, chain.blocks(rounds[-1]), work):
        latest[each.task] = replace(each, terms=applied[work.pick_slice(rows[each.task])])
    seconds = terms.seconds[:, terms.counts > 0]
    moves = np.reshape([each.point - firsts[task].point for task, each in latest.items()], (-1, 3))
    moves = moves[np.isfinite(moves[:, 0])]
    shift = float(np.linalg.norm(np.median(moves[:, :2], axis=0))) if len(moves) else None
    relocation.terms = terms
    if not are_given:
        # A fitted model is meant to move the catalogue.
        relocation.warnings += _term_warnings(terms) + _shift_warnings(
            None if VELOCITY_FIT in rounds else shift, latest
        )
    relocation.summary["station_terms"] = {
        "rounds": len(rounds) - (VELOCITY_FIT in rounds),
        "terms": seconds.shape[1],
        "nodes": len(seconds),
        "largest_s": float(abs(seconds).max(initial=0)),
        "shift_km": shift,
        "rms_before_s": median([each.rms for each in firsts.values()]),
        "rms_after_s": median([each.rms for each in latest.values()]),
    }
    return work


def _term_warnings(terms: Terms) -> list[str]:
    if not terms.counts.any():
        return ["No station term is solved: no event inside the region has a pick to spare."]
    if np.median(terms.counts[terms.counts > 0]) < _LEAST_TERM_PICKS:
        return [
            f"Most station terms rest on fewer than {_LEAST_TERM_PICKS} picks, and absorb their errors. The residuals "
            "are therefore too small: judge the fit by `first_rms_s`."
        ]
    return []


def _shift_warnings(shift: float | None, latest: dict[int, Outcome]) -> list[str]:
    """Terms trade against the position of a whole cluster, which the picks' errors do not show."""
    reach = median([each.picks_ellipse.major for each in latest.values() if each.picks_ellipse])
    if shift is None or reach is None or shift <= reach:
        return []
    return [
        f"The station terms move the epicentres as a whole by {length_text(shift)}, beyond their picks' errors of "
        f"{length_text(reach)}. In a wrong velocity model that move can be wrong too: trust the catalogue's shape "
        "more than its position."
    ]


def _add_given_hypocentres(relocation: Relocation, setup: Setup, chain: Chain, work: Work) -> None:
    """An event with no picks has the catalogue's hypocentre for its first location, and no absolute errors."""
    with chain.inputs() as first:
        if not (given := restore(first, "hypocentres", Hypocentres)):
            return
    for task, point, time in zip(work.tasks.tolist(), given.points, given.times.tolist(), strict=True):
        if task not in relocation.firsts or (outcome := relocation.firsts[task]).picks:
            continue
        if np.isfinite(point[0]):
            notes = ["it has no picks, and starts from the catalogue's hypocentre"]
            outcome = replace(outcome, point=point, epoch=time, time=0.0, status=LOCATED, notes=notes)
            flag_at_bounds(setup, outcome)
        else:
            outcome = replace(outcome, notes=["it has neither picks nor a hypocentre within the region"])
        relocation.firsts[task] = relocation.latest[task] = outcome


def _add_double_differences(relocation: Relocation, setup: Setup, chain: Chain, work: Work) -> None:
    with chain.inputs() as first, chain.inputs("relocate") as last:
        clusters, fractions = restore(last, "clusters", Clusters), restore(last, "shares", np.ndarray)
        counts = read_json(first, "counts") | read_json(last, "counts") if "counts" in first else {}
    result = stitch(chain.blocks("relocate"), clusters, fractions, work, setup.medium)
    errors = _move_events(relocation, setup, result, clusters, work)
    relocation.fits = fits = result.fits
    if counts:
        correlated = [fits[name] for name in CLASSES[CORRELATED:] if name in fits]
        counts["outliers"] = sum(fit.outliers for fit in correlated)
        counts["used"] = sum(fit.rows - fit.outliers for fit in correlated)
        relocation.warnings += _correlation_warnings(counts, fits)
    if not errors and not result.is_pending.any():
        relocation.warnings.append("No event is relocated: no two lie near enough, with enough stations in common.")
    relocation.summary["relocation"] = {
        "relocated": len(errors),
        "kept_own_location": sum(each.status != NOT_LOCATED for each in relocation.latest.values()) - len(errors),
        "clusters": int(clusters.labels.max()) + 1,
        "blocks": len(clusters.starts) - 1,
        "pick_pairs": len(clusters.pairs),
        "relative_major_km": median([each.major for each in errors]),
        "relative_depth_error_km": median([each.depth for each in errors]),
        "fit": {
            name: {"times": fit.rows, "outliers": fit.outliers, "before_s": fit.sigmas[0], "after_s": fit.sigmas[1]}
            for name, fit in fits.items()
        },
        "differential_times": counts or None,
    }


def _move_events(
    relocation: Relocation, setup: Setup, result: StitchedBlocks, clusters: Clusters, work: Work
) -> list[Ellipse]:
    """Updates the latest outcomes and the catalogue's columns. Returns the relative errors of the events that moved."""
    latest, digits, errors = relocation.latest, decimals(setup.frame), []
    covariances = result.covariances + _stretching(relocation, setup, result.points, clusters)
    for event, task in enumerate(work.tasks.tolist()):
        if task not in latest or (outcome := latest[task]).status == NOT_LOCATED:
            continue
        picks = work.pick_slice(event)
        delays = work.times[picks] - result.times[picks]
        if result.links[event] < min(clusters.least_links, setup.inputs.unknowns + 1) or not np.isfinite(delays).all():
            is_linked = clusters.labels[event] >= 0
            reason = "too few of its links to other events fit" if is_linked else "it has too few links to other events"
            reason = "its block is not yet relocated" if result.is_pending[event] else reason
            latest[task] = replace(outcome, notes=[*outcome.notes, f"it keeps its own location, as {reason}"])
            continue
        precisions, origin, rms = outcome.weights / work.errors[picks] ** 2, float(result.clocks[event]), np.nan
        if len(delays):
            origin = float(np.average(delays, weights=precisions))
            rms = float(np.sqrt(np.average((delays - origin) ** 2, weights=precisions)))
        latest[task] = replace(outcome, point=result.points[event], time=origin, residuals=delays - origin, rms=rms)
        if outcome.status == LOCATED:
            flag_at_bounds(setup, latest[task])
        errors.append(ellipse := resampled_ellipse(covariances[event], clusters.resamples))
        lengths = (round(each, digits + 1) for each in astuple(ellipse))
        values = (True, int(clusters.labels[event]) + 1, int(result.links[event]), *lengths)
        relocation.columns[task] = dict(zip(_RELOCATION_COLUMNS, values, strict=True))
    return errors


def _stretching(relocation: Relocation, setup: Setup, points: Floats, clusters: Clusters) -> Floats:
    """Its covariances (events, 3, 3). They are less where the picks, with no terms, show the model to be good."""
    doubt = next((each.error_model.doubt for each in relocation.firsts.values() if each.error_model), 1.0)
    offsets, moved = np.zeros_like(points), np.isfinite(points[:, 0])
    if moved.any():
        offsets[moved] = points[moved] - neighbourhoods(points[moved], clusters.labels[moved]) @ points[moved]
    shifts = doubt * _STRETCHES * offsets * (np.arange(3) < setup.inputs.unknowns - 1)
    return shifts[:, :, None] * shifts[:, None]


def _correlation_warnings(counts: dict[str, int], fits: dict[str, DifferentialFit]) -> list[str]:
    lacks = {"unknown_events": "the picks lack one of the two events", "unknown_stations": "the list lacks the station"}
    unusable = [(counts[key], reason) for key, reason in lacks.items() if counts[key]]
    found = [f"{counted(count, 'differential time')} cannot be used, as {reason}." for count, reason in unusable]
    if counts["outliers"] > _WORRYING_FRACTION * (counts["used"] + counts["outliers"]):
        found.append(
            f"{counted(counts['outliers'], 'differential time')} do not fit, against {counts['used']:,} that do. "
            "Check their sign and OTC."
        )
    picked, correlated = (fits.get(name) for name in CLASSES[::CORRELATED])
    if picked and correlated and correlated.sigmas[1] > 0.7 * picked.sigmas[1]:
        found.append(
            "The correlation times fit hardly better than picks. Check that their event numbers are the pick file's."
        )
    return found
