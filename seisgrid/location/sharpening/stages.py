"""What the stages after the first locations start from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.batch.chain import Block, Chain
from seisgrid.formats.hdf5 import thaw
from seisgrid.location.frozen import TASK_TYPES, Study, Work
from seisgrid.location.rows import Rows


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


def latest_locations(chain: Chain) -> tuple[Study, Work, Located]:
    """The job's events alone, the last stage's work, whose picks are corrected by its terms, and what it found."""
    with chain.inputs() as first, chain.inputs(chain.names[-1]) as last:
        study, work = thaw(first, "study", Study), thaw(last["study"], "work", Work)
    located = located_events(chain.blocks(chain.names[-1]), work)
    return replace(study, work=study.work.take(event_units(study.work))), work, located


def located_events(blocks: Iterable[Block], work: Work) -> Located:
    rows, units = Rows.joined([thaw(block.content, "rows", Rows) for block in blocks]), event_units(work)
    assert rows.gradients is not None
    # The rows hold the picks of events in either model.
    every = np.flatnonzero(work.types == TASK_TYPES.index("event"))
    own = np.isin(every, units)[work.picks_of(every)[1]]
    by_unit = (rows.points[units], rows.places[units], rows.origins[units], rows.information[units])
    return Located(*by_unit, *work.picks_of(units), rows.residuals[own], rows.gradients[own])


def for_rays_alone(study: Study) -> Study:
    """Rays in plain layers need no table, and keep no parents in it."""
    tables = {
        key: each if len(each.parents) else replace(each, times=each.times[:0]) for key, each in study.tables.items()
    }
    return replace(study, tables=tables)
