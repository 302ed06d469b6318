import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.tensor.forward.mechanism import (
    basis,
    decomposition,
    fault_planes,
    matrix_of,
    moment_magnitude,
    scalar_moment,
)


def double_couple(strike, dip, rake):
    """Box 4.4 of Aki and Richards."""
    s, d, r = np.radians([strike, dip, rake])
    a, b = np.sin(d) * np.cos(r), np.sin(2 * d) * np.sin(r)
    c, e = np.cos(d) * np.cos(r), np.cos(2 * d) * np.sin(r)
    xx, yy = -a * np.sin(2 * s) - b * np.sin(s) ** 2, a * np.sin(2 * s) - b * np.cos(s) ** 2
    xy = a * np.cos(2 * s) + b * np.sin(2 * s) / 2
    return np.array([xx, yy, b, xy, -c * np.cos(s) - e * np.sin(s), -c * np.sin(s) + e * np.cos(s)])


@given(st.integers(0, 359), st.integers(0, 90), st.integers(-180, 180))
def test_both_planes_give_the_double_couple_back(strike, dip, rake):
    tensor = double_couple(strike, dip, rake)
    for plane in fault_planes(tensor):
        assert double_couple(**plane) == pytest.approx(tensor, abs=1e-6)
    assert (scalar_moment(tensor), decomposition(tensor)["dc"]) == pytest.approx((1, 100))


@pytest.mark.parametrize(
    ("diagonal", "expected"),
    [((-1, -1, -1), (-100, 0, 0)), ((2, -1, -1), (0, 100, 0)), ((3, 1, 1), (500 / 9, 400 / 9, 0))],
)
def test_shares_of_an_implosion_a_clvd_and_a_crack(diagonal, expected):
    assert tuple(decomposition(np.array([*diagonal, 0, 0, 0.0])).values()) == pytest.approx(expected, abs=1e-9)


def test_the_basis_is_orthonormal_and_the_magnitude_standard():
    matrices = np.array([matrix_of(row).ravel() for row in basis(False)])
    assert matrices @ matrices.T == pytest.approx(np.eye(6))
    assert moment_magnitude(10**18.1) == pytest.approx(6)
