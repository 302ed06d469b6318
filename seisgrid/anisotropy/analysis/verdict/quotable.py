"""Whether the data fix the preferred model well enough for it to be put forward."""

from seisgrid.anisotropy.analysis.verdict.answer import Answer
from seisgrid.anisotropy.analysis.verdict.regions import LEAST_EXPLAINED
from seisgrid.anisotropy.observations.data.prepared import TYPE_NAMES, Observations
from seisgrid.anisotropy.sweep.inputs import Sweep

# An axis or a strike whose range is wider than this, a third of all directions, is not fixed.
_WIDEST_DEGREES = {"azimuth": 60, "strike": 120}


def rests_on_a_mean(answer: Answer, observations: Observations) -> bool:
    """Whether all the signal is in published means, which have no back azimuth and so cannot tell layers apart."""
    rf = answer.types.get("rf")
    return bool(observations.sks and observations.sks.is_mean.all() and (rf is None or rf.status == "no signal"))


def objection_to(answer: Answer, observations: Observations, sweep: Sweep) -> str | None:
    """Why the model is not put forward, or None if it is."""
    fit, with_signal = answer.preferred, [each for each in answer.types.values() if each.status != "no signal"]
    if answer.posterior is None or not with_signal:
        return "the data resolve no layer"
    if answer.verdict == "inconsistent":
        return "the receiver functions and the SKS waves disagree"
    for each in with_signal:
        if not each.is_explained_by(fit) or each.explained_of_all(fit) < LEAST_EXPLAINED or each.may_be_dip:
            return f"the best one explains only {each.explained_of_all(fit):.0%} of the {TYPE_NAMES[each.name]}' signal"
    if rests_on_a_mean(answer, observations) and sum(bool(layer.anisotropy) for layer in fit.model.layers) > 1:
        return "a station's mean splitting fixes only the sum of the layers"
    if observations.crust and observations.crust.disagrees:
        return "the job's crust is not the one that the data show"
    if (selection := sweep.ladder) and selection.limits is None:
        return "it was not chosen by its evidence. Run the job into a new folder"
    if selection and not selection.is_unique:
        return "another model, as simple but unlike it, has about the same evidence"
    grid = answer.posterior.grid if selection else sweep.grid
    for axis in (axis for axis in grid.free_axes if axis.parameter in _WIDEST_DEGREES):
        low, high = answer.posterior.ranges[axis.layer][axis.parameter]
        what, width = (
            f"{'axis' if axis.parameter == 'azimuth' else 'strike'} of layer {axis.layer + 1}",
            (high - low) % axis.period,
        )
        if width > _WIDEST_DEGREES[axis.parameter]:
            return f"the data do not fix the {what}"
        if not axis.is_periodic and min((axis.values[[0, -1]] - low) % axis.period) <= width:
            return f"the {what} may lie beyond the grid's edge"
    return None
