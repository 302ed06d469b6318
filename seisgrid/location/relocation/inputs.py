"""What the later stages are given and return. Events are numbered among the job's events; lengths are in km."""

from dataclasses import dataclass, fields

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.location.hypocentres.inputs import WAVES, Work

# A row's class is its wave, 0 or 1, plus this if it comes from cross-correlation.
CORRELATED = 2
CLASSES = ("picks_p", "picks_s", "correlation_p", "correlation_s")


@dataclass(frozen=True)
class Correlations:
    """One row a measurement, each once: for `pairs` of events, the lower number first, at a station and a wave.

    `seconds` is the first's travel time less the second's.
    """

    pairs: Integers
    stations: Integers
    waves: Integers
    seconds: Floats
    weights: Floats

    def take(self, rows: Integers) -> "Correlations":
        return Correlations(*(getattr(self, each.name)[rows] for each in fields(self)))

    def path_keys(self, width: int) -> Integers:
        """(rows, 2): each event's number times `width`, plus that of the station and wave."""
        return self.pairs.astype(int) * width + (self.stations * len(WAVES) + self.waves)[:, None]

    @classmethod
    def none(cls) -> "Correlations":
        return cls(np.empty((0, 2), np.int32), np.empty(0, np.int32), np.empty(0, np.int8), np.empty(0), np.empty(0))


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


@dataclass(frozen=True)
class RelocatedBlock:
    """A block's result, for each of its members: the point, its `covariances` about its neighbours, and how many
    stations' phases tie it.

    `times` and `gradients` run over the members' picks. The rest run over the differential times: their `classes`,
    their first events as `owners`, their residuals in seconds, and whether each `is_outlier`.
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
