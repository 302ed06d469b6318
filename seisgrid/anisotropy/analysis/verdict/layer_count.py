"""How many layers with different fast axes the data need: a likelihood-ratio test of nested parts of the grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import fdtrc

from seisgrid.anisotropy.analysis.distribution import axial_difference
from seisgrid.anisotropy.analysis.verdict.answer import Answer
from seisgrid.anisotropy.analysis.verdict.optima import ModelFit
from seisgrid.anisotropy.analysis.verdict.regions import TypeAnswer
from seisgrid.anisotropy.fitting.exploration import model_misfits
from seisgrid.anisotropy.fitting.space import ModelSpace
from seisgrid.anisotropy.grid import Axis, Grid
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data, SksData
from seisgrid.anisotropy.observations.data.sks_noise import measure_sks_noise
from seisgrid.anisotropy.sweep.block_summary import BlockSummary
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.anisotropy.sweep.selected import ModelSelection
from seisgrid.arrays import Floats

_NEAR_DEGREES = 25


@dataclass(frozen=True)
class LayerTest:
    """The best model with at most this many fast axes, and the chance that noise alone explains its worse fit."""

    layers: int
    misfits: dict[str, float]
    p_value: float
    azimuths: list[float]


@dataclass(frozen=True)
class LayerCount:
    """`needed` is None if isotropy is rejected, but no model that was tried explains the data."""

    needed: int | None
    candidates: tuple[LayerTest, ...]


def count_layers(
    sweep: Sweep, data: Mapping[str, Data], block_summary: BlockSummary, answer: Answer, confidence: float
) -> LayerCount:
    """Neighbouring layers that share an azimuth count as one. Each simpler model is tested against the whole grid.

    With an unknown noise level for each data type, twice the log-likelihood ratio is Σ ν ln(C²/C²_full).
    It is judged as F, with as many degrees as the merged layers have swept values; that errs towards
    fewer layers, since a merged layer in fact loses its azimuth alone. Only data types that a model explains
    count, if there are any.
    """
    grid = sweep.grid
    if not grid.anisotropic:
        return LayerCount(0, (LayerTest(0, answer.preferred.misfits, 1.0, []),))
    sound = _explained_types(answer)
    types = sound or answer.types
    swept = [sum(axis.layer == index for axis in grid.free_axes) for index in grid.anisotropic]
    degrees = {name: each.degrees / _repetition(data[name]) for name, each in types.items()}
    spare = {name: max(each - len(grid.free_axes) / len(types), 1.0) for name, each in degrees.items()}
    floors = {name: max(scale.error, 1e-12) for name, scale in sweep.scales.items()}

    def deviance(misfits: Mapping[str, Any]) -> Floats:
        return np.sum([2 * spare[name] * np.log(np.maximum(misfits[name], floors[name])) for name in types], axis=0)

    def refined(within: Grid, start: Model, misfits: Mapping[str, float]) -> ModelFit:
        """Two layers on nearby nodes can mimic one whose axis lies between, so the simpler model may leave them too."""
        weights = {name: spare[name] / max(misfits[name], floors[name]) ** 2 for name in types}
        space = ModelSpace(
            within, start, model_misfits(sweep, {name: data[name] for name in types}), _tied(within, start)
        )
        return ModelFit.of(space.model(space.minimum(start, weights).point) if space.groups else start, data)

    best: dict[int, ModelFit | None] = {0: None}
    for layers, front in enumerate(block_summary.fronts, 1):
        if len(front.numbers):
            model = grid.model(front.numbers[np.argmin(deviance(front.misfits))])
            best[layers] = ModelFit.of(model, data)
    if grid.dips:
        plain = tuple(replace(layer, anisotropy=0.0) for layer in answer.on_the_grid.model.layers)
        dipping = Grid(
            tuple(replace(layer, anisotropy=np.zeros(1), plunge=np.zeros(1)) for layer in grid.layers), grid.half_space
        )
        least = {name: each.best.misfits[name] for name, each in types.items()}
        best[0] = refined(dipping, Model(plain, grid.half_space), least)
    for layers in range(1, len(swept)):
        simple, richer = best.get(layers), best.get(layers + 1)
        if simple and richer and _mimics(sweep, richer, simple):
            between = refined(grid, simple.model, simple.misfits)
            best[layers] = min(simple, between, key=lambda fit: float(deviance(fit.misfits)))
    misfits = {
        layers: fit.misfits if fit else {name: each.isotropic for name, each in answer.types.items()}
        for layers, fit in best.items()
    }
    candidates = []
    for layers, fit in best.items():
        lost = max(1, sum(sorted(swept, reverse=True)[: len(swept) - layers]))
        total = sum(spare.values())
        excess = max(float(deviance(misfits[layers]) - deviance(misfits[len(swept)])), 0.0)
        p_value = float(fdtrc(lost, total, np.expm1(min(excess / total, 100)) * total / lost))
        if not layers and not sound:
            # Among so many models one fits some noise, which the test for a signal allows for.
            p_value = max(p_value, min(each.statistics.signal_p for each in types.values()))
        azimuths = [fit.model.layers[number].azimuth for number in grid.anisotropic] if fit and layers else []
        candidates.append(LayerTest(layers, misfits[layers], p_value, azimuths))
    needed = next(each.layers for each in candidates if each.p_value > 1 - confidence)
    return LayerCount(needed if sound or not needed else None, tuple(candidates))


def count_chosen_layers(selection: ModelSelection, data: Mapping[str, Data], answer: Answer) -> LayerCount:
    """For an automatic job, whose `p_value`s are the odds of the best with fewer layers against the chosen model."""
    chosen, tests = selection.chosen, {}
    for candidate in [*sorted(selection.rungs, key=lambda each: each.gain), chosen]:
        azimuths = [layer.azimuth for layer in candidate.model.layers if layer.anisotropy]
        tests[len(azimuths)] = candidate, azimuths
    needed = len(azimuths)
    rows = (
        LayerTest(count, ModelFit.of(each.model, data).misfits, float(np.exp(min(each.gain - chosen.gain, 0) / 2)), own)
        for count, (each, own) in sorted(tests.items())
        if count <= needed
    )
    return LayerCount(needed if _explained_types(answer) or not needed else None, tuple(rows))


def _repetition(data: Data) -> float:
    """A table may hold hundreds of rows from a few source regions, and those repeat one another."""
    if not isinstance(data, SksData) or data.published is None:
        return 1.0
    return float(data.relative_weights @ measure_sks_noise(data).redundancy)


def _explained_types(answer: Answer) -> dict[str, TypeAnswer]:
    return {
        name: each
        for name, each in answer.types.items()
        if each.status == "explained" and (answer.verdict == "consistent" or not each.may_be_dip)
    }


def _tied(grid: Grid, model: Model) -> list[list[Axis]]:
    """The free axes, with the azimuths that the model's layers share as one group."""
    groups: dict[object, list[Axis]] = {}
    for axis in grid.free_axes:
        key = model.layers[axis.layer].azimuth if axis.parameter == "azimuth" else axis.name
        groups.setdefault(key, []).append(axis)
    return list(groups.values())


def _mimics(sweep: Sweep, richer: ModelFit, simple: ModelFit) -> bool:
    """Whether the richer model is so like the simple one that it may only be making up for the grid's step."""
    pairs = ((richer.model.layers[index], simple.model.layers[index]) for index in sweep.grid.anisotropic)
    return all(axial_difference(one.azimuth, other.azimuth) <= _NEAR_DEGREES for one, other in pairs)
