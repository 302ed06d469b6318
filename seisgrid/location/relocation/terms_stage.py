"""A round of station terms: they are solved for on the head node, and the events are located again with them.

Workers import this module, so what only the head node needs is imported late.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import h5py
import numpy as np

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import restore, store
from seisgrid.location.hypocentres import locating
from seisgrid.location.hypocentres.inputs import Work
from seisgrid.location.relocation.inputs import Terms, for_rays_alone, latest_locations, term_keys

if TYPE_CHECKING:
    from seisgrid.formats.text.settings import Document

_SECONDS_A_PICK = 1e-4

open_computer = locating.open_computer


def forecast(document: "Document", first: h5py.Group) -> list[Workload]:
    work = restore(first["study"], "work", Work).events()
    return [relocating_workload(work, f"station terms {number}") for number in range(1, _rounds(document, first) + 1)]


def plan(document: "Document", chain: Chain, group: h5py.Group) -> Workload:
    """Only the last round searches the whole region again, and runs the tests."""
    from seisgrid.location.job import Job
    from seisgrid.location.relocation.station_terms import intervals_less, solve_terms, terms_at

    number = 1 + sum(name.startswith("station terms") for name in chain.names)
    with chain.inputs() as first:
        given, is_last = restore(first, "given_terms", Terms), number == _rounds(document, first)
    inputs, located = latest_locations(chain)
    settings = document.checked(Job).station_terms
    terms = given or solve_terms(inputs, located, bool(settings and settings.vary))
    work, region, times = inputs.work, inputs.region, inputs.work.times.copy()
    times[located.picks] -= terms_at(terms, located.points, located.owners, term_keys(work, located.picks))
    work = replace(work, intervals=intervals_less(terms, located.points, work))
    middle = [*region.mesh.mean(axis=(0, 1)), (region.top + region.bottom) / 2]
    points = np.where(np.isfinite(located.points), located.points, middle)
    work = replace(work, times=times, points=points, tests=work.tests * is_last)
    inputs = replace(inputs, work=work, refines=not is_last)
    store(group, "study", inputs if is_last else for_rays_alone(inputs))
    store(group, "terms", terms)
    return relocating_workload(work, f"station terms {number}")


def _rounds(document: "Document", first: h5py.Group) -> int:
    """Given terms that vary are looked up twice, as the first location may be far off."""
    from seisgrid.location.job import Job

    if given := restore(first, "given_terms", Terms):
        return 1 + (len(given.nodes) > 1)
    return settings.rounds if (settings := document.checked(Job).station_terms) else 0


def relocating_workload(work: Work, name: str) -> Workload:
    seconds = _SECONDS_A_PICK * float(work.pick_counts.mean() * (1 + work.tests.mean()))
    return replace(locating.locating_workload(work, name, "relocations"), unit_seconds=seconds)
