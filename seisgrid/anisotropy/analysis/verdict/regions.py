"""One data type by itself: is there a signal, how much of it does a model explain, and which models fit as well."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from seisgrid.anisotropy.analysis.distribution import project
from seisgrid.anisotropy.analysis.verdict.optima import ModelFit
from seisgrid.anisotropy.analysis.verdict.statistics import degrees_of_freedom, region_width
from seisgrid.anisotropy.fitting.exploration import explore
from seisgrid.anisotropy.fitting.noise_statistics import NoiseStatistics
from seisgrid.anisotropy.fitting.ranges import Ranges, ranges_of
from seisgrid.anisotropy.fitting.sampling import Objective, Samples
from seisgrid.anisotropy.fitting.space import LayerValues
from seisgrid.anisotropy.grid import STRUCTURE_PARAMETERS, Grid
from seisgrid.anisotropy.observations.data.misfit import Data, SksData
from seisgrid.anisotropy.observations.data.sks_noise import layering_error, measure_sks_noise
from seisgrid.anisotropy.sweep.block_summary import BlockSummary, Minima
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.arrays import Floats

Status = Literal["explained", "poor fit", "no signal"]

# The SKS window cuts off multiples and the wavelet's tails. A wrong model can fit this much of that, as a fraction of
# the signal. The receiver functions' own error does not resemble a model, and counts as unexplained signal.
_MODEL_ERROR = {"rf": 0.0, "sks": 0.04}
# A model must explain the first fraction of the signal, and the second if it leaves more than noise could.
LEAST_EXPLAINED, _WELL_EXPLAINED = 0.5, 0.75
_MISFIT_P = 0.01
_OWN_DRAWS, SOLE_DRAWS = 320, 1200


@dataclass(frozen=True)
class TypeAnswer:
    """`best` is on the grid's nodes and `refined` may lie between them. Its residual has `degrees` of freedom.

    χ² is the square of the misfit over `variance`. The confidence region is the models whose misfit is at most
    `region_level`. `samples` is what was explored between the nodes, if there is a signal.
    """

    name: str
    statistics: NoiseStatistics
    fitted: int
    best: ModelFit
    refined: ModelFit
    degrees: float
    variance: float
    region_level: float
    ranges: Ranges
    has_signal: bool
    samples: Samples | None

    @property
    def isotropic(self) -> float:
        return float(np.sqrt(self.statistics.total))

    @property
    def is_resolved(self) -> bool:
        """Whether there is a signal, and an isotropic model lies outside the region."""
        return self.has_signal and self.isotropic > self.region_level

    @property
    def status(self) -> Status:
        if self.is_resolved and self.is_explained_by(self.refined):
            return "explained"
        # A weak signal, which the best model leaves no more of than noise could, tells no model from another.
        leaves_more = self.statistics.misfit_p(self.refined.misfits[self.name]) < _MISFIT_P
        return "poor fit" if self.has_signal and (self.is_resolved or leaves_more) else "no signal"

    @property
    def may_be_dip(self) -> bool:
        """Dip makes a second harmonic too, beside a larger first, and flat layers may mimic it."""
        harmonics = self.statistics.harmonics
        return bool(
            harmonics and not harmonics.first_is_fitted and harmonics.has_first and harmonics.first > harmonics.second
        )

    def explained_by(self, fit: ModelFit) -> float:
        return self.statistics.explained(fit.misfits[self.name], self.fitted)

    def explained_of_all(self, fit: ModelFit) -> float:
        """The fraction of both harmonics, where there is a first that the misfit leaves out."""
        found = self.statistics.harmonics
        if found is None or found.first_is_fitted or not found.has_first:
            return self.explained_by(fit)
        return self.explained_by(fit) * found.second**2 / (found.first**2 + found.second**2)

    def is_explained_by(self, fit: ModelFit) -> bool:
        leaves_more = self.statistics.misfit_p(fit.misfits[self.name]) < _MISFIT_P
        return self.explained_by(fit) >= (_WELL_EXPLAINED if leaves_more else LEAST_EXPLAINED)

    def scores(self, squares: Mapping[str, Floats]) -> Floats:
        return squares[self.name] / np.float32(self.variance)


def answer_of(
    name: str,
    sweep: Sweep,
    data: Mapping[str, Data],
    block_summary: BlockSummary,
    statistics: NoiseStatistics,
    best: ModelFit,
    confidence: float,
) -> TypeAnswer:
    fitted, has_signal = len(sweep.grid.free_axes), statistics.signal_p < 1 - confidence
    degrees, scale = degrees_of_freedom(data[name], best.model), sweep.scales[name]

    def variance(misfit: float) -> float:
        """Signal that the model leaves is an error too, of its own bandwidth."""
        left = max(statistics.unexplained(misfit, fitted), 0.0)
        return statistics.variance + left * statistics.sharing / max(degrees - fitted, degrees / 2) + scale.error**2

    refined, samples = best, None
    if has_signal:
        objective = _self_scaling(name, variance, best.misfits[name])
        samples = explore(
            sweep, {name: data[name]}, block_summary, objective, _OWN_DRAWS if len(data) > 1 else SOLE_DRAWS
        )
        refined = min(best, ModelFit.of(samples.best(objective), data), key=lambda fit: fit.misfits[name])
        degrees = degrees_of_freedom(data[name], refined.model)
    least = refined.misfits[name]
    # The noise is known from many events, but the unexplained signal only from this one residual.
    noise_fraction = statistics.variance / variance(least)
    known_to = 1 / (noise_fraction**2 / statistics.noise_degrees + (1 - noise_fraction) ** 2 / max(degrees - fitted, 2))
    # A table of a few rows holds fewer numbers than the grid has values.
    own, fixed = data[name], fitted
    if isinstance(own, SksData) and own.published:
        fixed = min(fitted, round(measure_sks_noise(own).degrees.sum()))
    width = region_width(known_to, fixed, confidence) * variance(least) + _MODEL_ERROR[name] ** 2 * statistics.total
    if isinstance(own, SksData) and len(sweep.grid.anisotropic) > 1:
        width += layering_error(own)
    level = float(np.sqrt(least**2 + width))
    ranges = ranges_of(sweep.grid, _in_region(sweep.grid, block_summary.minima[name], samples, name, level), 1.0)
    return TypeAnswer(
        name, statistics, fitted, best, refined, degrees, variance(least), level, ranges, has_signal, samples
    )


def _self_scaling(name: str, variance: Callable[[float], float], start: float) -> Objective:
    """The variance shrinks as better models leave less unexplained."""
    least = start

    def objective(squares: Mapping[str, Floats]) -> Floats:
        nonlocal least
        least = min(least, float(np.sqrt(squares[name].min())))
        return squares[name] / np.float32(variance(least))

    return objective


def _in_region(grid: Grid, minima: Minima, samples: Samples | None, name: str, level: float) -> LayerValues:
    """The values of the nodes and the samples that fit down to `level`, or else those of the best node."""
    between: LayerValues = [{} for _ in grid.layers]
    if samples and len((pairs := np.nonzero(samples.squares[name] <= level**2))[0]):
        # Each structure and each cell once is enough for the extremes.
        once = np.union1d(*(np.unique(each, return_index=True)[1] for each in pairs))
        between = samples.space.values(samples.points[pairs[0][once]], pairs[1][once])
    else:
        level = max(level, float(minima.cells.min()))
    layers = []
    for number, (layer, least, drawn) in enumerate(zip(grid.layers, minima.variants, between, strict=True)):
        inside = np.unravel_index(np.flatnonzero(least <= level), layer.shape)
        nodes = {key: getattr(layer, key)[at] for key, at in zip(STRUCTURE_PARAMETERS, inside, strict=True)}
        if layer.is_anisotropic:
            by_azimuth = project(grid, minima.cells, (grid.anisotropic.index(number),), np.minimum)
            nodes["azimuth"] = layer.azimuth[by_azimuth <= level]
        layers.append({key: np.r_[values, drawn.get(key, [])] for key, values in nodes.items()})
    return layers
