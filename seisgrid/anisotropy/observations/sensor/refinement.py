"""SKS refines an azimuth that P gives roughly. P has no ambiguity of 180°, but the ground bends SKS less."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.observations.horizontals import Horizontals
from seisgrid.anisotropy.observations.sensor.corrections import Correction
from seisgrid.anisotropy.observations.sensor.epochs import CLEAR_ERRORS, LEAST_EVENTS, SKS_WAVE, Epoch, find_epochs
from seisgrid.anisotropy.observations.sensor.polarisation import group_of, sks_polarisations
from seisgrid.anisotropy.observations.sks_windows import SplitWindow

# In degrees. SKS adds nothing to a smaller error.
_ROUGH_ERROR = 1.5


def refined_by_sks(epoch: Epoch, functions: Sequence[Horizontals], windows: Sequence[SplitWindow]) -> Epoch:
    """The mean of the two phases' azimuths, weighted by their errors. Where they disagree, P's stands."""
    if epoch.error < _ROUGH_ERROR or len(own := _during(epoch, functions, windows)) < LEAST_EVENTS:
        return epoch
    correction = Correction(epoch.misorientation, epoch.reflected)
    rest, *others = find_epochs(sks_polarisations([correction.applied_to(each) for each in own]))
    # Splitting leans SKS a little, however many events there are.
    error = float(np.hypot(rest.error, SKS_WAVE.tolerance / CLEAR_ERRORS))
    apart = float(np.hypot(error, epoch.error))
    if others or rest.reflected or not rest.is_measured or abs(rest.misorientation) > CLEAR_ERRORS * apart:
        return epoch
    weight = (epoch.error / apart) ** 2
    return replace(
        epoch,
        misorientation=(epoch.misorientation + weight * rest.misorientation + 180) % 360 - 180,
        # As for SKS alone, its lean is no part of the error: it is the least turn that is corrected.
        error=float(np.hypot((1 - weight) * epoch.error, weight * rest.error)),
        sks_weight=weight,
    )


def _during(epoch: Epoch, functions: Sequence[Horizontals], windows: Sequence[SplitWindow]) -> list[SplitWindow]:
    """The same sensor's windows, but for those that may belong to the epoch before or after."""
    first, last = epoch.events[[0, -1]].tolist()
    group = group_of(functions[first].orientation)
    same = [index for index, each in enumerate(functions) if group_of(each.orientation) == group]
    start = -np.inf if first == same[0] else functions[first].time or 0.0
    end = np.inf if last == same[-1] else functions[last].time or 0.0
    return [each for each in windows if group_of(each.orientation) == group and start <= (each.time or 0.0) <= end]
