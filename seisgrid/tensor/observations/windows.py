"""The seconds of each station that are fitted: the job's, or those that the model's arrivals call for."""

from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.tensor.forward.arrivals import VP, VS, first_arrivals, shift_bounds, surface_wave_times
from seisgrid.tensor.forward.band import lowest_frequency, window_tapers
from seisgrid.tensor.job import UNSTATED, Job
from seisgrid.tensor.problem import BodyWaves, StationLayout, TensorProblem

# The first wave may come this much earlier than the model has it.
_EARLIEST = 0.9
# Clear body waves are weighted up to this fraction of the surface waves' energy, but by no more than this factor.
_BODY_TO_SURFACE, _MOST_BODY_WEIGHT = 0.5, 25
# The fraction of a signal's energy that a usual model misses.
_MODELLED_WRONGLY = 0.2


@dataclass(frozen=True)
class StationWindow:
    """In seconds after the origin. The first wave comes after `quiet_until`. A record must hold the `main_waves`,
    from S on. `period` is the band's shortest.
    """

    opens: float
    closes: float
    quiet_until: float
    main_waves: tuple[float, float]
    period: float

    def needed(self, start: float, end: float) -> tuple[float, float]:
        """Of a channel that runs from `start` to `end`."""
        first, last = self._whole
        arrives, passed = self.main_waves
        return max(first, min(start, arrives)), min(last, max(end, passed))

    def within(self, start: float, end: float) -> "StationWindow":
        """For records that run from `start` to `end`. An end that cuts into the waves spoils half a period."""
        (first, last), spoilt = self._whole, self.period / 2
        opens = start + spoilt if start > first + self.period / 8 else self.opens
        return replace(self, opens=opens, closes=end - spoilt if end < last - self.period / 3 else self.closes)

    @property
    def _whole(self) -> tuple[float, float]:
        return max(self.opens, self.quiet_until), self.closes - self.period / 8


def station_windows(job: Job, layout: StationLayout, layers: Floats) -> list[StationWindow]:
    settings, period = job.inversion, 1 / job.inversion.band[1]
    depths = job.source.depth
    some = np.unique(np.geomspace(depths[0], depths[-1], 12))
    earliest = _EARLIEST * np.min([first_arrivals(layers, each, layout, VP) for each in some], axis=0)
    shear, deep_shear = (first_arrivals(layers, each, layout, VS) for each in (depths[0], depths[-1]))
    passed = surface_wave_times(layers, layout.distances, settings.band[1])
    if settings.window == UNSTATED:
        # The filter draws a pulse out, and with zero phase both ways.
        drawn_out = job.source.delay + job.source.duration + period + 0.5 / lowest_frequency(job)
        spans = np.transpose([np.maximum(earliest - period, 0), np.maximum(passed, deep_shear) + drawn_out])
    else:
        spans = np.tile(settings.window, (len(earliest), 1))
    for code, span in (settings.windows or {}).items():
        if (index := StationMatcher(layout.codes).find(code)) is not None:
            spans[index] = span
    return [
        StationWindow(opens, closes, quiet, (first, max(first, last) + period), period)
        for (opens, closes), quiet, first, last in zip(spans.tolist(), earliest, shear, _EARLIEST * passed, strict=True)
    ]


def body_waves(problem: TensorProblem, layers: Floats, error: float) -> BodyWaves | None:
    """Where P comes a period before S. It is weak, but tells the sign and Mzz, which surface waves leave open."""
    period, layout = 1 / problem.band[1], problem.layout
    first, shear = (first_arrivals(layers, problem.trial_depths.min(), layout, wave) for wave in (VP, VS))
    is_apart = shear - first > period
    spans = np.column_stack([problem.windows[:, 0] - period, shear - period / 2])
    parts = is_apart[:, None] * window_tapers(problem.sampling.times, spans, 1 / period)
    energies = problem.weights[..., None] * problem.records**2
    early, whole = np.sum(energies[:, :2] * parts[:, None], axis=(1, 2)), energies.sum(axis=(1, 2))
    if not early.any():
        return None
    # Each part counts inversely as its error, which is all of its noise and a fraction of its signal.
    seconds = np.maximum(spans[:, 1] - problem.windows[:, 0], 0)
    noise = np.nan_to_num(problem.noise_fractions) * whole * seconds / np.ptp(problem.windows, axis=1)
    ratios = (whole - early)[early > 0] / (early + noise / _MODELLED_WRONGLY)[early > 0]
    weight = np.clip(_BODY_TO_SURFACE * np.median(ratios), 1, _MOST_BODY_WEIGHT)
    return BodyWaves(parts, shift_bounds(first, 1 / period, error), float(weight))
