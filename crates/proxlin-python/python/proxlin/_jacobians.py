"""SciPy's kinds of Jacobian as the native module takes them, and back."""

from typing import Any

import numpy as np


def is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocsr")


def is_operator(matrix: object) -> bool:
    return hasattr(matrix, "rmatvec") and not is_sparse(matrix)


def to_native(matrix: Any) -> Any:
    """An array, an operator, or the row starts, columns, values and shape of a sparse matrix."""
    if is_sparse(matrix):
        rows = matrix.tocsr()
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        return rows.indptr, rows.indices, rows.data, rows.shape
    return matrix if is_operator(matrix) else np.atleast_2d(np.asarray(matrix))


def pattern(sparsity: Any, columns: int) -> tuple[list[int], list[int]]:
    """The row starts and the columns of the entries that are not zero."""
    matrix = sparsity if is_sparse(sparsity) else np.atleast_2d(sparsity)
    if matrix.shape[1:] != (columns,):
        raise ValueError("`jac_sparsity` has wrong shape.")
    rows, places = (np.asarray(part, np.int64) for part in matrix.nonzero())
    rows, places = np.divmod(np.unique(rows * columns + places), columns)
    return np.searchsorted(
        rows, np.arange(matrix.shape[0] + 1)
    ).tolist(), places.tolist()


def from_native(jacobian: Any, shape: tuple[int, int], wants_sparse: bool) -> Any:
    """An array, or a sparse one if that is wanted and SciPy is installed."""
    if wants_sparse:
        try:
            from scipy.sparse import csr_array
        except ImportError:
            pass
        else:
            return csr_array(jacobian, shape=shape)
    if not isinstance(jacobian, tuple):
        return jacobian
    values, columns, starts = jacobian
    dense = np.zeros(shape)
    dense[np.repeat(np.arange(shape[0]), np.diff(starts)), columns] = values
    return dense


def scaled_operator(operator: Any, factors: Any) -> Any:
    """The operator with any factors on its rows."""
    if factors is None:
        return operator
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import aslinearoperator

    return aslinearoperator(diags_array(factors)) @ operator
