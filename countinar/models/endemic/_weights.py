"""Who infects whom: given weights and the power law, kept as lists of edges."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from countinar._ext.bindings.endemic import power_law
from countinar.core._arguments import check_number
from countinar.core._covariates import MAX_MAGNITUDE, as_floats
from countinar.core._errors import CovariateError, ParameterError
from countinar.core._limits import MAX_CELLS, check_limit
from countinar.core._types import Floats, Ints
from countinar.core._units import match_units

#: Products with a matrix of this many units or fewer are quicker dense.
_DENSE_UNITS = 150
_EDGE_FIELDS = ("sources", "targets", "values", "power_law")


@dataclass(frozen=True, eq=False)
class PowerLaw:
    r"""Weights that fall with the neighbourhood order, at a rate that is estimated.

    Parameters
    ----------
    order : pandas.DataFrame
        The orders, with the sources in rows, as `neighbour_order` gives them. 0 and infinity stand
        for no link.
    max_order : int, optional
        Units further apart get no weight.

    Notes
    -----
    :math:`w_{ji} = o_{ji}^{-d}`, where :math:`d` is the parameter ``decay``.

    References
    ----------
    Meyer, S. and Held, L. (2014). Power-law models for infectious disease spread. *Annals of
    Applied Statistics* 8, 1612-1639.

    Examples
    --------
    >>> import countinar as ci
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"a": [1, 2], "b": [0, 1], "c": [0, 0]})
    >>> weights = ci.PowerLaw(ci.neighbour_order([("a", "b"), ("b", "c")]))
    >>> model = ci.EndemicEpidemic(counts, neighbour=ci.Terms(), weights=weights, dist="poisson")
    >>> model.fix([0, 0, 2]).weights.loc["a"].round(2).to_dict()
    {'a': 0.0, 'b': 0.8, 'c': 0.2}
    """

    order: Any
    max_order: int | None = None

    def __post_init__(self) -> None:
        if self.max_order is not None:
            check_number(self.max_order, "max_order", at_least=2)


def neighbour_order(adjacency: Any) -> pd.DataFrame:
    """The least number of borders between each pair of units.

    Parameters
    ----------
    adjacency : pandas.DataFrame or list of pairs
        A square frame that is true or positive where the row's unit borders on the column's, or
        the pairs of units that share a border. A unit paired with itself has no neighbours.

    Returns
    -------
    pandas.DataFrame
        Integers: 1 for neighbours, and 0 on the diagonal and where no path leads.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.neighbour_order([("a", "b"), ("b", "c")])
       a  b  c
    a  0  1  2
    b  1  0  1
    c  2  1  0
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import shortest_path

    if isinstance(adjacency, pd.DataFrame) and not _holds_pairs(adjacency):
        units, directed = adjacency.index, True
    elif getattr(adjacency, "ndim", 0) == 2 and not _holds_pairs(adjacency):
        units, directed = pd.RangeIndex(adjacency.shape[0]), True
    else:
        directed = False
        codes, units = pd.Index(_ends(adjacency), tupleize_cols=False).factorize()
        sources, targets = codes[::2], codes[1::2]
    if directed:
        sources, targets, _ = _edges(adjacency, units, "adjacency")
    check_limit(len(units) ** 2, MAX_CELLS, "The number of pairs of units")
    ends = sources.astype(np.int32), targets.astype(np.int32)
    graph = csr_array((np.ones(len(sources)), ends), shape=(len(units),) * 2)
    orders = shortest_path(graph, directed=directed, unweighted=True)
    return pd.DataFrame(np.nan_to_num(orders, posinf=0).astype(np.int64), units, units)


def _holds_pairs(table: Any) -> bool:
    """Whether a table with two columns lists borders, rather than the matrix of two units."""
    if isinstance(table, pd.DataFrame):
        return table.shape[1] == 2 and set(table.index) != set(table.columns)
    return table.shape[1] == 2 and (table.shape[0] != 2 or table.dtype.kind in "OUS")


def _ends(pairs: Any) -> list[Any]:
    rows = pairs.to_numpy() if isinstance(pairs, pd.DataFrame) else pairs
    rows = list(rows) if hasattr(rows, "__iter__") else []
    if rows and all(not np.isscalar(row) and len(row) == 2 for row in rows):
        ends = [end for row in rows for end in row]
        if not any(end is None or end != end for end in ends):
            return ends
    raise ParameterError("adjacency must be a square frame, or a list of pairs of units.")


class Weights:
    """Checked weights: edges in order of their target, each with a weight or an order."""

    def __init__(self, given: Any, units: pd.Index, normalize: bool) -> None:
        self.n_units, self.normalize = len(units), normalize
        self.has_decay = isinstance(given, PowerLaw)
        if isinstance(given, Mapping) and tuple(given) == _EDGE_FIELDS:
            sources, targets, values, self.has_decay = _stored_edges(given, len(units))
        elif isinstance(given, PowerLaw):
            sources, targets, values = _edges(given.order, units, "order", allow_infinite=True)
            if (values < 1).any():
                raise ParameterError("An order is between 0 and 1. Rescale so that the least is 1.")
            near = np.isfinite(values) & (values <= (given.max_order or np.inf))
            sources, targets, values = sources[near], targets[near], values[near]
        else:
            sources, targets, values = _edges(given, units, "weights")
        if not len(values):
            raise ParameterError("Every weight is 0. Leave out the neighbour part.")
        if self.has_decay and values.min() == values.max():
            raise ParameterError(
                "A power law needs two orders or more. Pass order == 1 as weights."
            )
        self.sources, self.targets, self.values = sources, targets, values
        self.starts = np.searchsorted(targets, np.arange(len(units) + 1))
        if self.has_decay:
            self._log_orders = np.log(values)
        else:
            self._fixed = np.zeros((len(values), 3))
            self._fixed[:, 0] = values / (np.bincount(sources, values)[sources] if normalize else 1)

    def at(self, decay: float) -> Floats:
        """A row for each edge: its weight and two derivatives in the decay."""
        if not self.has_decay:
            return self._fixed
        return power_law(self._log_orders, self.sources, self.n_units, decay, self.normalize)

    def matrix(self, decay: float, dense: bool = False) -> Any:
        """The weights with the sources in rows; a sparse array if that is quicker."""
        values, n = self.at(decay)[:, 0], self.n_units
        if dense or n <= _DENSE_UNITS or 8 * len(values) > n * n:
            matrix = np.zeros((n, n))
            matrix[self.sources, self.targets] = values
            return matrix
        from scipy.sparse import csc_array

        return csc_array((values.copy(), self.sources, self.starts), shape=(n, n))

    def stored(self) -> dict[str, Any]:
        """A form that can be saved, and that the constructor takes."""
        edges = self.sources, self.targets, self.values, self.has_decay
        return dict(zip(_EDGE_FIELDS, edges, strict=True))


def spectral_radius(own: Floats, near: Floats, matrix: Any) -> float:
    """That of diag(own) + diag(near) W', for W as `Weights.matrix` gives it, or None."""
    if matrix is None:
        return float(own.max())
    if len(own) <= _DENSE_UNITS:
        return float(abs(np.linalg.eigvals(np.diag(own) + matrix * near)).max())
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    # No eigenvalue of a non-negative matrix lies further right than its spectral radius.
    operator = LinearOperator(matrix.shape, lambda x: own * x + near * (x @ matrix), dtype=float)
    try:
        return float(eigs(operator, 1, which="LR", v0=np.ones(len(own)), tol=1e-10)[0][0].real)
    except ArpackError:  # as for a chain of one-way links
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        return float(abs(np.linalg.eigvals(np.diag(own) + dense * near)).max())


def _stored_edges(stored: Mapping[str, Any], n_units: int) -> tuple[Ints, Ints, Floats, bool]:
    sources, targets = (np.array(stored[end], dtype=np.int64) for end in _EDGE_FIELDS[:2])
    values = as_floats(stored["values"], "weights")
    is_valid = values.ndim == 1 and sources.shape == targets.shape == values.shape
    ends = np.append(sources, targets)
    if not (is_valid and ((ends >= 0) & (ends < n_units)).all()):
        raise ParameterError(f"The edges of the weights do not fit {n_units} units.")
    if (np.diff(targets * n_units + sources) <= 0).any() or not (values > 0).all():
        raise ParameterError("The edges of the weights must be in order, with positive values.")
    return sources, targets, values, bool(stored["power_law"])


def _edges(
    table: Any, units: pd.Index, what: str, allow_infinite: bool = False
) -> tuple[Ints, Ints, Floats]:
    """The sources, targets and values of the entries that are not 0, in order of target."""
    n = len(units)
    rows = columns = np.arange(n)
    if isinstance(table, pd.DataFrame):
        rows = match_units(table.index, units, f"The rows of {what}")
        columns = match_units(table.columns, units, f"The columns of {what}")
        table = table.to_numpy()
    if not hasattr(table, "tocoo") and getattr(table, "dtype", np.dtype("O")).kind not in "biuf":
        table = as_floats(table, what)
    if table.shape != (n, n):
        raise CovariateError(f"{what} must be {n} by {n}, like the units; got shape {table.shape}.")
    if hasattr(table, "tocoo"):
        entries = table.tocoo(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        row, column, values = entries.row, entries.col, as_floats(entries.data, what)
    else:
        column, row = np.nonzero(table.T)
        values = np.asarray(table)[row, column].astype(np.float64)
    sources, targets = np.argsort(rows)[row], np.argsort(columns)[column]
    if not (valid := (values > 0) & ((values <= MAX_MAGNITUDE) | allow_infinite)).all():
        edge = valid.argmin()
        raise ParameterError(
            f"{what} must be known and not negative; from {units[sources[edge]]!r} to "
            f"{units[targets[edge]]!r} it is {values[edge]:g}."
        )
    order = np.argsort(targets * n + sources, kind="stable")
    return sources[order], targets[order], values[order]
