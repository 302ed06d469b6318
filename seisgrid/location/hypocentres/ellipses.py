"""Error ellipses at 95%."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtri, stdtrit

from seisgrid.arrays import Floats

CONFIDENCE = 0.95
LEAST_SAMPLES = 5
# An unconstrained direction gets this standard error, in km.
_LARGEST_ERROR = 1e4


@dataclass(frozen=True)
class Ellipse:
    """Half axes of the epicentre's ellipse and the half range of depth, in km.

    `azimuth` is the major axis's, in degrees.
    """

    major: float
    minor: float
    azimuth: float
    depth: float

    @property
    def _axes(self) -> Floats:
        """The major and the minor, as rows of (east, north)."""
        angle = np.radians(self.azimuth)
        return np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])

    def errors_in(self, offset: Floats) -> float:
        """How many times the errors an offset (x, y, z) is: that of the epicentre or of the depth, if greater."""
        sizes = np.array([self.major, self.minor, self.depth]) + 1e-30
        along, across, down = np.r_[self._axes @ offset[:2], offset[2]] / sizes
        return float(max(np.hypot(along, across), abs(down)))

    def outline(self, centre: Floats) -> Floats:
        angles = np.linspace(0, 2 * np.pi, 49)
        return centre[:2] + np.column_stack([self.major * np.cos(angles), self.minor * np.sin(angles)]) @ self._axes


def variance_factor(chi_square: float, degrees_of_freedom: float) -> float:
    """1 while the residuals are what the stated errors allow (at 99%), else the factor by which they are larger."""
    is_excessive = degrees_of_freedom >= 0.5 and chi_square > chdtri(degrees_of_freedom, 0.01)
    return chi_square / degrees_of_freedom if is_excessive else 1.0


def linear_ellipse(information: Floats, factor: float, coordinates: int = 3) -> Ellipse:
    """With two `coordinates` the depth is fixed, and has no error."""
    eigenvalues, axes = np.linalg.eigh(information[:coordinates, :coordinates])
    covariance = np.zeros((3, 3))
    covariance[:coordinates, :coordinates] = axes / np.maximum(eigenvalues / factor, _LARGEST_ERROR**-2) @ axes.T
    return _ellipse(covariance, chdtri(2, 1 - CONFIDENCE), chdtri(1, 1 - CONFIDENCE))


def resampled_ellipse(covariance: Floats, count: int) -> Ellipse:
    """A few samples give a poor covariance, for which Hotelling's factor makes up."""
    area = 2 * (count - 1) / (count - 2) * fdtri(2, count - 2, CONFIDENCE)
    return _ellipse(covariance, area, stdtrit(count - 1, (1 + CONFIDENCE) / 2) ** 2)


def _ellipse(covariance: Floats, area_factor: float, depth_factor: float) -> Ellipse:
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    minor, major = np.sqrt(np.maximum(variances, 0) * area_factor).tolist()
    azimuth = float(np.degrees(np.arctan2(*axes[:, 1])) % 180)
    return Ellipse(major, minor, azimuth, float(np.sqrt(covariance[2, 2] * depth_factor)))
