"""The negative binomial sizes that the variance test does not reject."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_level, check_vector
from countinar.core._errors import ParameterError
from countinar.core._limits import check_limit
from countinar.core._types import Floats
from countinar.models.base._results import Results
from countinar.stats._mean_paths import fitted_means
from countinar.stats._variance_hypothesis import Hypothesis

MAX_SIZES = 10**5


@dataclass(frozen=True, eq=False, repr=False)
class SizeScan:
    """The outcome of `negbin_size_scan`.

    Attributes
    ----------
    sizes : numpy.ndarray
        The sizes tried, in increasing order.
    statistics, pvalues : numpy.ndarray
        z and its two-sided p-value at each.
    level : float
        The significance.
    """

    sizes: Floats
    statistics: Floats
    pvalues: Floats
    level: float

    @property
    def kept(self) -> Floats:
        """The sizes not rejected: a confidence set of coverage 1 - `level`."""
        return self.sizes[self.pvalues > self.level]

    def to_frame(self) -> pd.DataFrame:
        """A row for each size."""
        columns = {"z": self.statistics, "pvalue": self.pvalues, "kept": self.pvalues > self.level}
        return pd.DataFrame(columns, index=pd.Index(self.sizes, name="size"))

    def __repr__(self) -> str:
        kept = self.pvalues > self.level
        ends = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
        spans = [dict.fromkeys(f"{self.sizes[i]:g}" for i in (a, b - 1)) for a, b in ends]
        text = ", ".join(" to ".join(span) for span in spans) or "none"
        edge = " The set may go on beyond the sizes tried." if kept[0] or kept[-1] else ""
        return (
            f"Negative binomial sizes not rejected at level {self.level:g}, of {len(kept)} tried "
            f"from {self.sizes[0]:g} to {self.sizes[-1]:g}: {text}.{edge}"
        )

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>"


def negbin_size_scan(
    fit: Results,
    sizes: Any = None,
    level: float = 0.05,
    m: int | None = None,
    variance: str | None = None,
    *,
    correction: bool = True,
) -> SizeScan:
    r"""Run `variance_test` of a negative binomial distribution at each of many sizes, on one fit.

    Parameters
    ----------
    fit : results of INGARCH or MeanModel
    sizes : array_like, optional
        By default 1, 2, ..., 200.
    level : float
        The significance.
    m, variance, correction
        As in `variance_test`.

    Returns
    -------
    SizeScan
        Its `kept` is a confidence set for the size.

    Notes
    -----
    The null for a size r is the variance function :math:`\kappa(\lambda) = \lambda + \lambda^2/r`.

    References
    ----------
    Goto, Y. and Fujimori, K. (2023). Test for conditional variance of integer-valued time series.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes"), init="mean").fit()
    >>> ci.stats.negbin_size_scan(fit)
    Negative binomial sizes not rejected at level 0.05, of 200 tried from 1 to 200: 16 to 68.
    """
    level = check_level(level)
    if hasattr(sizes, "__len__") and np.ndim(sizes[:1] if isinstance(sizes, range) else sizes):
        check_limit(len(sizes), MAX_SIZES, "The number of sizes")
    grid = np.arange(1.0, 201.0) if sizes is None else np.unique(check_vector(sizes, "sizes"))
    if not len(grid):
        raise ParameterError("sizes is empty. Give at least one.")
    tests = [Hypothesis.of("negbin", size, m, variance, "two-sided", correction) for size in grid]
    paths = fitted_means(fit)
    figures = np.transpose([test.checked_figures(paths) for test in tests])
    law = tests[0].null_distribution(figures, paths.means.shape[1])
    return SizeScan(grid, figures[0], law.pvalue(figures[0]), level)
