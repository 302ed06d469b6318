"""The profile in all the plausible crusts together. In a wrong crust, multiples pass for interfaces in the mantle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.profile.backgrounds import ps_delays
from seisgrid.anisotropy.profile.gaussian import Gaussian, Sizes, likeliest_sizes, posterior
from seisgrid.anisotropy.profile.harmonics import HarmonicData
from seisgrid.anisotropy.profile.multiples import error_of_dip, error_of_prediction
from seisgrid.anisotropy.profile.sensitivity import Kernels, kernels_in
from seisgrid.arrays import Floats, Integers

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
        solved = {key: (data, each, posterior(data, each, sizes)[0].mean) for key, each in known.items()}
        predicted, dipping = (
            np.mean([error(*solved[background]) for background in backgrounds], axis=0)
            for error in (error_of_prediction, error_of_dip)
        )
        # Dip is only a possibility, so it excuses no misfit when the noise is sized.
        sizes = likeliest_sizes(data.with_error(predicted), kernels[0])
        return cls(data.with_error(predicted + dipping), kernels, sizes, predicted + dipping)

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
