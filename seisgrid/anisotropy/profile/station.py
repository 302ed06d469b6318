"""One station's depth profile, with all that is derived from it."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import RfData
from seisgrid.anisotropy.observations.data.prepared import RfDiagnostics
from seisgrid.anisotropy.profile.crusts import CrustEnsemble
from seisgrid.anisotropy.profile.gaussian import Gaussian, posterior, prior
from seisgrid.anisotropy.profile.harmonics import harmonic_data, region_halves
from seisgrid.anisotropy.profile.interfaces import Interface, detection_limits, find_interfaces
from seisgrid.anisotropy.profile.sensitivity import Kernels, kernels_in
from seisgrid.anisotropy.profile.splitting import Intensities, SplittingSums, compare_splitting
from seisgrid.arrays import Floats
from seisgrid.errors import InputError


@dataclass(frozen=True)
class DepthProfile:
    """All profiles are on the cells of the `kernels`. `limits` are the `detection_limits`.

    `fitted` (term, R and T, time) are the harmonics that the profile `from_rf` makes. `halves` are the profiles from
    two halves of the source regions, if each has enough directions.
    """

    kernels: Kernels
    from_rf: Gaussian
    interfaces: list[Interface]
    limits: Floats
    fitted: Floats
    halves: list[Gaussian]
    splitting: SplittingSums | None
    with_sks: Gaussian | None

    @property
    def mantle_limit(self) -> tuple[float, list[int]] | None:
        """The limit that holds at three depths in four, between the two depths in km where the mantle is seen."""
        # Just under the Moho a jump is taken for the Moho's own.
        edges = np.flatnonzero(np.isfinite(self.limits) & (np.arange(len(self.limits)) > self.kernels.crustal + 1))
        if not len(edges):
            return None
        seen = self.kernels.edges[edges[[0, -1]]].round().astype(int).tolist()
        return round(float(np.quantile(self.limits[edges], 0.75)), 3), seen


def depth_profile(rf: RfData, checks: RfDiagnostics, backgrounds: list[Model], sks: Intensities | None) -> DepthProfile:
    ensemble = CrustEnsemble.of(harmonic_data(rf, checks), backgrounds)
    kernels, (interfaces, profile), halves = ensemble.kernels[0], find_interfaces(ensemble), []
    with suppress(InputError):
        events = region_halves(rf.back_azimuths, checks.slownesses)
        parts = [
            harmonic_data(rf, checks, each, ensemble.data.operator).with_error(ensemble.multiples) for each in events
        ]
        halves = [posterior(part, kernels_in(backgrounds[0], part), ensemble.sizes)[0] for part in parts]
    splitting, with_sks = (
        compare_splitting(prior(kernels, ensemble.sizes), profile, kernels, sks) if sks else (None, None)
    )
    fitted = ensemble.data.traces(kernels.predict(profile.mean))
    return DepthProfile(
        kernels, profile, interfaces, detection_limits(ensemble, profile), fitted, halves, splitting, with_sks
    )
