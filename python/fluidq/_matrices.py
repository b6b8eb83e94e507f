"""Dense and sparse matrices as arguments. SciPy is imported only for sparse ones."""

import sys
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fluidq import _core
from fluidq._arguments import Array, as_array, read_only

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix, sparray, spmatrix

MatrixLike: TypeAlias = "ArrayLike | sparray[Any, Any] | spmatrix[Any]"
Matrix: TypeAlias = "Array | csr_matrix[np.float64]"


def is_sparse(value: object) -> bool:
    """Say whether a value is a SciPy sparse matrix, which it cannot be before SciPy is loaded."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def as_matrix(value: Any, argument: str) -> Matrix:
    """Read a matrix over the phases, keeping it sparse if it is."""
    sparse = is_sparse(value)
    matrix = value if sparse else as_array(value, argument)
    if len(matrix.shape) != 2:
        raise ValueError(
            f"{argument} has shape {matrix.shape}, but it must be a square matrix, "
            "with a row and a column for each phase."
        )
    if max(matrix.shape) > _core.max_phases:
        raise ValueError(
            f"{argument} has shape {matrix.shape}, but the limit is {_core.max_phases} phases."
        )
    if not sparse:
        return matrix
    if matrix.dtype.kind not in "fiub":
        raise TypeError(f"{argument} holds {matrix.dtype}, but it must hold real numbers only.")

    from scipy.sparse import csr_matrix

    # The core trusts the indices to be in range, sorted and distinct.
    canonical: csr_matrix[np.float64] = csr_matrix(value, dtype=np.float64, copy=True)
    canonical.check_format(full_check=True)
    canonical.sum_duplicates()
    return canonical


def exported(matrix: "csr_matrix[np.float64]", *, sparse: bool) -> Matrix:
    """Hand out one of the core's matrices, read-only, in the form in which it was given."""
    if not sparse:
        return read_only(matrix.toarray())
    read_only(matrix.data)
    return matrix
