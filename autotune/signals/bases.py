"""An orthonormal basis for some long signals."""

import numpy as np
from scipy.linalg import blas, lapack

from autotune.core import Floats

_RESOLVED = 1e-8
"""The least share of the strongest row's power that one round takes. Products square the errors."""


def orthonormal(rows: Floats) -> Floats:
    """Columns that span these rows, as those of `scipy.linalg.orth` do, in half of its time.

    Each round takes the rows that stand clear of each other, by a pivoted Cholesky factor of their
    products, and leaves the rest to the next.
    """
    rounding = (np.finfo(float).eps * max(rows.shape) * np.linalg.norm(rows)) ** 2
    basis = np.zeros((0, rows.shape[1]))
    while len(rows) and (most := (products := rows @ rows.T).diagonal().max()) > rounding:
        factor, order, rank, _ = lapack.dpstrf(products, tol=max(_RESOLVED * most, rounding))
        found = _divided(rows[order[:rank] - 1], factor[:rank, :rank])
        found = _outside(basis, found)
        basis = np.vstack([basis, _divided(found, lapack.dpotrf(found @ found.T)[0])])
        rows = _outside(basis, _outside(basis, rows[order[rank:] - 1]))
    return basis.T


def _divided(rows: Floats, upper: Floats) -> Floats:
    return np.asarray(blas.dtrsm(1.0, upper, rows.T, side=1, overwrite_b=1).T)


def _outside(basis: Floats, rows: Floats) -> Floats:
    return rows - (rows @ basis.T) @ basis if len(basis) else rows
