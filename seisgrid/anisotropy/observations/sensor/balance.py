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
_LATER_LAGS = (2.5, 25.0)
# By about this much the ground alone changes the logarithm of the later waves' ratio.
_LATER_SCATTER = 0.1


@dataclass(frozen=True)
class Balance:
    """The `times`, in seconds after Z's, and the `sizes` of direct P on the two channels.

    The errors are of the times' difference and mean, and of the logarithm of the sizes' ratio. `later_ratio` is
    the logarithm of the second channel's size over the first's, in the conversions and multiples that follow.
    """

    times: Floats
    sizes: Floats
    lag_error: float
    time_error: float
    ratio_error: float
    later_ratio: float
    later_error: float

    @property
    def gain_explains_later_waves(self) -> bool:
        """Clearly better than none does. A gain scales every wave, and anisotropy below the station does not."""
        direct = np.log(self.sizes[1] / self.sizes[0])
        improvement = self.later_ratio**2 - (self.later_ratio - direct) ** 2
        return bool(improvement > 4 * (self.later_error**2 + _LATER_SCATTER**2))


def balance_of(functions: Sequence[ReceiverFunction]) -> Balance | None:
    """Of oriented functions. Errors come from leaving out a sector at a time; None if there are too few."""
    sectors = np.array([each.back_azimuth // _SECTOR_DEGREES for each in functions])
    if len(np.unique(sectors)) < _LEAST_SECTORS:
        return None
    lags = functions[0].lags
    near, later = abs(lags) <= _LONGEST_LAG, (lags > _LATER_LAGS[0]) & (lags < _LATER_LAGS[1])
    channels = np.array([channels_of(each) for each in functions])
    outwards = np.radians([each.back_azimuth + 180 - each.orientation.azimuth for each in functions])
    gains = [each.slowness / REFERENCE_SLOWNESS for each in functions]
    projections = np.array([np.cos(outwards), np.sin(outwards)]) * gains
    noise = np.array([np.std(each.before_p) for each in functions])
    weights = 1 / np.hypot(noise, np.median(noise) + 1e-3)

    def peaks(kept: Floats) -> Floats:
        """(time, size and later size; channel). The constant takes up dip, and any leak of Z."""
        found = []
        for channel, projection in enumerate(projections):
            design = np.column_stack([projection, np.ones_like(projection)]) * (weights * kept)[:, None]
            stack = np.linalg.pinv(design)[0] * weights * kept @ channels[:, channel]
            found.append((*_peak(lags[near], stack[near]), np.linalg.norm(stack[later])))
        return np.array(found).T

    times, sizes, later_sizes = peaks(np.ones(len(functions)))
    without = np.array([peaks((sectors != sector).astype(float)) for sector in np.unique(sectors)])
    if without[:, 1:].min() <= 0:
        return None
    spreads = (np.diff(without[:, 0]), without[:, 0].mean(axis=1), *np.diff(np.log(without[:, 1:])).swapaxes(0, 1))
    lag_error, time_error, ratio_error, later_error = (float(np.std(each) * np.sqrt(len(each) - 1)) for each in spreads)
    later_ratio = float(np.log(later_sizes[1] / later_sizes[0]))
    return Balance(times, sizes, lag_error, time_error, ratio_error, later_ratio, later_error)


def _peak(times: Floats, trace: Floats) -> tuple[float, float]:
    """The first peak that is at least half as high as any, between the samples."""
    tops = np.flatnonzero((trace[1:-1] >= np.maximum(trace[:-2], trace[2:])) & (trace[1:-1] >= 0.5 * trace.max())) + 1
    if not len(tops):
        return 0.0, 0.0
    before, top, after = trace[tops[0] - 1 : tops[0] + 2]
    offset = 0.5 * (after - before) / max(2 * top - before - after, 1e-300)
    return float(times[tops[0]] + offset * (times[1] - times[0])), float(top + 0.25 * offset * (after - before))
