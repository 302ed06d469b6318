"""What the bootstrap's replicates say: ranges of the best model, and how often the verdict holds."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.analysis.fine_azimuths import parts_of_a_step, refined
from seisgrid.anisotropy.analysis.verdict.answer import Answer
from seisgrid.anisotropy.fitting.ranges import Ranges, ranges_of
from seisgrid.anisotropy.fitting.space import values_of
from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.job import AnalysisSection
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.bootstrap import replicate_data
from seisgrid.anisotropy.observations.data.misfit import Data, misfit
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.sweep.block_summary import Models
from seisgrid.anisotropy.sweep.inputs import Sweep


@dataclass(frozen=True)
class Bootstrap:
    """`models` are the replicates' best, and `ranges` their spread, for `rf`, `sks` and `joint`."""

    models: dict[str, list[Model]]
    ranges: dict[str, Ranges]
    verdicts: dict[str, float]

    @property
    def replicates(self) -> int:
        return len(next(iter(self.models.values())))


def assess(
    sweep: Sweep, observations: Observations, answer: Answer, fronts: Mapping[int, Models], settings: AnalysisSection
) -> Bootstrap:
    """`fronts` has each finished replicate's Pareto front, which holds all its optima."""
    centres = {name: each.best for name, each in answer.types.items()} | (
        {"joint": answer.joint} if answer.joint else {}
    )
    models: dict[str, list[Model]] = {name: [] for name in centres}
    verdicts = Counter[str]()
    for replicate, front in sorted(fronts.items()):
        data = replicate_data(observations, sweep.draws, replicate)
        aims = {name: {name: 1.0} for name in front.misfits}
        if answer.joint:
            least = {name: max(float(front.misfits[name].min()), sweep.scales[name].error, 1e-12) for name in aims}
            aims["joint"] = settings.weights(least)
            verdicts[_verdict(answer, front, least, data)] += 1
        for aim, weights in aims.items():
            scores = sum(weight * front.misfits[name] for name, weight in weights.items())
            models[aim].append(refined(sweep, sweep.grid.model(front.numbers[np.argmin(scores)]), data, weights))
    ranges = {
        name: _ranges(sweep.grid, centres[name].model, each, settings.confidence) for name, each in models.items()
    }
    return Bootstrap(models, ranges, {name: count / len(fronts) for name, count in verdicts.most_common()})


def _verdict(answer: Answer, front: Models, least: Mapping[str, float], data: Mapping[str, Data]) -> str:
    """Each region keeps its width relative to the least misfit, as the degrees of freedom are the data's own.

    Drawing events twice would pass for signal, so the data's own judgement of signal and fit stands.
    """
    widths = {name: each.region_level / max(each.refined.misfits[name], 1e-12) for name, each in answer.types.items()}
    levels = {name: least[name] * width for name, width in widths.items()}
    if answer.reason or any(misfit(data[name], None) <= level for name, level in levels.items()):
        return "undetermined"
    on_grid = np.all([front.misfits[name] <= level for name, level in levels.items()], axis=0).any()
    witness = answer.in_both
    agrees = on_grid or (witness and all(misfit(data[name], witness.model) <= levels[name] for name in levels))
    return "consistent" if agrees else "inconsistent"


def _ranges(grid: Grid, centre: Model, models: list[Model], confidence: float) -> Ranges:
    """An optimum stands for the angles up to half a fine step from it, so it is spread over those."""
    spread = np.linspace(-0.49, 0.49, 50)
    samples = values_of(models)
    for axis in (axis for axis in grid.axes if axis.period):
        angles = np.add.outer(samples[axis.layer][axis.parameter], spread * axis.step / parts_of_a_step(grid))
        samples[axis.layer][axis.parameter] = angles.ravel() % axis.period
    return ranges_of(grid, samples, confidence, centre)
