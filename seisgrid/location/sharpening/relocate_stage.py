"""The stage of double differences: events are linked into clusters on the head node, and relocated by blocks."""

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Workload
from seisgrid.formats.hdf5 import freeze, thaw, write_json
from seisgrid.formats.text.settings import Document
from seisgrid.formats.text.units import KM_PER_UNIT
from seisgrid.location.compute import phases_of
from seisgrid.location.frozen import MODELS, Study, Work
from seisgrid.location.job import Job, RelocateSection
from seisgrid.location.sharpening import linking
from seisgrid.location.sharpening.frozen import Clusters, Correlations
from seisgrid.location.sharpening.relocation import cluster_computer
from seisgrid.location.sharpening.stages import Located, event_units, for_rays_alone, latest_locations

_USUAL_LINKS = 6
# Of the region's width.
_WIDEST_PAIR = 0.2
_SECONDS_A_ROW = 2e-5


def forecast(document: Document, first: h5py.Group) -> list[Workload]:
    if not (settings := document.checked(Job).relocate):
        return []
    work = thaw(first["study"], "work", Work)
    events = work.take(event_units(work))
    rows = len(first.get("correlations/seconds", ()))
    rows += settings.neighbours * int(np.sum(events.last_pick - events.first_pick)) // 2
    return [_relocation_workload(-(-len(events.tasks) // settings.largest_block), len(events.tasks), rows)]


def plan(document: Document, chain: Chain, inputs: h5py.Group) -> Workload:
    job, (study, _, located) = document.checked(Job), latest_locations(chain)
    assert job.relocate
    with chain.inputs() as first:
        correlations = thaw(first, "correlations", Correlations) or Correlations.none()
        references = thaw(first, "references", np.ndarray)
    reach = job.relocate.max_separation and job.relocate.max_separation * KM_PER_UNIT[job.region.unit or "km"]
    return _freeze_relocation(inputs, study, located, job.relocate, reach, correlations, references)


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    study = thaw(inputs, "study", Study)
    return cluster_computer(inputs, study, phases_of(study, MODELS[0]))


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
    freeze(frozen, "study", for_rays_alone(study))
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
