"""The joint optimum, the verdict, and how probable each model is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal

import numpy as np

from seisgrid.anisotropy.analysis.verdict.chance import chance_agreement
from seisgrid.anisotropy.analysis.verdict.optima import ModelFit, TieBreak
from seisgrid.anisotropy.analysis.verdict.regions import LEAST_EXPLAINED, SOLE_DRAWS, TypeAnswer, answer_of
from seisgrid.anisotropy.fitting.exploration import explore
from seisgrid.anisotropy.fitting.noise_statistics import noise_statistics
from seisgrid.anisotropy.fitting.posterior import Posterior, posterior_of
from seisgrid.anisotropy.fitting.sampling import Objective, Samples
from seisgrid.anisotropy.job import AnalysisSection
from seisgrid.anisotropy.observations.data.misfit import Data
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.sweep.block_summary import BlockSummary
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.anisotropy.sweep.selected import ModelSelection
from seisgrid.arrays import Floats

Verdict = Literal["consistent", "inconsistent", "undetermined"]
Reason = Literal["no signal", "poor fit"]

# A node is preferred to a model between the nodes whose χ² is better by less than one more value needs at 95%.
_NODE_ADVANTAGE = 3.84
# Beyond this many region widths, no search would find a model in both.
_HOPELESS = 3.0
_WITNESS_DRAWS, _POSTERIOR_MODELS = 400, 4000


@dataclass(frozen=True)
class Answer:
    """`preferred` is the likeliest model, on the grid's nodes or between them. The `posterior` needs a signal.

    With one data type the rest is None. `joint` and `ideal` are on the nodes. `in_both` is a model in both regions.
    `chance_agreement` is how often the regions would meet if the receiver functions were turned at random.
    """

    types: dict[str, TypeAnswer]
    preferred: ModelFit
    posterior: Posterior | None
    weights: dict[str, float] | None = None
    joint: ModelFit | None = None
    ideal: ModelFit | None = None
    verdict: Verdict | None = None
    reason: Reason | None = None
    in_both: ModelFit | None = None
    chance_agreement: float | None = None

    @property
    def on_the_grid(self) -> ModelFit:
        return self.joint or next(iter(self.types.values())).best


def find_answer(
    sweep: Sweep, observations: Observations, block_summary: BlockSummary, settings: AnalysisSection
) -> Answer:
    data, statistics = observations.data, noise_statistics(observations)
    tie_break, confidence = TieBreak(sweep, data), settings.confidence
    types = {
        name: answer_of(
            name, sweep, data, block_summary, statistics[name], tie_break.least(minima.leaders, {name: 1.0}), confidence
        )
        for name, minima in block_summary.minima.items()
    }

    def objective(squares: Mapping[str, Floats]) -> Floats:
        return reduce(np.add, (each.scores(squares) for each in types.values()))

    def posterior(samples: Samples, preferred: ModelFit) -> Posterior:
        return posterior_of(
            samples.space.grid, samples.resampled(objective, _POSTERIOR_MODELS), confidence, preferred.model
        )

    if (front := block_summary.front) is None:
        (only,) = types.values()
        preferred = _preferred(only.best, only.refined, objective)
        return Answer(
            types, preferred, posterior(only.samples, preferred) if only.samples and only.is_resolved else None
        )

    least = {name: max(each.best.misfits[name], sweep.scales[name].error, 1e-12) for name, each in types.items()}
    if observations.sks and observations.sks.published:
        # A few rows can be fitted exactly, which would give them all the weight.
        least["sks"] = max(least["sks"], float(np.sqrt(statistics["sks"].noise)))
    weights = settings.weights(least)
    joint = tie_break.least(front, weights)
    ideal = tie_break.fit(
        front.numbers[np.argmin(np.hypot(*(front.misfits[name] / least[name] - 1 for name in types)))]
    )
    answer = Answer(types, joint, None, weights, joint, ideal, "undetermined", "no signal")
    if not any(each.is_resolved for each in types.values()):
        return replace(answer, reason=_reason(types))

    samples = explore(sweep, data, block_summary, objective, SOLE_DRAWS)
    preferred = _preferred(joint, ModelFit.of(samples.best(objective), data), objective)
    answer = replace(answer, preferred=preferred, posterior=posterior(samples, preferred))
    if all(each.is_resolved for each in types.values()):
        answer = replace(answer, chance_agreement=chance_agreement(sweep, data["sks"], types["rf"], types["sks"]))
    if reason := _reason(types):
        return replace(answer, reason=reason)
    in_both = _model_in_both(sweep, data, block_summary, answer, samples)
    if in_both is None and observations.crust and observations.crust.disagrees:
        # A wrong crust misplaces the layers that the receiver functions see, and so is cause enough.
        return replace(answer, reason="poor fit")
    if in_both is None:
        return replace(answer, verdict="inconsistent", reason=None)
    # Wide regions may meet in a model that explains little of either.
    explaining = [fit for fit in (preferred, in_both) if all(each.is_explained_by(fit) for each in types.values())]
    if not any(types["rf"].explained_of_all(fit) >= LEAST_EXPLAINED for fit in explaining):
        return replace(answer, reason="poor fit")
    return replace(answer, verdict="consistent", reason=None, in_both=in_both)


def with_chosen_model(answer: Answer, selection: ModelSelection, data: Mapping[str, Data], confidence: float) -> Answer:
    """An automatic job prefers the model that it chose, in which more values are free than in the sweep around it."""
    model = selection.chosen.model
    if not selection.chosen.values:
        # Whatever the sweep of a trial layer has fitted is not claimed.
        answer = replace(answer, preferred=ModelFit.of(model, data), posterior=None, in_both=None)
        return (
            replace(answer, verdict="undetermined", reason=answer.reason or "no signal") if answer.verdict else answer
        )
    if selection.limits is None:
        return answer
    posterior = posterior_of(selection.limits, list(selection.samples), confidence, model)
    return replace(answer, preferred=ModelFit.of(model, data), posterior=posterior)


def _reason(types: Mapping[str, TypeAnswer]) -> Reason | None:
    statuses = {each.status for each in types.values()}
    return "no signal" if "no signal" in statuses else "poor fit" if "poor fit" in statuses else None


def _preferred(node: ModelFit, between: ModelFit, objective: Objective) -> ModelFit:
    scores = objective({name: np.array([node.misfits[name], between.misfits[name]]) ** 2 for name in node.misfits})
    return node if scores[0] <= scores[1] + _NODE_ADVANTAGE else between


def _model_in_both(
    sweep: Sweep, data: Mapping[str, Data], block_summary: BlockSummary, answer: Answer, samples: Samples
) -> ModelFit | None:
    types = answer.types
    floors = {name: each.refined.misfits[name] ** 2 for name, each in types.items()}
    widths = {name: each.region_level**2 - floors[name] for name, each in types.items()}

    def reach(squares: Mapping[str, Floats]) -> Floats:
        """1 at the edge of the region that the model is further out in."""
        return reduce(np.maximum, ((squares[name] - floors[name]) / widths[name] for name in types))

    def reach_of(fit: ModelFit) -> float:
        return float(reach({name: np.array(value**2) for name, value in fit.misfits.items()}))

    for fit in (answer.on_the_grid, answer.preferred, *(each.best for each in types.values())):
        if reach_of(fit) <= 1:
            return fit
    nearest = ModelFit.of(samples.best(reach), data)
    if 1 < reach_of(nearest) < _HOPELESS:
        search = explore(sweep, data, block_summary, lambda squares: 20 * reach(squares), _WITNESS_DRAWS)
        nearest = ModelFit.of(search.best(reach), data)
    return nearest if reach_of(nearest) <= 1 else None
