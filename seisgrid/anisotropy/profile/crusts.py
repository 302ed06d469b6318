"""The profile in all the plausible crusts together. In a wrong crust, multiples pass for interfaces in the mantle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.profile.backgrounds import ps_delays
from seisgrid.anisotropy.profile.gaussian import Gaussian, Sizes, likeliest_sizes, posterior
from seisgrid.anisotropy.profile.harmonics import HarmonicData
from seisgrid.anisotropy.profile.sensitivity import Kernels, kernels_in
from seisgrid.arrays import Floats, Integers

# Moveout aligns conversions, and so scatters multiples. They are predicted to about this fraction of their size.
_MULTIPLES_ERROR = 0.4
# The crust's own conversions have ended so many seconds after the Moho's.
_PULSE_SECONDS = 1.5
# No crust is one uniform layer, so the evidence for one over another is taken to this power.
_TEMPERING = 0.25


@dataclass(frozen=True)
class CrustEnsemble:
    """The first of the `kernels` are the likeliest crust's, on whose cells all profiles are given.

    The errors of the `data` include those of the crust's `multiples`, whose variances are (harmonic, time).
    """

    data: HarmonicData
    kernels: Sequence[Kernels]
    sizes: Sizes
    multiples: Floats

    @classmethod
    def of(cls, data: HarmonicData, backgrounds: Sequence[Model]) -> "CrustEnsemble":
        known = {background: kernels_in(background, data) for background in set(backgrounds)}
        kernels = [known[background] for background in backgrounds]
        sizes = likeliest_sizes(data, kernels[0])
        by_crust = {background: _error_of_multiples(data, each, sizes) for background, each in known.items()}
        multiples = np.mean([by_crust[background] for background in backgrounds], axis=0)
        data = data.with_error(multiples)
        return cls(data, kernels, likeliest_sizes(data, kernels[0]), multiples)

    def profile(self, breaks: Sequence[tuple[int, int]] = ()) -> tuple[Gaussian, Floats]:
        """The mixture over the crusts, whose covariance holds their differences; and each crust's weight."""
        means, covariances, log_evidences = [], [], []
        for kernels in self.kernels:
            own = [(harmonic, self.edge_in(kernels, edge)) for harmonic, edge in breaks]
            found, log_evidence = posterior(self.data, kernels, self.sizes, own)
            numbers = np.arange(found.mean.size).reshape(found.mean.shape)[..., self._cells_in(kernels)].ravel()
            means.append(found.mean.ravel()[numbers])
            covariances.append(found.covariance[np.ix_(numbers, numbers)])
            log_evidences.append(log_evidence)
        weights = np.exp(_TEMPERING * (np.array(log_evidences) - max(log_evidences)))
        weights /= weights.sum()
        offsets = means - (mean := weights @ means)
        covariance = np.tensordot(weights, covariances, 1) + (offsets.T * weights) @ offsets
        return Gaussian(mean.reshape(2, 2, -1), covariance), weights

    def edge_in(self, kernels: Kernels, edge: int) -> int:
        """Of another crust's edges, the one from which Ps comes at about the same time."""
        first = self.kernels[0]
        wanted = ps_delays(first.background, first.edges[edge])
        return int(np.argmin(abs(ps_delays(kernels.background, kernels.edges) - wanted)))

    def _cells_in(self, kernels: Kernels) -> Integers:
        first = self.kernels[0]
        wanted = ps_delays(first.background, first.depths)
        return np.searchsorted(ps_delays(kernels.background, kernels.edges[1:-1]), wanted)


def _error_of_multiples(data: HarmonicData, kernels: Kernels, sizes: Sizes) -> Floats:
    """Variances (harmonic, time), from the multiples that a first solution's crust makes.

    Distance goes with back azimuth, so what moveout leaves of one harmonic's multiples leaks into the other. And
    they are linear in the anisotropy only while the crust splits them by much less than the pulse's width.
    """
    crust = posterior(data, kernels, sizes)[0].mean * kernels.in_crust
    moho = ps_delays(kernels.background, kernels.edges[kernels.crustal], data.rf.slowness)
    late = data.traces(kernels.predict(crust)) * (data.rf.times > moho + _PULSE_SECONDS)
    splitting = np.linalg.norm(crust[1] @ np.diff(kernels.edges)) / kernels.background.layers[-2].vs
    fraction = np.hypot(_MULTIPLES_ERROR, 2 * splitting / data.pulse_width)
    return np.tile(fraction**2 * data.energies(late @ data.operator.basis).sum(axis=0), (2, 1))
