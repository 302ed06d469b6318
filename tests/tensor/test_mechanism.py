import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.tensor.forward.mechanism import (
    basis,
    decomposition,
    fault_planes,
    kagan_angles,
    lune_position,
    matrix_of,
    moment_magnitude,
    scalar_moment,
)
from tests.support.sources import shear_tensor


@given(st.integers(0, 359), st.integers(0, 90), st.integers(-180, 180))
def test_both_planes_give_the_double_couple_back(strike, dip, rake):
    tensor = shear_tensor(strike, dip, rake)
    for plane in fault_planes(tensor):
        assert shear_tensor(**plane) == pytest.approx(tensor, abs=1e-6)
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


def test_kagans_angle_is_the_least_rotation():
    turned = np.array([shear_tensor(strike, 90, 0) for strike in (0, 25, 90, 180)])
    assert kagan_angles(turned[0], turned) == pytest.approx([0, 25, 90, 0], abs=1e-4)
    assert kagan_angles(shear_tensor(0, 45, 90), shear_tensor(0, 60, 90)) == pytest.approx(15)


def test_the_lune_has_its_named_sources_where_tape_and_tape_do():
    values = [(1, 1, 1), (1, 0, -1), (2, -1, -1), (1, 1, -2), (3, 1, 1)]
    longitudes, latitudes = lune_position(np.pad(np.array(values, float), ((0, 0), (0, 3))))
    assert longitudes[1:] == pytest.approx([0, -30, 30, -30])
    assert latitudes == pytest.approx([90, 0, 0, 0, 60.5], abs=0.01)
