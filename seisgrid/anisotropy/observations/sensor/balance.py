"""Whether the two horizontals record direct P at the same time and with the same strength."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction
from seisgrid.anisotropy.observations.sensor.corrections import channels_of
from seisgrid.anisotropy.observations.sensor.polarisation import REFERENCE_SLOWNESS
from seisgrid.arrays import Floats

_LEAST_SECTORS = 5
_SECTOR_DEGREES = 20
_LONGEST_LAG = 2.5


@dataclass(frozen=True)
class Balance:
    """The `times`, in seconds after Z's, and the `sizes` of direct P on the two channels.

    The errors are of the times' difference and mean, and of the logarithm of the sizes' ratio.
    """

    times: Floats
    sizes: Floats
    lag_error: float
    time_error: float
    ratio_error: float


def balance_of(functions: Sequence[ReceiverFunction]) -> Balance | None:
    """Of oriented functions. Errors come from leaving out a sector at a time; None if there are too few."""
    sectors = np.array([each.back_azimuth // _SECTOR_DEGREES for each in functions])
    if len(np.unique(sectors)) < _LEAST_SECTORS:
        return None
    lags = functions[0].lags
    near = abs(lags) <= _LONGEST_LAG
    channels = np.array([channels_of(each)[:, near] for each in functions])
    outwards = np.radians([each.back_azimuth + 180 - each.orientation.azimuth for each in functions])
    gains = [each.slowness / REFERENCE_SLOWNESS for each in functions]
    projections = np.array([np.cos(outwards), np.sin(outwards)]) * gains
    noise = np.array([np.std(each.before_p) for each in functions])
    weights = 1 / np.hypot(noise, np.median(noise) + 1e-3)

    def peaks(kept: Floats) -> Floats:
        """(time and size, channel). The constant takes up dip, and any leak of Z."""
        found = []
        for channel, projection in enumerate(projections):
            design = np.column_stack([projection, np.ones_like(projection)]) * (weights * kept)[:, None]
            found.append(_peak(lags[near], np.linalg.pinv(design)[0] * weights * kept @ channels[:, channel]))
        return np.array(found).T

    times, sizes = peaks(np.ones(len(functions)))
    without = np.array([peaks((sectors != sector).astype(float)) for sector in np.unique(sectors)])
    if without[:, 1].min() <= 0:
        return None
    spreads = (np.diff(without[:, 0]), without[:, 0].mean(axis=1), np.diff(np.log(without[:, 1])))
    return Balance(times, sizes, *(float(np.std(each) * np.sqrt(len(without) - 1)) for each in spreads))


def _peak(times: Floats, trace: Floats) -> tuple[float, float]:
    """The first peak that is at least half as high as any, between the samples."""
    tops = np.flatnonzero((trace[1:-1] >= np.maximum(trace[:-2], trace[2:])) & (trace[1:-1] >= 0.5 * trace.max())) + 1
    if not len(tops):
        return 0.0, 0.0
    before, top, after = trace[tops[0] - 1 : tops[0] + 2]
    offset = 0.5 * (after - before) / max(2 * top - before - after, 1e-300)
    return float(times[tops[0]] + offset * (times[1] - times[0])), float(top + 0.25 * offset * (after - before))
