"""Solves sparse positive definite equations as a band: for a cluster's, that is twice as quick as sparse LU."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from seisgrid.arrays import Floats, Integers


def narrowest_order(ends: Integers, points: Floats) -> Integers:
    """An order of the events that keeps each row's two `ends` close: by their links, or along their longest extent."""
    count, centred = len(points), points - points.mean(axis=0)
    links = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    orders = reverse_cuthill_mckee(links + links.T, symmetric_mode=True), np.argsort(along, kind="stable")
    return min(orders, key=lambda order: int(np.ptp(np.argsort(order)[ends], axis=1).max()))


def banded_solver(matrix: sparse.bsr_array, order: Integers) -> Callable[[Floats], Floats]:
    """`order` is that of the matrix's blocks."""
    width, entries = matrix.blocksize[0], matrix.tocoo()
    unknowns = (width * order[:, None] + np.arange(width)).ravel()
    positions = np.argsort(unknowns)
    rows, columns = positions[entries.row], positions[entries.col]
    lower = rows >= columns
    band = np.zeros((np.max(rows - columns) + 1, len(positions)), order="F")
    band[(rows - columns)[lower], columns[lower]] = entries.data[lower]
    # Rounding must not leave a pivot below zero.
    band[0] *= 1 + 1e-12
    factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return lambda right: linalg.cho_solve_banded((factor, True), right[unknowns], check_finite=False)[positions]
