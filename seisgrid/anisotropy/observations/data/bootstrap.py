"""Replicates of a station's data, with its events drawn anew. Each is swept as the data themselves are."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.anisotropy.observations.data.azimuth_filters import CoverageError
from seisgrid.anisotropy.observations.data.misfit import Data, RfData, SksData
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.arrays import Integers
from seisgrid.errors import InputError

_TRIES_PER_REPLICATE = 200


@dataclass(frozen=True)
class Draws:
    """For each data type, the events (replicates, events) that each replicate holds."""

    events: dict[str, Integers]

    @property
    def count(self) -> int:
        return max(map(len, self.events.values()), default=0)


def draw_events(observations: Observations, replicates: int, seed: int) -> Draws:
    """Draws with replacement, and again wherever the azimuthal filter would refuse the coverage."""
    generator, events = np.random.default_rng(seed), {}
    if observations.rf:
        kept, count = [], len(observations.rf.back_azimuths)
        for _ in range(replicates * _TRIES_PER_REPLICATE):
            drawn = generator.integers(count, size=count)
            try:
                _resampled_rf(observations, drawn)
            except CoverageError:
                continue
            kept.append(drawn)
            if len(kept) == replicates:
                break
        else:
            raise InputError(f"bootstrap: {count} receiver functions are too few to draw from. Remove [bootstrap]")
        events["rf"] = np.array(kept)
    if observations.sks:
        # A station's mean is no event, and stays in every replicate.
        waves = np.flatnonzero(~observations.sks.is_mean)
        events["sks"] = np.tile(np.arange(len(observations.sks.is_mean)), (replicates, 1))
        events["sks"][:, waves] = waves[generator.integers(max(len(waves), 1), size=(replicates, len(waves)))]
    return Draws(events)


def replicate_data(observations: Observations, draws: Draws, replicate: int) -> dict[str, Data]:
    resample: dict[str, Callable[[Observations, Integers], Data]] = {"rf": _resampled_rf, "sks": _resampled_sks}
    return {name: resample[name](observations, events[replicate]) for name, events in draws.events.items()}


def _resampled_rf(observations: Observations, events: Integers) -> RfData:
    data, diagnostics = observations.rf, observations.rf_diagnostics
    assert data and diagnostics
    noise, rays = data.noise and data.noise.take(events), data.rays and data.rays.take(events)
    drawn = replace(data, back_azimuths=data.back_azimuths[events], noise=noise, rays=rays)
    return drawn.refitted(diagnostics.corrected[events], diagnostics.slownesses[events], data.terms)


def _resampled_sks(observations: Observations, events: Integers) -> SksData:
    data = observations.sks
    assert data
    return data.take(events)
