"""Plans the stages after the first locations: rounds of station terms, then double differences."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import h5py
import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.batch.chain import Block, Chain
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import freeze, thaw, write_json
from seisgrid.formats.text.units import KM_PER_UNIT
from seisgrid.location.frozen import TASK_TYPES, Study, Work
from seisgrid.location.job import Job, RelocateSection
from seisgrid.location.rows import Rows
from seisgrid.location.sharpening import linking
from seisgrid.location.sharpening.frozen import Clusters, Correlations, Terms
from seisgrid.location.sharpening.terms import Residuals, solve_terms, terms_at

_USUAL_LINKS = 6
# Of the region's width.
_WIDEST_PAIR = 0.2
_SECONDS_A_PICK = 1e-4
_SECONDS_A_ROW = 2e-5


@dataclass(frozen=True)
class Located:
    """The events as a stage left them. `picks` point into the study's, and `owners` are their events."""

    points: Floats
    places: Floats
    origins: Floats
    information: Floats
    picks: Integers
    owners: Integers
    residuals: Floats
    gradients: Floats


def event_units(work: Work) -> Integers:
    """One unit an event: that in the assumed model."""
    return np.flatnonzero((work.types == TASK_TYPES.index("event")) & (work.models == 0))


def term_rounds(job: Job, given: Terms | None) -> int:
    """Given terms that vary are looked up twice, as the first location may be far off."""
    if given:
        return 1 + (len(given.nodes) > 1)
    return job.station_terms.rounds if job.station_terms else 0


def later_stages(job: Job, work: Work, given: Terms | None, correlations: int) -> tuple[Workload, ...]:
    events = work.take(event_units(work))
    rounds = [_round_workload(events, number) for number in range(term_rounds(job, given))]
    if not job.relocate:
        return tuple(rounds)
    rows = correlations + job.relocate.neighbours * int(np.sum(events.last_pick - events.first_pick)) // 2
    return (*rounds, _relocation_workload(-(-len(events.tasks) // job.relocate.largest_block), len(events.tasks), rows))


def plan_next(job: Job, chain: Chain, frozen: h5py.Group) -> Workload | None:
    with chain.frozen(0) as first:
        study, given = thaw(first, "study", Study), thaw(first, "given_terms", Terms)
        times = len(first.get("correlations/seconds", ()))
    later = later_stages(job, study.work, given, times)[chain.stages :]
    with chain.frozen(chain.stages - 1) as last:
        work = thaw(last["study"], "work", Work)
    located = located_events(chain.blocks(chain.stages - 1), work)
    study = replace(study, work=study.work.take(event_units(study.work)))
    if chain.stages <= (rounds := term_rounds(job, given)):
        terms = given or _terms(study, located, (study.work.times - work.times)[located.picks], job)
        return replace(
            _freeze_round(frozen, study, located, terms, chain.stages == rounds, chain.stages - 1), later=later
        )
    assert job.relocate
    with chain.frozen(0) as first:
        correlations = thaw(first, "correlations", Correlations) or Correlations.none()
        references = thaw(first, "references", np.ndarray)
    reach = job.relocate.max_separation and job.relocate.max_separation * KM_PER_UNIT[job.region.unit or "km"]
    return _freeze_relocation(frozen, study, located, job.relocate, reach, correlations, references)


def located_events(blocks: Iterable[Block], work: Work) -> Located:
    rows, units = Rows.joined([thaw(block.content, "rows", Rows) for block in blocks]), event_units(work)
    assert rows.gradients is not None
    # The rows hold the picks of events in either model.
    every = np.flatnonzero(work.types == TASK_TYPES.index("event"))
    own = np.isin(every, units)[work.picks_of(every)[1]]
    by_unit = (rows.points[units], rows.places[units], rows.origins[units], rows.information[units])
    return Located(*by_unit, *work.picks_of(units), rows.residuals[own], rows.gradients[own])


def _terms(study: Study, located: Located, applied: Floats, job: Job) -> Terms:
    work, count = study.work, 2 * len(study.tables["assumed-P"].rows)
    # An event that is held at the region's side lies outside it, and its residuals say so.
    is_inside = np.all((located.places > 1e-6) & (located.places < 1 - 1e-6), axis=1)
    kept = (is_inside & (work.last_pick - work.first_pick > study.unknowns))[located.owners]
    if not kept.any():
        return Terms(np.zeros((1, 3)), np.zeros((1, count)), np.zeros(count, int))
    picks, gradients = located.picks[kept], located.gradients[kept] * [1, 1, study.unknowns == 4]
    keys = 2 * work.sources[picks] + work.waves[picks] % 2
    distances = np.linalg.norm(study.vertices[work.sources[picks]] - located.points[located.owners[kept]], axis=1)
    residuals = Residuals(
        located.owners[kept], keys, located.residuals[kept], applied[kept], work.errors[picks], distances, gradients
    )
    return solve_terms(
        residuals, located.points, count, bool(job.station_terms and job.station_terms.vary), study.region.width
    )


def _freeze_round(
    frozen: h5py.Group, study: Study, located: Located, terms: Terms, is_last: bool, number: int
) -> Workload:
    """Only the last round searches the whole region again, and runs the tests."""
    work, picks = study.work, located.picks
    times = work.times.copy()
    times[picks] -= terms_at(terms, located.points, located.owners, 2 * work.sources[picks] + work.waves[picks] % 2)
    middle = [*study.region.mesh.mean(axis=(0, 1)), (study.region.top + study.region.bottom) / 2]
    points = np.where(np.isfinite(located.points), located.points, middle)
    study = replace(
        study, work=replace(work, times=times, points=points, tests=work.tests * is_last), refines=not is_last
    )
    freeze(frozen, "study", study if is_last else _for_rays_alone(study))
    freeze(frozen, "terms", terms)
    return _round_workload(study.work, number)


def _for_rays_alone(study: Study) -> Study:
    """Rays in plain layers need no table, and keep no parents in it."""
    tables = {
        key: each if len(each.parents) else replace(each, times=each.times[:0]) for key, each in study.tables.items()
    }
    return replace(study, tables=tables)


def _freeze_relocation(
    frozen: h5py.Group,
    study: Study,
    located: Located,
    settings: RelocateSection,
    reach: float | None,
    rows: Correlations,
    references: Floats,
) -> Workload:
    work, points, count = study.work, located.points, len(located.points)
    usual = int(np.median(work.last_pick - work.first_pick)) - 1
    least = settings.min_links or max(min(_USUAL_LINKS, usual), study.unknowns)
    sizes = [len(rows.seconds)]
    rows = rows.take(np.flatnonzero(np.isfinite(points[:, 0])[rows.pairs].all(axis=1)))
    sizes.append(len(rows.seconds))
    rows = rows.take(linking.strongest_correlations(rows, count))
    near = linking.drawn_together(points, rows)
    pairs, shared = np.empty((0, 2), int), np.empty(0, int)
    if settings.picks:
        pairs, shared = linking.pick_pairs(
            work, near, settings.neighbours, reach or _WIDEST_PAIR * study.region.width, least
        )
    links = linking.well_linked(pairs, shared, rows, count, least)
    dropped = -np.diff([*sizes, len(rows.seconds), len(links.correlations.seconds)])
    labels = linking.cluster_labels(links.strengths)
    blocks = linking.blocks_of(labels, near, links.strengths, settings.largest_block)
    clocks = np.nan_to_num(located.origins - references)
    members, starts = np.concatenate([np.empty(0, int), *blocks]), np.cumsum([0, *map(len, blocks)])
    freeze(frozen, "study", _for_rays_alone(study))
    freeze(
        frozen,
        "clusters",
        Clusters(
            points,
            located.origins,
            located.information,
            clocks,
            pairs,
            links.correlations,
            labels,
            members,
            starts,
            least,
            settings.resamples,
        ),
    )
    freeze(
        frozen,
        "shares",
        np.concatenate([np.empty(0), *(linking.shares_inside(block, links.strengths) for block in blocks)]),
    )
    write_json(
        frozen, "counts", dict(zip(("events_not_located", "surplus_pairs", "too_few_links"), dropped, strict=True))
    )
    return _relocation_workload(len(blocks), count, int(links.strengths.sum()) // 2)


def _round_workload(work: Work, number: int) -> Workload:
    picks = float(np.mean(work.last_pick - work.first_pick))
    return Workload(
        units=len(work.tasks),
        items=len(work.tasks),
        item_name="relocations",
        bytes_per_unit=400 + 40 * picks + 24 * float(work.tests.mean()),
        bytes_per_block=30_000,
        result_bytes=0,
        most_units_per_block=20_000,
        unit_seconds=_SECONDS_A_PICK * picks * (1 + float(work.tests.mean())),
        name=f"station terms {number + 1}",
    )


def _relocation_workload(blocks: int, events: int, rows: int) -> Workload:
    """With no cluster there is still one unit, which does nothing."""
    units = max(blocks, 1)
    return Workload(
        units=units,
        items=events,
        item_name="relocations",
        bytes_per_unit=(20 * rows + 800 * events) / units,
        bytes_per_block=30_000,
        result_bytes=500 * events,
        most_units_per_block=1000,
        unit_seconds=0.1 + _SECONDS_A_ROW * rows / units,
        name="relocate",
        needs_installation=True,
    )
