"""What the stages after the first locations start from."""

from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Booleans, Floats, Integers
from seisgrid.batch.chain import Chain
from seisgrid.formats.hdf5 import restore
from seisgrid.location.hypocentres.inputs import LocatorInput, Work
from seisgrid.location.hypocentres.solutions import Solutions, is_at_side


@dataclass(frozen=True)
class LocatedEvents:
    """The events as the last stage left them. `picks` point into the job's, and `owners` are their events.

    `terms` are the station terms that those picks had then. An event `is_inside` unless the region's side held it.
    """

    points: Floats
    origins: Floats
    information: Floats
    is_inside: Booleans
    picks: Integers
    owners: Integers
    residuals: Floats
    gradients: Floats
    terms: Floats


def latest_locations(chain: Chain) -> tuple[LocatorInput, LocatedEvents]:
    """The first stage's input, for the events alone, and where they now are."""
    with chain.inputs() as first, chain.inputs(chain.names[-1]) as last:
        inputs, work = restore(first, "study", LocatorInput), restore(last["study"], "work", Work)
    found = Solutions.joined([restore(block.content, "rows", Solutions) for block in chain.blocks(chain.names[-1])])
    events, in_either_model = work.event_rows, np.flatnonzero(work.is_type("event"))
    picks, owners = work.picks_of(events)
    own = np.isin(in_either_model, events)[work.picks_of(in_either_model)[1]]
    is_inside = np.isfinite(found.points[:, 0]) & ~is_at_side(found.positions)
    by_event = (found.points[events], found.origins[events], found.information[events], is_inside[events])
    by_pick = (found.residuals[own], found.gradients[own], (inputs.work.times - work.times)[picks])
    return replace(inputs, work=inputs.work.events()), LocatedEvents(*by_event, picks, owners, *by_pick)


def for_rays_alone(inputs: LocatorInput) -> LocatorInput:
    """Rays in plain layers need no table, and keep no parents in it."""
    emptied = {key: replace(each, times=each.times[:0]) for key, each in inputs.tables.items() if not len(each.parents)}
    return replace(inputs, tables=inputs.tables | emptied)
