"""Whether a fit may be believed, and why not."""

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.text.quantities import counted, listed
from seisgrid.tensor.analysis import causes
from seisgrid.tensor.analysis.ranges import Solution
from seisgrid.tensor.analysis.symptoms import (
    LEAST_VARIANCE_REDUCTION,
    cut_short,
    holds_no_signal,
    is_at_bound,
    is_at_end,
    is_poor,
    is_too_short,
)
from seisgrid.tensor.analysis.trials import Trials
from seisgrid.tensor.forward.arrivals import felt_velocity
from seisgrid.tensor.forward.mechanism import (
    LARGEST_MAGNITUDE,
    cosine,
    decomposition,
    magnitude_of,
    moment_magnitude,
    scalar_moment,
    usual_duration,
)
from seisgrid.tensor.problem import COMPONENTS, DOUBTFUL_CONDITION, TensorFit, TensorProblem

_BARELY_FITTED = 20
# In degrees. Beyond it, a thrust cannot be told from a strike-slip fault.
_LOOSE_MECHANISM = 45
# A source is shallow within this fraction of a wavelength, and a model poor if its error is understated by this factor.
_SHALLOW, _POOR_MODEL = 0.1, 1.5
# The polarity is in doubt if the reversed source leaves less than this many times the best residual.
_REVERSED_RESIDUAL = 1.5
# As fractions of all records' weighted energy.
_RULING_FRACTION, _TELLING_RESIDUAL = 0.8, 0.05
# In km/s.
_RUPTURE_SPEED = 2.5
# The quietest ground, in m/s² per root of a hertz, and the frequency up to which that is known.
_QUIETEST, _QUIET_UP_TO = 4e-10, 10.0


def has_answer(problem: TensorProblem, fit: TensorFit) -> bool:
    return fit.is_resolved and not holds_no_signal(problem, fit)


def polarity_in_doubt(fit: TensorFit) -> bool:
    return fit.opposite is not None and 100 - fit.opposite < _REVERSED_RESIDUAL * (100 - fit.variance_reduction) + 1


def station_reductions(problem: TensorProblem, fit: TensorFit) -> Floats:
    """Each station's variance reduction, in percent."""
    residuals = np.sum((problem.weights[..., None] > 0) * (problem.records - fit.synthetics) ** 2, axis=(1, 2))
    return 100 * (1 - residuals / np.maximum(np.sum(problem.records**2, axis=(1, 2)), 1e-300))


def unfitted_stations(problem: TensorProblem, fit: TensorFit) -> tuple[list[str], bool]:
    """Any warning of stations that silence would fit better, and whether they can have bent the tensor."""
    codes, unfitted = np.array(problem.layout.codes), station_reductions(problem, fit) < 0
    if not unfitted.any():
        return [], False
    energies, residuals = problem.energies(), problem.energies(fit.synthetics)
    # One station with the wrong gain can rule the fit, and still leave the total high.
    loudest, fraction = codes[np.argmax(energies)], energies.max() / energies.sum()
    cause = "No cause is known."
    if fraction > _RULING_FRACTION:
        cause = f"{loudest} has {fraction:.0%} of the signal: check its gain and units."
    elif np.all(problem.noise_fractions[unfitted] > 0.25):
        cause = "The records there are noisy."
    names = listed(codes[unfitted].tolist())
    matters = unfitted.mean() >= 0.25 or residuals[unfitted].sum() > _TELLING_RESIDUAL * energies.sum()
    return [f"The synthetics fit {names} worse than silence would. {cause}"], bool(matters)


def barely_fitted(problem: TensorProblem, fit: TensorFit) -> list[str]:
    """A remark on stations that a sound fit leaves unexplained, if they weigh enough to pull on it."""
    reductions = station_reductions(problem, fit)
    poor = (reductions >= 0) & (reductions < _BARELY_FITTED)
    energies = problem.energies()
    if np.median(reductions) < LEAST_VARIANCE_REDUCTION or energies[poor].sum() <= _TELLING_RESIDUAL * energies.sum():
        return []
    names = listed(np.array(problem.layout.codes)[poor].tolist())
    return [
        f"The synthetics explain under {_BARELY_FITTED}% of {names}, against {np.median(reductions):.0f}% at the "
        "median station. That can pull the depth and the tensor: try a `records.use` that names only the others."
    ]


def doubts(trials: Trials) -> list[str]:
    problem, fit = trials.problem, trials.best.shifted
    if holds_no_signal(problem, fit):
        return [causes.no_signal(problem)]
    found, stations = list(problem.doubts), len(problem.layout.codes)
    if fit.condition > DOUBTFUL_CONDITION:
        sizes = abs(fit.weakest)
        names = " and ".join(name for name, size in zip(COMPONENTS, sizes, strict=True) if size > 0.5 * sizes.max())
        found.append(
            f"The layout {'barely resolves' if fit.is_resolved else 'cannot resolve'} {names}: the condition number "
            f"is {fit.condition:.3g}. Add stations at other azimuths and distances"
            + ("." if problem.deviatoric else ', or ask for tensor = "deviatoric".')
        )
    if is_too_short(problem, trials.best):
        # All else that is wrong may follow from this.
        return [causes.short_window(problem, trials.best), *problem.doubts]
    if not fit.is_resolved:
        return found or ["The Green's functions are silent in the window. Check `window` and the model."]
    if stations < 3:
        found.append(f"With {counted(stations, 'station')}, an error of the model can pass for a part of the source.")
    if is_poor(fit):
        found.append(f"The fit explains only {fit.variance_reduction:.0f}% of the records. {causes.poor_fit(trials)}")
    elif is_at_bound(problem, fit) and (cause := causes.timing(trials)):
        found.append(f"Much of the records is shifted as far as it may be. {cause}")
    unfitted, matters = unfitted_stations(problem, fit)
    found += unfitted if matters else []
    if polarity_in_doubt(fit):
        found.append(
            f"The polarity is in doubt: with other shifts, a reversed source explains {fit.opposite:.1f}%. "
            "A smaller `max_shift`, a lower band or a first motion may settle it."
        )
    magnitude = magnitude_of(fit.tensor)
    if problem.origin.magnitude and abs(magnitude - problem.origin.magnitude) > 1:
        found.append(f"Mw is {magnitude:.1f}, but the headers say {problem.origin.magnitude:.1f}. Check `units`.")
    return found + _impossible_size(problem, fit)


def doubts_from_ranges(trials: Trials, solution: Solution) -> list[str]:
    problem, ranges, tensor = trials.problem, solution.ranges, solution.trial.shifted.tensor
    if not ranges or not (samples := solution.samples):
        return []
    is_rising = sum(ranges.depth_km[0] <= each.depth <= ranges.depth_km[1] for each in trials.by_depth) == 1
    if is_at_end(trials) and ("depth" in problem.chosen or (is_rising and samples.understated > _POOR_MODEL)):
        return [causes.depth_beyond(trials)]
    if not problem.sensors:
        return []
    # The axes of a source that is mostly no double couple may turn freely, so the whole tensors are compared.
    is_shear = decomposition(tensor)["dc"] >= 50
    cosines = [cosine(tensor, each) for each in samples.tensors]
    angle = ranges.kagan if is_shear else np.degrees(np.arccos(min(np.percentile(cosines, 5), 1)))
    if angle > _LOOSE_MECHANISM:
        return [f"The mechanism is uncertain by {angle:.0f}°. A known depth, or more stations, would narrow that."]
    wavelength = felt_velocity(solution.trial.model.layers, problem.band[1]) / problem.band[1]
    if not is_shear and ranges.depth_km[0] < _SHALLOW * wavelength and samples.understated > _POOR_MODEL:
        return [
            "The source may be shallow, where long waves hardly tell Mzz from Mxx + Myy, and the misfit is more than "
            "`model_error` accounts for. Its CLVD and Mw may be further off than their ranges say."
        ]
    return []


def remarks(trials: Trials) -> list[str]:
    """What does not put the answer in doubt, but could better it."""
    problem, fit = trials.problem, trials.best.shifted
    unfitted, matters = unfitted_stations(problem, fit)
    if is_too_short(problem, trials.best):
        return []
    if problem.sensors and cut_short(problem, trials.best).any():
        return [causes.short_window(problem, trials.best)]
    return [*(() if matters else unfitted), *(barely_fitted(problem, fit) if problem.sensors else ())]


def _impossible_size(problem: TensorProblem, fit: TensorFit) -> list[str]:
    """A synthetic job may have any size."""
    if not problem.sensors:
        return []
    moment, (low, high) = scalar_moment(fit.tensor), problem.band
    magnitude, seconds = moment_magnitude(moment), usual_duration(moment)
    reach = np.hypot(np.median(problem.layout.distances), problem.trial_depths.max())
    integrations = 2 - ("m", "m/s", "m/s²").index(problem.units)
    noise = _QUIETEST * np.sqrt(high - low) / (2 * np.pi * high) ** integrations
    if magnitude > LARGEST_MAGNITUDE:
        reason = "no earthquake is so large"
    elif seconds > 1.5 * max(1 / high, 2 * problem.duration):
        reason = f"such a source lasts about {seconds:.2g} s, and would not look like a point at {high:g} Hz"
    elif seconds * _RUPTURE_SPEED > 2 * reach:
        reason = f"such a source is about {seconds * _RUPTURE_SPEED:.2g} km long, and would reach past the stations"
    elif high <= _QUIET_UP_TO and np.median(abs(problem.records).max(axis=(1, 2))) < noise:
        reason = "its records would lie below the noise of the quietest ground"
    else:
        return []
    return [f"Mw {magnitude:.1f} cannot be right: {reason}. Check `units` and the responses."]
