"""Whether a fit may be believed, and why not."""

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.text.quantities import counted, listed
from seisgrid.tensor.forward.mechanism import moment_magnitude, scalar_moment
from seisgrid.tensor.problem import COMPONENTS, TensorFit, TensorProblem

# Condition numbers of the weighted Green's functions: how much a relative error of the records may grow.
UNRESOLVED_CONDITION, DOUBTFUL_CONDITION = 1000, 30
_LEAST_VARIANCE_REDUCTION, _BARELY_FITTED = 50, 20
# The polarity is in doubt if the reversed source leaves less than this many times the best residual.
_REVERSED_RESIDUAL = 1.5
# As fractions of all records' weighted energy.
_RULING_FRACTION, _TELLING_RESIDUAL = 0.8, 0.05
_LARGEST_MAGNITUDE = 9.6
# An ordinary earthquake lasts this many seconds times the cube root of its moment in N m, and breaks at so many km/s.
_SECONDS_BY_MOMENT, _RUPTURE_SPEED = 4.5e-6, 2.5
# The quietest ground, in m/s² per root of a hertz, and the frequency up to which that is known.
_QUIETEST, _QUIET_UP_TO = 4e-10, 10.0


def is_resolved(fit: TensorFit) -> bool:
    return fit.condition < UNRESOLVED_CONDITION and bool(fit.tensor.any())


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
    suspect = "Check its" if unfitted.sum() == 1 else "Check their"
    if fraction > _RULING_FRACTION:
        suspect = f"{loudest} has {fraction:.0%} of the signal: check its"
    names = listed(codes[unfitted].tolist())
    matters = unfitted.mean() >= 0.25 or residuals[unfitted].sum() > _TELLING_RESIDUAL * energies.sum()
    return [f"The synthetics fit {names} worse than silence would. {suspect} gain, units and polarity."], bool(matters)


def barely_fitted(problem: TensorProblem, fit: TensorFit) -> list[str]:
    """A remark on stations that a sound fit leaves unexplained, if they weigh enough to pull on it."""
    reductions = station_reductions(problem, fit)
    poor = (reductions >= 0) & (reductions < _BARELY_FITTED)
    energies = problem.energies()
    if np.median(reductions) < _LEAST_VARIANCE_REDUCTION or energies[poor].sum() <= _TELLING_RESIDUAL * energies.sum():
        return []
    names = listed(np.array(problem.layout.codes)[poor].tolist())
    return [
        f"The synthetics explain under {_BARELY_FITTED}% of {names}, against {np.median(reductions):.0f}% at the "
        "median station. That can pull the depth and the tensor: try a `records.use` that names only the others."
    ]


def doubts(problem: TensorProblem, fit: TensorFit) -> list[str]:
    found, stations = list(problem.doubts), len(problem.layout.codes)
    if fit.condition > DOUBTFUL_CONDITION:
        sizes = abs(fit.weakest)
        names = " and ".join(name for name, size in zip(COMPONENTS, sizes, strict=True) if size > 0.5 * sizes.max())
        found.append(
            f"The layout {'barely resolves' if is_resolved(fit) else 'cannot resolve'} {names}: the condition number "
            f"is {fit.condition:.3g}. Add stations at other azimuths and distances"
            + ("." if problem.deviatoric else ', or ask for tensor = "deviatoric".')
        )
    if not is_resolved(fit):
        return found or ["The Green's functions are silent in the window. Check `window` and the model."]
    if stations < 3:
        found.append(f"With {counted(stations, 'station')}, an error of the model can pass for a part of the source.")
    if fit.variance_reduction < _LEAST_VARIANCE_REDUCTION:
        found.append(f"The fit explains only {fit.variance_reduction:.0f}% of the records. Check the model and origin.")
    unfitted, matters = unfitted_stations(problem, fit)
    found += unfitted if matters else []
    if polarity_in_doubt(fit):
        found.append(
            f"The polarity is in doubt: with other shifts, a reversed source explains {fit.opposite:.1f}%. "
            "Lower `max_shift` or the band, or check a first motion."
        )
    bound = problem.sampling.most_lag * problem.sampling.lag_seconds
    energies = problem.weights * np.sum(problem.records**2, axis=2)
    if bound and energies[abs(fit.shifts) > 0.999 * bound].sum() > 0.25 * energies.sum():
        found.append(f"Much of the records is shifted by the full {bound:.3g} s. Check the origin time and the model.")
    magnitude = moment_magnitude(scalar_moment(fit.tensor))
    if problem.origin.magnitude and abs(magnitude - problem.origin.magnitude) > 1:
        found.append(f"Mw is {magnitude:.1f}, but the headers say {problem.origin.magnitude:.1f}. Check `units`.")
    return found + _impossible_size(problem, fit)


def _impossible_size(problem: TensorProblem, fit: TensorFit) -> list[str]:
    """A synthetic job may have any size."""
    if not problem.sensors:
        return []
    moment, (low, high) = scalar_moment(fit.tensor), problem.band
    magnitude, seconds = moment_magnitude(moment), _SECONDS_BY_MOMENT * moment ** (1 / 3)
    reach = np.hypot(np.median(problem.layout.distances), problem.trial_depths.max())
    integrations = 2 - ("m", "m/s", "m/s²").index(problem.units)
    noise = _QUIETEST * np.sqrt(high - low) / (2 * np.pi * high) ** integrations
    if magnitude > _LARGEST_MAGNITUDE:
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
