"""One station's data as χ² by group of events, so that a model can be fitted to some groups and judged on the rest.

Events of one region share their errors, so a region never weighs more than that allows. SKS windows are held out by
whole regions, if there are enough. Receiver functions are held out by event, and each region makes a group in each
fold: a station has too few regions to give up a quarter and still separate the harmonics.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisgrid.anisotropy.analysis.verdict.noise_statistics import noise_statistics
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.azimuth_filters import filter_design
from seisgrid.anisotropy.observations.data.misfit import RfData, SksData
from seisgrid.anisotropy.observations.data.noise import EventNoise, back_azimuth_bins
from seisgrid.anisotropy.observations.data.prepared import Observations, RfDiagnostics
from seisgrid.anisotropy.observations.data.sks_noise import measure_sks_noise, window_degrees
from seisgrid.anisotropy.sweep.inputs import FOLDS
from seisgrid.anisotropy.sweep.kernels.plans import trace_operator
from seisgrid.anisotropy.sweep.kernels.predictors import RfPredictor, flat_predictor, ray_predictor, sks_misfit
from seisgrid.arrays import Booleans, Floats, Integers

ANGLES = 16
_FEWEST_REGIONS = 8
_SIGNAL_P = 0.025
_WEAKEST_RAY, _SHARED_RAY_DEGREES = 2e-3, 4.0
# No layered model explains a real SKS window to better than about this share of the signal's amplitude.
_SKS_MODEL_ERROR = 0.1


def _groups(back_azimuths: Floats, slownesses: Floats) -> tuple[Floats, Integers]:
    """Members (group, event), and each group's fold. Neighbours in back azimuth go to different folds."""
    regions = back_azimuth_bins(back_azimuths, slownesses)
    regions = regions if regions.max() + 1 >= _FEWEST_REGIONS else np.arange(len(regions))
    members = regions == np.arange(regions.max() + 1)[:, None]
    return members.astype(float), np.argsort(np.argsort(back_azimuths[members.argmax(axis=1)], kind="stable")) % FOLDS


class RfGroups:
    """The constant term, and a trend with slowness, are taken from the groups that are fitted."""

    def __init__(self, data: RfData, checks: RfDiagnostics) -> None:
        regions = back_azimuth_bins(data.back_azimuths, checks.slownesses)
        ranks = np.argsort(np.lexsort((data.back_azimuths, regions)))
        labels, places = np.unique(regions * FOLDS + ranks % FOLDS, return_inverse=True)
        members, self.folds = places == np.arange(len(labels))[:, None], labels % FOLDS
        parts = np.bincount(labels // FOLDS)[labels // FOLDS]
        scatter = float(np.var(checks.corrected, axis=0).mean()) + 1e-6
        noise = data.noise or EventNoise(np.full(members.shape[1], scatter), 0.0, np.arange(members.shape[1]))
        precisions = members / noise.own
        self._means, self._data = precisions / precisions.sum(axis=1, keepdims=True), data
        # Samples within a pulse's width of one another repeat their noise.
        width = np.max(abs(np.fft.rfft(data.pulse, 4 * len(data.pulse)))) ** 2 / np.sum(data.pulse**2)
        self._roots = (width * (1 / precisions.sum(axis=1) + noise.shared * parts)) ** -0.5
        self._design = self._roots[:, None] * (
            self._means @ filter_design(data.back_azimuths, checks.slownesses)[:, :6]
        )
        self.flat = flat_predictor(data, trace_operator(data, 0), ANGLES)
        self._observed = (checks.corrected @ self.flat.basis).reshape(len(checks.corrected), -1)

    @cached_property
    def rays(self) -> RfPredictor:
        return ray_predictor(self._data, self.flat.basis, _WEAKEST_RAY, _SHARED_RAY_DEGREES)

    def system(self, fitted: Booleans, dips: bool) -> tuple[Floats, Floats]:
        """Each group's residual is its row of the second less that of the first times the predictor's traces."""
        predictor, steady = self.rays if dips else self.flat, np.delete(self._design, slice(1, 5), axis=1)
        weights = (np.eye(len(steady)) - steady @ np.linalg.pinv(steady * fitted[:, None])) * self._roots @ self._means
        return (weights @ predictor.at_events).astype(np.float32), (
            weights @ (self._observed + predictor.removed)
        ).astype(np.float32)

    def noise(self, holds_out: bool) -> float:
        """The χ² that a perfect model would leave, from the scatter about the harmonics."""
        design, observed = self._design, self._roots[:, None] * (self._means @ self._observed)
        left = np.sum((observed - design @ np.linalg.lstsq(design, observed)[0]) ** 2)
        steady, count = np.delete(design, slice(1, 5), axis=1), len(design) - design.shape[1] + 4.0
        if holds_out:
            pulls = (steady[self.folds == fold] @ np.linalg.pinv(steady[self.folds != fold]) for fold in range(FOLDS))
            count = len(design) + sum(np.sum(each**2) for each in pulls)
        return float(left * count / (len(design) - design.shape[1])) if len(design) > design.shape[1] else np.inf


class SksGroups:
    def __init__(self, data: SksData) -> None:
        self.members, self.folds = _groups(data.back_azimuths, data.slownesses)
        noise, signal = (
            measure_sks_noise(data),
            float(data.relative_weights @ np.sum(abs(data.transverse) ** 2, axis=1)),
        )
        units = 1 / (noise.weights * window_degrees(data)) + _SKS_MODEL_ERROR**2 * signal * noise.redundancy
        self._roots, self.noise = (units * data.relative_weights) ** -0.5, float(np.sum(noise.energies / units))
        self._misfits = {dips: sks_misfit(data, dips * _WEAKEST_RAY, _SHARED_RAY_DEGREES) for dips in (False, True)}

    def residuals(self, models: Sequence[Model]) -> Floats:
        """(model, window, numbers)."""
        found = self._misfits[models[0].dips].residuals(models).reshape(len(models), len(self._roots), -1)
        return found * self._roots[:, None].astype(np.float32)


@dataclass(frozen=True)
class Groups:
    """`rf_varies` if the receiver functions have a first or a second harmonic above their noise."""

    rf: RfGroups | None
    sks: SksGroups | None
    rf_varies: bool
    moho_is_guessed: bool

    @classmethod
    def of(cls, seen: Observations) -> "Groups":
        rf = RfGroups(seen.rf, seen.rf_diagnostics) if seen.rf and seen.rf_diagnostics else None
        found = noise_statistics(seen).get("rf")
        varies = bool(found and found.harmonics and min(found.signal_p, found.harmonics.first_p) < _SIGNAL_P)
        return cls(
            rf,
            SksGroups(seen.sks) if seen.sks else None,
            varies,
            varies and bool(seen.crust and seen.crust.is_wanted and seen.crust.doubt),
        )

    @property
    def holds_out(self) -> bool:
        return sum(len(each.folds) for each in (self.rf, self.sks) if each) >= _FEWEST_REGIONS - 2


class Fold:
    """The groups of fold `number` are held out. Number `FOLDS` holds out none."""

    def __init__(self, groups: Groups, number: int) -> None:
        self.groups, self._number = groups, number
        self._systems: dict[bool, tuple[Floats, Floats]] = {}

    def rf_system(self, dips: bool, held_out: bool = False) -> tuple[Floats, Floats]:
        assert self.groups.rf
        fitted = self.groups.rf.folds != self._number
        if dips not in self._systems:
            self._systems[dips] = self.groups.rf.system(fitted, dips)
        weights, observed = self._systems[dips]
        return weights[fitted != held_out], observed[fitted != held_out]

    def residuals(self, models: Sequence[Model]) -> Floats:
        """(model, numbers), of the groups that are fitted. The models all dip, or none does."""
        parts = [self.rf_residuals(models)] if self.groups.rf else []
        if sks := self.groups.sks:
            parts.append(sks.residuals(models)[:, (sks.folds != self._number) @ sks.members > 0])
        return np.hstack([each.reshape(len(models), -1) for each in parts])

    def rf_residuals(self, models: Sequence[Model], held_out: bool = False) -> Floats:
        """(model, group, numbers)."""
        assert self.groups.rf
        weights, observed = self.rf_system(models[0].dips, held_out)
        return observed - weights @ (self.groups.rf.rays if models[0].dips else self.groups.rf.flat).traces(models)

    def judged(self, model: Model) -> dict[str, Floats]:
        """By data type, the χ² of each group that is held out; or of every group, if none is."""
        found, holds_out = {}, self._number < FOLDS
        if self.groups.rf:
            found["rf"] = np.sum(self.rf_residuals([model], holds_out)[0] ** 2, axis=1, dtype=float)
        if sks := self.groups.sks:
            by_group = sks.members @ np.sum(sks.residuals([model])[0] ** 2, axis=1)
            found["sks"] = by_group[(sks.folds == self._number) == holds_out]
        return found
