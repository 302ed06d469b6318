"""The stage of double differences: the head node links the events, and workers relocate blocks of them."""

import math
from dataclasses import replace

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Workload
from seisgrid.formats.hdf5 import restore, store, write_json
from seisgrid.formats.text.headings import KM_PER_UNIT
from seisgrid.formats.text.settings import Document
from seisgrid.location.hypocentres.inputs import WAVES, LocatorInput, Work
from seisgrid.location.job import Job
from seisgrid.location.relocation import linking
from seisgrid.location.relocation.double_differences import BlockInversion
from seisgrid.location.relocation.inputs import (
    Clusters,
    Correlations,
    Hypocentres,
    LocatedEvents,
    for_rays_alone,
    latest_locations,
)

_USUAL_LINKS = 6
# Of the region's width.
_WIDEST_PAIR = 0.2
_SECONDS_A_ROW = 2e-5
# A routine catalogue's standard errors east, north and down, as fractions of the distance to the stations.
_CATALOGUE_ERRORS = np.array([0.03, 0.03, 0.06])


def forecast(document: Document, first: h5py.Group) -> list[Workload]:
    if not (settings := document.checked(Job).relocate):
        return []
    counts = restore(first["study"], "work", Work).events().pick_counts
    rows = len(first.get("correlations/seconds", ())) + settings.neighbours * int(counts.sum()) // 2
    return [_workload(math.ceil(len(counts) / settings.largest_block), len(counts), rows)]


def plan(document: Document, chain: Chain, group: h5py.Group) -> Workload:
    job, (inputs, located) = document.checked(Job), latest_locations(chain)
    settings = job.relocate
    assert settings
    with chain.inputs() as first:
        if hypocentres := restore(first, "hypocentres", Hypocentres):
            located = _with_hypocentres(located, hypocentres.points, inputs)
        given = restore(first, "correlations", Correlations) or Correlations.none()
        clocks = np.nan_to_num(located.origins - restore(first, "references", np.ndarray))
    work, points, count = inputs.work, located.points, len(located.points)
    usual = int(np.median(work.pick_counts)) or len(np.unique(given.stations * len(WAVES) + given.waves))
    least = settings.min_links or max(min(_USUAL_LINKS, usual - 1), inputs.unknowns)
    usable = given.take(np.flatnonzero(np.isfinite(points[:, 0])[given.pairs].all(axis=1)))
    strongest = usable.take(linking.strongest_correlations(usable, count))
    near = linking.drawn_together(points, strongest)
    pairs, shared = np.empty((0, 2), int), np.empty(0, int)
    if settings.picks and len(work.times):
        reach = (settings.max_separation or 0) * KM_PER_UNIT[job.region.unit or "km"]
        reach = reach or _WIDEST_PAIR * inputs.region.width
        pairs, shared = linking.pick_pairs(work, near, settings.neighbours, reach, least)
    linked, strengths = linking.well_linked(pairs, shared, strongest, count, least)
    labels = linking.cluster_labels(strengths)
    blocks = linking.blocks_of(labels, near, strengths, settings.largest_block)
    members, starts = np.concatenate([np.empty(0, int), *blocks]), np.cumsum([0, *map(len, blocks)])

    initial = (points, located.origins, located.information, clocks)
    store(group, "study", for_rays_alone(inputs))
    clusters = Clusters(*initial, pairs, linked, labels, members, starts, least, settings.resamples, job.pick_error)
    store(group, "clusters", clusters)
    fractions = [linking.fractions_inside(block, strengths) for block in blocks]
    store(group, "shares", np.concatenate([np.empty(0), *fractions]))
    dropped = -np.diff([len(each.seconds) for each in (given, usable, strongest, linked)])
    fates = ("events_not_located", "surplus_pairs", "too_few_links")
    write_json(group, "counts", dict(zip(fates, dropped, strict=True)))
    return _workload(len(blocks), count, int(strengths.sum()) // 2)


def _with_hypocentres(located: LocatedEvents, points: Floats, inputs: LocatorInput) -> LocatedEvents:
    """Events with no picks start from the catalogue's `points`."""
    if not (given := np.isfinite(points[:, 0])).any():
        return located
    distance = np.median(np.linalg.norm(inputs.vertices[: inputs.station_count] - points[given].mean(axis=0), axis=1))
    return replace(
        located,
        points=np.where(given[:, None], points, located.points),
        origins=np.where(given, 0, located.origins),
        information=np.where(given[:, None, None], np.diag((distance * _CATALOGUE_ERRORS) ** -2), located.information),
    )


def open_computer(group: h5py.Group, chain: Chain) -> Computer:
    inputs, clusters = restore(group, "study", LocatorInput), restore(group, "clusters", Clusters)
    phases = inputs.phases("assumed")

    def compute(numbers: range, block: h5py.Group) -> None:
        for number in numbers if len(clusters.members) else ():
            store(block, str(number), BlockInversion(inputs, phases, clusters, number).relocated())

    return compute


def _workload(blocks: int, events: int, rows: int) -> Workload:
    """With no cluster there is still one block of events, which is empty."""
    blocks = max(blocks, 1)
    return Workload(
        units=blocks,
        items=events,
        item_name="relocations",
        bytes_per_unit=(20 * rows + 800 * events) / blocks,
        bytes_per_block=30_000,
        result_bytes=500 * events,
        most_units_per_block=1000,
        unit_seconds=0.1 + _SECONDS_A_ROW * rows / blocks,
        name="relocate",
        needs_installation=True,
    )
