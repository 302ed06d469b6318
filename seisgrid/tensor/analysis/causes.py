"""Why a fit is poor, as far as the evidence tells."""

import numpy as np

from seisgrid.formats.text.quantities import listed
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.analysis.symptoms import (
    are_mostly_noise,
    cut_short,
    is_at_end,
    is_clearly_better,
    is_poor,
    noise_fraction,
)
from seisgrid.tensor.analysis.trials import Trial, Trials
from seisgrid.tensor.forward.arrivals import VP, felt_velocity, first_arrivals, surface_wave_times
from seisgrid.tensor.observations.bands import USUAL_WAVELENGTHS, rounded
from seisgrid.tensor.problem import TensorProblem

# A pattern accounts for the shifts if it leaves under this fraction of their squares.
_PATTERN_LEAVES = 1 / 3


def no_signal(problem: TensorProblem) -> str:
    low, high = problem.band
    count = int(np.sum(are_mostly_noise(problem)))
    found = (
        f"The band {low:g}–{high:g} Hz holds no signal: at {count} of {len(problem.weights)} stations the ground moved "
        "about as much before the first wave as after it."
    )
    if not problem.sensors or not low:
        return found
    if "band" in problem.chosen:
        return f"{found} Nor does any other, at enough stations that are near enough to be modelled."
    return f"{found} Leave `[inversion]` out, to have a band sought that does."


def short_window(problem: TensorProblem, trial: Trial) -> str:
    layers, layout, is_short = trial.model.layers, problem.layout, cut_short(problem, trial)
    codes, before_p = (
        np.array(layout.codes),
        problem.windows[:, 1] < first_arrivals(layers, trial.depth, layout, VP),
    )
    where = "every station" if is_short.all() else listed(codes[is_short].tolist())
    where += f", and before P at {listed(codes[before_p].tolist())}" * bool(before_p.any())
    highest = problem.band[1]
    needed = np.max(surface_wave_times(layers, np.hypot(layout.distances, trial.depth), highest)) + 2 / highest
    advice = f"Lengthen it to about {rounded(needed):g} s, or leave `window` out."
    return f"The window ends before the S waves at {where}. {advice}"


def depth_beyond(trials: Trials) -> str:
    return (
        f"The best depth, {trials.best.depth:g} km, is at the end of those tried, and the answer holds only if the "
        "source is among them. Give a `depth` that goes beyond it."
    )


def poor_fit(trials: Trials) -> str:
    problem, best = trials.problem, trials.best
    noise = noise_fraction(problem)
    is_sought = "band" in problem.chosen and bool(problem.sensors)
    if noise > (1 - best.shifted.variance_reduction / 100) / 3:
        names = listed(np.array(problem.layout.codes)[problem.noise_fractions >= noise / 2].tolist())
        advice = "" if is_sought else " Leave `[inversion]` out, to have a clearer band sought."
        return f"About {noise:.0%} of them is noise, above all at {names}.{advice}"
    if found := timing(trials):
        return found
    highest = problem.band[1] if problem.band else 0
    waves = highest and np.median(problem.layout.distances) * highest / felt_velocity(best.model.layers, highest)
    if waves > USUAL_WAVELENGTHS:
        advice = "The band is the lowest that serves." if is_sought else "Try a lower band."
        return f"The paths are about {waves:.0f} of the shortest waves long, which few models fit. {advice}"
    return "No cause is known: the evidence points to neither noise, timing nor the band."


def timing(trials: Trials) -> str | None:
    """What larger shifts show, if they fit clearly better."""
    problem, best = trials.problem, trials.best
    if not trials.have_responses or not problem.band:
        return None
    fit = Inversion(problem.with_loose_shifts(), trials.responses(best.number)).fits()["shifted"]
    if is_poor(fit) or not is_clearly_better(fit.variance_reduction / 100, best.shifted.variance_reduction / 100):
        return None
    energies = problem.weights * np.sum(fit.synthetics.astype(float) ** 2, axis=2)
    shifts = np.sum(energies * fit.shifts, axis=1) / np.maximum(energies.sum(axis=1), 1e-300)
    seconds = np.hypot(problem.layout.distances, best.depth) / felt_velocity(
        best.model.layers, 1 / problem.usual_period
    )
    late, slow = float(np.median(shifts)), float(np.median(shifts / seconds))
    by_clock = f"all records come about {abs(late):.2g} s {'late' if late > 0 else 'early'}"
    by_model = f"the model were {abs(slow):.0%} too {'fast' if slow > 0 else 'slow'}"
    patterns = {
        f"{by_clock}, as with a wrong origin time": late,
        f"they grow with distance, as if {by_model}": slow * seconds,
    }
    left = {words: np.sum((shifts - pattern) ** 2) for words, pattern in patterns.items()}
    likely = [
        words for words, own in left.items() if own <= min(_PATTERN_LEAVES * shifts @ shifts, 2 * min(left.values()))
    ]
    if likely and is_at_end(trials):
        likely.append("the source lies beyond the depths that were tried")
    cause = "; or ".join(likely) or "they follow no pattern, so no one cause is known"
    return f"Larger shifts would explain {fit.variance_reduction:.0f}%: {cause}."
