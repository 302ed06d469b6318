"""The ray sum in single precision over an even band, for searches through many models.

Models come as the tracer's table. Consecutive ones that differ only in thickness share one search for rays, and no
model's bits depend on the others. Unlike `ray_spectra`, it gives up a sinking ray as soon as the contrasts below it
are too small to send back `weakest`.
"""

from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.rays.kernels import _tracer
from seisgrid.anisotropy.rays.tracing import Wave, checked_rays
from seisgrid.arrays import Complexes, Floats, Integers


@dataclass(frozen=True)
class IncidentWaves:
    """Incident waves at `count` frequencies from `first` by `step` Hz, none below 0. See `ray_spectra` for the rest.

    The methods here sum rays. With `weakest` at 0 the waves are for the propagator, which takes a `damping` in 1/s.
    """

    wave: Wave
    slownesses: Floats
    back_azimuths: Floats
    first: float
    step: float
    count: int
    weakest: float = 0.0
    latest: float = 0.0
    damping: float = 0.0

    def __post_init__(self) -> None:
        if self.weakest:
            checked_rays(self.wave, self.slownesses, self.back_azimuths, self.weakest, self.latest)
        if len(self.slownesses) != len(self.back_azimuths) or self.count < 1:
            raise ValueError("a band needs a back azimuth for each slowness, and a frequency")

    def spectra(self, table: Floats) -> Complexes:
        """(R, T and Z; model, wave, frequency)."""
        spectra = np.empty((3, len(table), len(self.slownesses), self.count), np.complex64)
        _tracer.BandSpectra(table).fill(self, spectra.view(np.float32))
        return spectra

    def traces(self, table: Floats, to_traces: Floats, weights: Floats) -> Floats:
        """(model, row, R and T with the rank): sums of the waves' traces, by `weights` (row, wave).

        `to_traces` (wave, pairs of real and imaginary parts, rank) makes those traces from R/Z and T/Z.
        """
        waves, values, rank = to_traces.shape
        if (waves, values, weights.shape[1]) != (len(self.slownesses), 2 * self.count, waves):
            raise ValueError("the operators do not fit the band")
        spare = -rank % _tracer.VECTOR_WIDTH
        padded = _tracer.aligned_zeros((waves, values, rank + spare))
        padded[..., :rank] = to_traces
        traces = _tracer.aligned_zeros((len(table), len(weights), 2 * (rank + spare)))
        _tracer.BandTraces(table).add(self, padded, np.ascontiguousarray(weights.T, np.float32), traces)
        return traces.reshape(*traces.shape[:2], 2, -1)[..., :rank].reshape(*traces.shape[:2], -1)

    def sks_energies(self, table: Floats, indices: Integers, radial: Complexes, transverse: Complexes) -> Floats:
        """Each model's Σ |T H_R − R H_T|² / (|H_R|² + |H_T|²), over windows (window, frequency) of the waves `indices`.

        Where no ray comes through, the response counts as radial.
        """
        if not radial.shape == transverse.shape == (len(indices), self.count):
            raise ValueError("the windows do not fit the band")
        parts = np.array([radial.real, radial.imag, transverse.real, transverse.imag], np.float32)
        padded = np.pad(parts, ((0, 0), (0, 0), (0, -self.count % _tracer.VECTOR_WIDTH)))
        blocks = padded.reshape(4, len(indices), -1, _tracer.VECTOR_WIDTH).transpose(1, 2, 0, 3)
        energies = np.zeros(len(table), np.float32)
        _tracer.BandNulls(table).add(self, indices.astype(np.intc), blocks.reshape(len(indices), -1).copy(), energies)
        return energies
