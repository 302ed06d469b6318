"""What a tensor says of its source. Tensors are xx, yy, zz, xy, xz, yz in N m, north-east-down."""

import numpy as np

from seisgrid.arrays import Floats

LARGEST_MAGNITUDE = 9.6


def matrix_of(tensor: Floats) -> Floats:
    """Of one tensor, or of each row of many."""
    return np.asarray(tensor)[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]


def norm_of(tensors: Floats) -> Floats:
    return np.linalg.norm(matrix_of(tensors), axis=(-2, -1))


def basis(deviatoric: bool) -> Floats:
    """Rows of tensors that are orthonormal as matrices, so that conditioning does not depend on the axes."""
    rows = np.diag([0, 0, 0, 1.0, 1, 1]) / np.sqrt(2)
    rows[:3, :3] = np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[3], [2], [6]])
    return rows[1:] if deviatoric else rows


def cosine(one: Floats, other: Floats) -> float:
    """1 for the same mechanism, of whatever size, and −1 for its reverse."""
    a, b = matrix_of(one), matrix_of(other)
    return float(np.sum(a * b) / max(float(np.linalg.norm(a) * np.linalg.norm(b)), 1e-300))


def scalar_moment(tensor: Floats) -> float:
    """The isotropic moment plus the largest deviatoric eigenvalue, by size (Bowers and Hudson, 1999)."""
    values = np.linalg.eigvalsh(matrix_of(tensor))
    return float(abs(values.mean()) + abs(values - values.mean()).max())


def moment_magnitude(moment: float) -> float:
    """The IASPEI standard, for N m."""
    return float(np.log10(moment) - 9.1) / 1.5


def magnitude_of(tensor: Floats) -> float:
    return moment_magnitude(scalar_moment(tensor))


def moment_of(magnitude: float) -> float:
    return 10 ** (1.5 * (magnitude - moment_magnitude(1)))


def decomposition(tensor: Floats) -> dict[str, float]:
    """Percent. ISO and CLVD are positive for an opening source, and the three sizes add up to 100."""
    values = np.linalg.eigvalsh(matrix_of(tensor)) / scalar_moment(tensor)
    isotropic, clvd = float(values.mean()), float(-2 * (values[1] - values.mean()))
    return {"iso": 100 * isotropic, "clvd": 100 * clvd, "dc": 100 * max(1 - abs(isotropic) - abs(clvd), 0.0)}


def lune_position(tensors: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude in degrees on the lune of Tape and Tape (2012). An explosion is at the north pole."""
    low, middle, high = np.moveaxis(np.linalg.eigvalsh(matrix_of(tensors)), -1, 0)
    latitude = np.arcsin(np.clip((low + middle + high) / (np.sqrt(3) * norm_of(tensors)), -1, 1))
    return np.degrees(np.arctan2(2 * middle - low - high, np.sqrt(3) * (high - low))), np.degrees(latitude)


def double_couple(tensor: Floats) -> Floats:
    """The one of 1 N m with this tensor's axes."""
    pressure, _, tension = np.linalg.eigh(matrix_of(tensor))[1].T
    return (np.outer(tension, tension) - np.outer(pressure, pressure))[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


def kagan_angles(tensor: Floats, others: Floats) -> Floats:
    """The least rotation in degrees that brings a tensor's axes onto another's, or each of many (Kagan, 1991)."""
    axes, turned = (np.linalg.eigh(matrix_of(each))[1] for each in (tensor, others))
    cosines = np.sum(axes * turned, axis=-2) * (np.linalg.det(axes) * np.linalg.det(turned))[..., None]
    traces = cosines @ np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]).T
    return np.degrees(np.arccos(np.clip((traces.max(axis=-1) - 1) / 2, -1, 1)))


def usual_duration(moment: float) -> float:
    """Seconds that an ordinary earthquake of this many N m lasts."""
    return 4.5e-6 * moment ** (1 / 3)


def fault_planes(tensor: Floats) -> list[dict[str, float]]:
    """Strike, dip and rake of the best double couple, in degrees, as Aki and Richards count them."""
    pressure, _, tension = np.linalg.eigh(matrix_of(tensor))[1].T
    one, other = (tension + pressure) / np.sqrt(2), (tension - pressure) / np.sqrt(2)
    return sorted((_plane(one, other), _plane(other, one)), key=lambda plane: plane["strike"])


def _plane(normal: Floats, slip: Floats) -> dict[str, float]:
    if normal[2] > 0:
        normal, slip = -normal, -slip
    strike = np.arctan2(-normal[0], normal[1])
    along = np.array([np.cos(strike), np.sin(strike), 0])
    rake = np.arctan2(slip @ np.cross(normal, along), slip @ along)
    angles = np.degrees([strike % (2 * np.pi), np.arccos(min(-normal[2], 1)), rake])
    return dict(zip(("strike", "dip", "rake"), angles.tolist(), strict=True))
