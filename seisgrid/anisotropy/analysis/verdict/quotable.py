"""Whether the data fix the preferred model well enough for it to be put forward."""

from seisgrid.anisotropy.analysis.verdict.answer import Answer
from seisgrid.anisotropy.analysis.verdict.regions import LEAST_EXPLAINED
from seisgrid.anisotropy.observations.data.prepared import TYPE_NAMES, Observations
from seisgrid.anisotropy.sweep.selected import ModelSelection

# An axis or a strike whose range is wider than this fraction of all directions is not fixed.
_WIDEST_ARC = 1 / 3


def objection_to(answer: Answer, observations: Observations, selection: ModelSelection | None) -> str | None:
    """Why the model is not put forward, or None if it is."""
    fit, with_signal = answer.preferred, [each for each in answer.types.values() if each.status != "no signal"]
    if answer.posterior is None or not with_signal:
        return "the data require no layer"
    if answer.verdict == "inconsistent":
        return "the receiver functions and the SKS waves disagree"
    for each in with_signal:
        if not each.is_explained_by(fit) or each.explained_of_all(fit) < LEAST_EXPLAINED or each.may_be_dip:
            return f"the best one explains only {each.explained_of_all(fit):.0%} of the {TYPE_NAMES[each.name]}' signal"
    if observations.crust and observations.crust.disagrees:
        return "the job's crust is not the one that the data show"
    if selection and selection.limits is None:
        return "it was not chosen by its evidence. Run the job into a new folder"
    if selection and not selection.is_unique:
        return "another model, as simple but unlike it, has about the same evidence"
    for number, ranges in answer.posterior.ranges.items():
        for name, period in (("azimuth", answer.posterior.grid.layers[number].period), ("strike", 360)):
            if name in ranges and (ranges[name][1] - ranges[name][0]) % period > _WIDEST_ARC * period:
                return f"the data do not fix the {'axis' if name == 'azimuth' else name} of layer {number + 1}"
    return None
