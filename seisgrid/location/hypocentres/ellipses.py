"""Error ellipses at 95%."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, fdtri, stdtrit

from seisgrid.arrays import Floats

CONFIDENCE = 0.95
LEAST_SAMPLES = 5
_CHI_SQUARES = chdtri(2, 1 - CONFIDENCE), chdtri(1, 1 - CONFIDENCE)
DEPTH_FACTOR = float(np.sqrt(_CHI_SQUARES[1]))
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

    def within(self, other: "Ellipse") -> "Ellipse":
        """With no length beyond the other's."""
        major, minor = min(self.major, other.major), min(self.minor, other.minor)
        return Ellipse(major, minor, self.azimuth, min(self.depth, other.depth))

    def outline(self, centre: Floats) -> Floats:
        angles = np.linspace(0, 2 * np.pi, 49)
        return centre[:2] + np.column_stack([self.major * np.cos(angles), self.minor * np.sin(angles)]) @ self._axes


def variance_factor(chi_square: ArrayLike, degrees_of_freedom: float) -> Floats:
    """1 while the residuals are what the errors allow (at 99%), else the factor by which they are larger."""
    limit = chdtri(degrees_of_freedom, 0.01) if degrees_of_freedom >= 0.5 else np.inf
    return np.where(np.greater(chi_square, limit), np.divide(chi_square, max(degrees_of_freedom, 0.5)), 1.0)


def linear_covariance(information: Floats, coordinates: int) -> Floats:
    """With two `coordinates` the depth is fixed, and has no error."""
    eigenvalues, axes = np.linalg.eigh(information[:coordinates, :coordinates])
    covariance = np.zeros((3, 3))
    covariance[:coordinates, :coordinates] = axes / np.maximum(eigenvalues, _LARGEST_ERROR**-2) @ axes.T
    return covariance


def bounded_ellipse(covariance: Floats, width: float, height: float, samples: int = 0) -> Ellipse:
    """No larger than a region of that size. The covariance is exact, unless it comes from so many `samples`."""
    area, line = _hotelling(samples) if samples else _CHI_SQUARES
    if (excess := covariance[2, 2] - height**2 / line) > 0:
        # The region bounds the depth, and with it the part of the epicentre's error that trades against depth.
        covariance = covariance - excess * np.outer(covariance[2], covariance[2]) / covariance[2, 2] ** 2
    return _ellipse(covariance, area, line).within(Ellipse(width, width, 0, height))


def resampled_ellipse(covariance: Floats, count: int) -> Ellipse:
    return _ellipse(covariance, *_hotelling(count))


def _hotelling(count: int) -> tuple[float, float]:
    """A few samples give a poor covariance, for which these factors of an area and of a line make up."""
    area = 2 * (count - 1) / (count - 2) * fdtri(2, count - 2, CONFIDENCE)
    return area, stdtrit(count - 1, (1 + CONFIDENCE) / 2) ** 2


def _ellipse(covariance: Floats, area_factor: float, depth_factor: float) -> Ellipse:
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    minor, major = np.sqrt(np.maximum(variances, 0) * area_factor).tolist()
    azimuth = float(np.degrees(np.arctan2(*axes[:, 1])) % 180)
    return Ellipse(major, minor, azimuth, float(np.sqrt(max(covariance[2, 2], 0) * depth_factor)))
