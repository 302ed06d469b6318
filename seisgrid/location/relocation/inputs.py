"""What the later stages are given and return. Events are numbered among the job's events; lengths are in km."""

from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Booleans, Floats, Integers, Rows
from seisgrid.batch.chain import Chain
from seisgrid.formats.hdf5 import restore
from seisgrid.location.hypocentres.inputs import WAVES, LocatorInput, Solutions, Work, is_at_side

VELOCITY_FIT = "velocity fit"
# A row's class is its wave, 0 or 1, plus this if it comes from cross-correlation.
CORRELATED = 2
CLASSES = ("picks_p", "picks_s", "correlation_p", "correlation_s")


@dataclass(frozen=True)
class Correlations(Rows):
    """One row a measurement, each once: for `pairs` of events, the lower number first, at a station and a wave.

    `seconds` is the first's travel time less the second's.
    """

    pairs: Integers
    stations: Integers
    waves: Integers
    seconds: Floats
    weights: Floats

    def path_keys(self, width: int) -> Integers:
        """(rows, 2): each event's number times `width`, plus that of the station and wave."""
        return self.pairs.astype(int) * width + (self.stations * len(WAVES) + self.waves)[:, None]

    @classmethod
    def none(cls) -> "Correlations":
        return cls(np.empty((0, 2), np.int32), np.empty(0, np.int32), np.empty(0, np.int8), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Hypocentres:
    """The catalogue's own `points` for events that have no picks, else NaN; and its POSIX origin `times`."""

    points: Floats
    times: Floats


@dataclass(frozen=True)
class Terms:
    """`seconds` (nodes, keys) hold at the `nodes`. A key is twice a station, plus 1 for S. Static terms have one node.

    A term is positive where arrivals are late. `counts` are the picks behind each key.
    """

    nodes: Floats
    seconds: Floats
    counts: Integers


def term_keys(work: Work, picks: Integers) -> Integers:
    return 2 * work.stations[picks] + work.waves[picks] % 2


@dataclass(frozen=True)
class Clusters:
    """Events' starting `points` and `origins`, and the `information` of those points, with the links between them.

    `pairs` share picks. Differential times count from a time that is `clocks` seconds before each event's origin.
    Block k is the events `members[starts[k]:starts[k + 1]]`. `labels` number the clusters, or are −1.
    `pick_error` is the job's, for a block with no picks.
    """

    points: Floats
    origins: Floats
    information: Floats
    clocks: Floats
    pairs: Integers
    correlations: Correlations
    labels: Integers
    members: Integers
    starts: Integers
    least_links: int
    resamples: int
    pick_error: float = 0.1


@dataclass(frozen=True)
class RelocatedBlock:
    """A block's result, for each of its members: the point, its `covariances` about its neighbours, and how many
    stations' phases tie it.

    `times` and `gradients` run over the members' picks. The rest run over the differential times: their `classes`,
    their first events as `owners`, their residuals in seconds, and whether each `is_outlier`. `clocks` are
    the members' origins, in seconds after the times that the correlations count from.
    """

    points: Floats
    covariances: Floats
    links: Integers
    times: Floats
    gradients: Floats
    classes: Integers
    owners: Integers
    before: Floats
    after: Floats
    is_outlier: Integers
    clocks: Floats | None = None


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
    """The first stage's input, for the events alone and in the fitted model if there is one, and where they now are."""
    with chain.inputs() as first, chain.inputs(chain.names[-1]) as last:
        inputs, work = restore(first, "study", LocatorInput), restore(last["study"], "work", Work)
    inputs = in_latest_model(inputs, chain)
    found = Solutions.joined([restore(block.content, "rows", Solutions) for block in chain.blocks(chain.names[-1])])
    events, in_either_model = work.event_rows, np.flatnonzero(work.is_type("event"))
    picks, owners = work.picks_of(events)
    own = np.isin(in_either_model, events)[work.picks_of(in_either_model)[1]]
    is_inside = np.isfinite(found.points[:, 0]) & ~is_at_side(found.positions)
    by_event = (found.points[events], found.origins[events], found.information[events], is_inside[events])
    by_pick = (found.residuals[own], found.gradients[own], (inputs.work.times - work.times)[picks])
    return replace(inputs, work=inputs.work.events()), LocatedEvents(*by_event, picks, owners, *by_pick)


def in_latest_model(inputs: LocatorInput, chain: Chain) -> LocatorInput:
    if VELOCITY_FIT not in chain.names:
        return inputs
    with chain.inputs(VELOCITY_FIT) as stage:
        fitted = restore(stage, "study", LocatorInput)
    return replace(inputs, fields=fitted.fields, tables=fitted.tables)


def for_rays_alone(inputs: LocatorInput) -> LocatorInput:
    """Rays in plain layers need no table, and keep no parents in it."""
    emptied = {key: replace(each, times=each.times[:0]) for key, each in inputs.tables.items() if not len(each.parents)}
    return replace(inputs, tables=inputs.tables | emptied)
