"""A round of station terms: they are solved for on the head node, and the events are located again with them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import freeze, thaw
from seisgrid.location import compute
from seisgrid.location.frozen import Study, Work
from seisgrid.location.sharpening.frozen import Terms
from seisgrid.location.sharpening.stages import Located, event_units, for_rays_alone, latest_locations

if TYPE_CHECKING:
    from seisgrid.formats.text.settings import Document
    from seisgrid.location.job import Job

_SECONDS_A_PICK = 1e-4

open_computer = compute.open_computer


def forecast(document: Document, first: h5py.Group) -> list[Workload]:
    from seisgrid.location.job import Job

    work, rounds = (
        thaw(first["study"], "work", Work),
        term_rounds(document.checked(Job), thaw(first, "given_terms", Terms)),
    )
    return [_round_workload(work.take(event_units(work)), number) for number in range(rounds)]


def plan(document: Document, chain: Chain, inputs: h5py.Group) -> Workload:
    from seisgrid.location.job import Job

    job, done = document.checked(Job), sum(name.startswith("station terms") for name in chain.names)
    with chain.inputs() as first:
        given = thaw(first, "given_terms", Terms)
    study, work, located = latest_locations(chain)
    terms = given or _terms(study, located, (study.work.times - work.times)[located.picks], job)
    return _freeze_round(inputs, study, located, terms, done + 1 == term_rounds(job, given), done)


def term_rounds(job: Job, given: Terms | None) -> int:
    """Given terms that vary are looked up twice, as the first location may be far off."""
    if given:
        return 1 + (len(given.nodes) > 1)
    return job.station_terms.rounds if job.station_terms else 0


def _terms(study: Study, located: Located, applied: Floats, job: Job) -> Terms:
    from seisgrid.location.sharpening.terms import Residuals, solve_terms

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
    from seisgrid.location.sharpening.terms import terms_at

    work, picks = study.work, located.picks
    times = work.times.copy()
    times[picks] -= terms_at(terms, located.points, located.owners, 2 * work.sources[picks] + work.waves[picks] % 2)
    middle = [*study.region.mesh.mean(axis=(0, 1)), (study.region.top + study.region.bottom) / 2]
    points = np.where(np.isfinite(located.points), located.points, middle)
    study = replace(
        study, work=replace(work, times=times, points=points, tests=work.tests * is_last), refines=not is_last
    )
    freeze(frozen, "study", study if is_last else for_rays_alone(study))
    freeze(frozen, "terms", terms)
    return _round_workload(study.work, number)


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
