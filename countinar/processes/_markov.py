"""The stationary distribution of any finite Markov chain."""

import sys
from typing import Any

import numpy as np

from countinar._ext.bindings import markov
from countinar.core._errors import LimitError, ParameterError
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._status import OK
from countinar.core._types import Floats

MAX_STATES = 10**7
_ROW_TOLERANCE = 1e-8
#: A stationary probability below this shows that the matrix reaches the end of double precision.
_UNDERFLOW = 1e-280


def stationary_distribution(matrix: Any) -> Floats:
    r"""The stationary distribution of an irreducible Markov chain.

    The solver eliminates states within the band of the matrix and never subtracts, so tiny
    probabilities are as accurate, relatively, as large ones. Periodic chains are allowed.

    Parameters
    ----------
    matrix : array_like or scipy.sparse matrix
        Entry (i, j) is the probability of a step from state i to state j. Each row must sum to 1
        within 1e-8; what it lacks is taken to be on the diagonal.

    Returns
    -------
    numpy.ndarray
        The probabilities `pi`, with ``pi @ matrix == pi``.

    Raises
    ------
    ParameterError
        If the matrix is not stochastic, or if some state cannot be reached from another. One
        exception: where the distribution falls below 1e-280, states cut off by underflow get
        probability 0.

    Notes
    -----
    It solves :math:`\pi P = \pi` with :math:`\sum_k \pi_k = 1`, by an elimination that never
    subtracts.

    References
    ----------
    Grassmann, W. K., Taksar, M. I. and Heyman, D. P. (1985). Regenerative analysis and steady
    state distributions for Markov chains. *Operations Research* 33, 1107-1116.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.processes.stationary_distribution([[0.9, 0.1], [0.3, 0.7]])
    array([0.75, 0.25])
    """
    matrix = _checked(matrix)
    pmf, anchor = _solve(matrix)
    if anchor == 0 and pmf.min() > 0:  # which proves that every state reaches every other
        return pmf
    transient = _transient_states(matrix)
    if transient.any() and pmf[~transient].min() > _UNDERFLOW:
        raise ParameterError(
            f"The chain is reducible: state {np.argmax(transient)} cannot be reached from state "
            f"{np.argmin(transient)}. Remove the transient states, whose probability is 0."
        )
    if anchor == 0:
        return pmf
    # The first states were too improbable to work towards, so work towards the mode.
    order = np.argsort(np.abs(np.arange(len(pmf)) - np.argmax(pmf)), kind="stable")
    pmf[order], anchor = _solve(matrix[order][:, order])
    if anchor:
        raise ParameterError(
            "The chain is reducible in double precision: some of its parts exchange less than "
            "1e-300 of their probability. Solve each part on its own."
        )
    return pmf


def _checked(matrix: Any) -> Any:
    """A stochastic matrix, as a C array or in compressed sparse rows."""
    sparse = sys.modules.get("scipy.sparse")
    if sparse is not None and sparse.issparse(matrix):
        _check_form(matrix)
        check_limit(matrix.shape[0], MAX_STATES, "The number of states")
        matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        matrix.check_format()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        entries = matrix.data
    else:
        try:
            matrix = np.asarray(matrix)
            matrix = matrix.astype(np.float64) if matrix.dtype == object else matrix
        except (TypeError, ValueError) as error:
            raise ParameterError("matrix must be a square array of numbers.") from error
        _check_form(matrix)
        check_limit(matrix.size, 4 * MAX_TABLE_CELLS, "The size of matrix", "Pass it as sparse.")
        entries = matrix = np.ascontiguousarray(matrix, dtype=np.float64)
    if not (entries.min(initial=0) >= 0 and entries.max(initial=0) <= 1 + _ROW_TOLERANCE):
        place = int(np.argmin((entries >= 0) & (entries <= 1 + _ROW_TOLERANCE)))
        if entries is matrix:
            row, column = divmod(place, len(matrix))
        else:
            row, column = matrix.tocoo().row[place], matrix.indices[place]
        raise ParameterError(
            f"matrix is not stochastic: entry ({row}, {column}) is {entries.flat[place]}, which is "
            "not a probability."
        )
    sums = matrix.sum(axis=1)
    wrong = np.abs(sums - 1) > _ROW_TOLERANCE
    if wrong.any():
        by_columns = np.abs(matrix.sum(axis=0) - 1).max() <= _ROW_TOLERANCE
        remedy = "Its columns do: transpose it." if by_columns else "Divide each row by its sum."
        raise ParameterError(
            f"matrix is not stochastic: row {np.argmax(wrong)} sums to {sums[wrong][0]:.12g}, and "
            f"every row must sum to 1. {remedy}"
        )
    return matrix


def _check_form(matrix: Any) -> None:
    if matrix.dtype.kind not in "biuf":
        raise ParameterError(f"matrix must hold real numbers; got the type {matrix.dtype}.")
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise ParameterError(f"matrix must be square and not empty; got shape {matrix.shape}.")


def _solve(matrix: Any) -> tuple[Floats, int]:
    if isinstance(matrix, np.ndarray):
        pmf, anchor, status = markov.solve_dense(np.ascontiguousarray(matrix))
    else:
        pmf, anchor, status = _solve_sparse(matrix)
    if status != OK:
        raise LimitError(
            f"The band of this chain holds more than the limit of {MAX_TABLE_CELLS:,} entries. "
            "Use fewer states, or set negligible probabilities to 0."
        )
    return pmf, anchor


def _solve_sparse(matrix: Any) -> tuple[Floats, int, int]:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = np.arange(matrix.shape[0])
    if _bandwidth(matrix) * len(order) > 8 * matrix.nnz + 10**5:
        narrowing = reverse_cuthill_mckee(matrix)
        renumbered = matrix[narrowing][:, narrowing]
        if 2 * _bandwidth(renumbered) < _bandwidth(matrix):
            order, matrix = narrowing, renumbered
    pmf, anchor, status = markov.solve_sparse(
        matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    )
    pmf[order] = pmf.copy()
    return pmf, anchor, status


def _bandwidth(matrix: Any) -> int:
    jumps = matrix.indices - matrix.tocoo().row
    return int(jumps.max()) - int(jumps.min()) + 1


def _transient_states(matrix: Any) -> np.ndarray:
    """Which states lie outside the one closed class; several closed classes are refused."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    graph = csr_array(matrix)
    count, classes = connected_components(graph, connection="strong")
    if count == 1:
        return np.zeros(len(classes), dtype=bool)
    sources = np.repeat(classes, np.diff(graph.indptr))
    is_open = np.zeros(count, dtype=bool)
    is_open[sources[sources != classes[graph.indices]]] = True
    recurrent = np.flatnonzero(~is_open[classes])
    apart = recurrent[classes[recurrent] != classes[recurrent[0]]]
    if len(apart):
        raise ParameterError(
            f"The chain is reducible: states {recurrent[0]} and {apart[0]} cannot reach each "
            "other, so the stationary distribution is not unique. Solve each closed class alone."
        )
    return is_open[classes]
