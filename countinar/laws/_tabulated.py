"""A distribution given by its probabilities."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from countinar._ext.bindings import laws as law_arrays
from countinar.core._arguments import check_vector
from countinar.core._caching import cached_property
from countinar.core._errors import ParameterError
from countinar.core._types import Complexes, Floats, Ints
from countinar.laws._base import Law, check_table_size

_SUM_TOLERANCE = 1e-6


class Tabulated(Law):
    """Any distribution on 0, 1, ..., K.

    Parameters
    ----------
    pmf : array_like
        Entry k is P(X = k). The entries must sum to 1 within 1e-6, and are rescaled to sum to 1.

    Examples
    --------
    >>> import countinar as ci
    >>> ci.laws.Tabulated([0.25, 0.5, 0.25]).mean
    1.0
    """

    def __init__(self, pmf: ArrayLike) -> None:
        values = check_vector(pmf, "pmf")
        check_table_size(len(values))
        outside = (values < 0) | (values > 1 + _SUM_TOLERANCE)
        if outside.any():
            position = int(np.argmax(outside))
            raise ParameterError(
                f"pmf must hold probabilities, from 0 to 1; entry {position} is {values[position]}."
            )
        total = values.sum()
        if abs(total - 1) > _SUM_TOLERANCE:
            raise ParameterError(
                f"pmf must sum to 1; it sums to {total:.9g}. Divide it by its sum."
            )
        self._pmf = values / total

    @property
    def mean(self) -> float:
        """The mean."""
        return float(self._pmf @ np.arange(len(self._pmf)))

    @property
    def var(self) -> float:
        """The variance."""
        return float(self._pmf @ (np.arange(len(self._pmf)) - self.mean) ** 2)

    def __repr__(self) -> str:
        return f"Tabulated({np.array2string(self._pmf, precision=4, threshold=8, separator=', ')})"

    def _log_pmf(self, counts: Ints) -> Floats:
        inside = counts < len(self._pmf)
        with np.errstate(divide="ignore"):
            return np.log(np.where(inside, self._pmf[np.where(inside, counts, 0)], 0))

    def support(self) -> tuple[int, int]:
        return 0, len(self._pmf) - 1

    def pmf_between(self, low: int, high: int) -> Floats:
        kept = self._pmf[low : high + 1]
        return np.concatenate([kept, np.zeros(high - low + 1 - len(kept))])

    def log_pgf(self, z: Complexes) -> Complexes:
        points = np.asarray(z, dtype=np.complex128)
        low, high = np.flatnonzero(self._pmf)[[0, -1]]
        pmf = self._pmf[low : high + 1]
        # Factoring out the dominant power keeps each polynomial from overflow and underflow.
        outer = np.abs(points) > 1 + 1 / len(pmf)
        logs = np.empty_like(points)
        with np.errstate(all="ignore"):
            inside, outside = points[~outer], points[outer]
            logs[~outer] = np.log(law_arrays.polynomial(pmf, inside))
            if low:
                logs[~outer] += low * np.log(inside)
            logs[outer] = np.log(law_arrays.polynomial(pmf[::-1].copy(), 1 / outside))
            logs[outer] += high * np.log(outside)
        return logs

    def sample_rows(self, n: int, seed: int, first: int, count: int) -> Ints:
        return law_arrays.sample_alias(self._alias, 0, n, seed, first, count)

    @cached_property
    def _alias(self) -> NDArray[np.uint64]:
        return law_arrays.alias_table(self._pmf)
