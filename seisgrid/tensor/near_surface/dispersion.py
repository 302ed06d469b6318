"""The Rayleigh wave's phase velocity in a shot gather, and the layers that explain it."""

import numpy as np
from scipy import optimize

from seisgrid.arrays import Complexes, Floats
from seisgrid.errors import InputError
from seisgrid.tensor.forward.greens import INSTALL_HINT
from seisgrid.tensor.forward.layers import resliced, tops_of

# Of 1, the power of a single wave that every trace records alike.
_LEAST_POWER = 0.5
# The misfit, as a fraction of velocity, that doubling vs from one layer to the next is worth.
_ROUGHNESS = 0.03
_PICK_ERROR = 0.02


def dispersion_image(offsets: Floats, spectra: Complexes, frequencies: Floats, velocities: Floats) -> Floats:
    """The phase-shift stack of Park, Miller and Xia (1998): (frequency, velocity), from 0 to 1."""
    phases = spectra / np.maximum(abs(spectra), 1e-300)
    delays = np.outer(1 / velocities, offsets)
    return np.array(
        [abs(np.exp(2j * np.pi * f * delays) @ row) for f, row in zip(frequencies, phases.T, strict=True)]
    ) / len(offsets)


def pick_curve(power: Floats, frequencies: Floats, velocities: Floats, offsets: Floats) -> Floats:
    """The strongest velocity at each frequency, or NaN where it is weak, aliased or too long a wave for the line."""
    wavelengths = velocities / frequencies[:, None]
    sampled = wavelengths > 1.05 * np.median(np.diff(np.unique(offsets)))
    peaks, rows = (power * sampled).argmax(axis=1), np.arange(len(frequencies))
    # Over less than two wavelengths, the line cannot tell the fundamental mode from the next.
    clear = (power[rows, peaks] > _LEAST_POWER) & (wavelengths[rows, peaks] < np.ptp(offsets) / 2)
    return np.where(clear & (peaks > 0) & (peaks < len(velocities) - 1), velocities[peaks], np.nan)


def invert_curve(frequencies: Floats, picked: Floats, start: Floats, depth: float, count: int) -> tuple[Floats, Floats]:
    """Fits vs in `count` equal layers down to `depth`. Each keeps the vp/vs, density and Q that `start` has there.

    Returns the model and its fundamental mode at `frequencies`. Picks from higher modes count as outliers.
    """
    edges = np.linspace(0, depth, count + 1)
    below = resliced(start, edges[-1:])
    top = start[np.searchsorted(tops_of(start), edges[:-1] + depth / count / 2, side="right") - 1]
    top[:, 0] = depth / count
    base, used = np.vstack([top, below[tops_of(below) > depth - 1e-7]]), np.isfinite(picked)

    def model(changes: Floats) -> Floats:
        layers = base.copy()
        layers[:count, 1:3] *= np.exp(changes)[:, None]
        return layers

    def residuals(changes: Floats) -> Floats:
        layers = model(changes)
        misfits = np.nan_to_num(np.log(rayleigh_curve(layers, frequencies[used]) / picked[used]), nan=1.0)
        # Cauchy's loss, on the picks alone: in the solver it would soften the smoothing too.
        softened = _PICK_ERROR * np.sign(misfits) * np.sqrt(np.log1p((misfits / _PICK_ERROR) ** 2))
        return np.append(softened, _ROUGHNESS / np.log(2) * np.diff(np.log(layers[: count + 1, 2])))

    def jacobian(changes: Floats) -> Floats:
        # disba finds its roots to about 1e-6, so the steps must be far longer than that.
        return optimize.approx_fprime(changes, residuals, 2e-3)

    fits = [
        optimize.least_squares(residuals, np.full(count, first), jacobian, (-1.2, 1.2)) for first in (-0.3, 0.0, 0.3)
    ]
    layers = model(min(fits, key=lambda fit: fit.cost).x)
    return layers, rayleigh_curve(layers, frequencies)


def rayleigh_curve(layers: Floats, frequencies: Floats) -> Floats:
    """The fundamental mode's phase velocity in km/s at ascending `frequencies`; NaN if it has none."""
    try:
        import disba
    except ImportError:
        raise InputError(f"[near_surface] needs disba, which is not installed. {INSTALL_HINT}") from None
    solver = disba.PhaseDispersion(*np.ascontiguousarray(layers[:, :4].T), dc=float(layers[:, 2].min() / 100))
    try:
        curve = solver(1 / frequencies[::-1]).velocity[::-1]
    except disba.DispersionError:
        curve = np.empty(0)
    return curve if len(curve) == len(frequencies) else np.full(len(frequencies), np.nan)
