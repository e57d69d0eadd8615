"""The model-based bootstrap of an estimator."""

from __future__ import annotations

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_level
from countinar.core._errors import ResamplingWarning, warn
from countinar.core._tables import Summary, Table
from countinar.core._types import Floats


class Bootstrap:
    """Estimates from series simulated from a fit. `Results.bootstrap` makes one.

    Attributes
    ----------
    n_resamples : int
        The number of series drawn.
    n_failed : int
        How many of them could not be fitted. They are left out of everything else.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> resampled = ci.INGARCH(quakes, q=0).fit().bootstrap(99, rng=1)
    >>> resampled.replicates.shape, list(resampled.conf_int(method="hall"))
    ((99, 2), ['lower', 'upper'])
    """

    def __init__(
        self, estimate: Floats, draws: Floats, names: list[str], n_failed: int, ranges: Floats
    ) -> None:
        self._ranges = ranges
        self._estimate = estimate
        self._draws = draws
        self._names = names
        self.n_resamples = len(draws) + n_failed
        self.n_failed = n_failed

    @property
    def replicates(self) -> pd.DataFrame:
        """The estimates, a row for each series."""
        return pd.DataFrame(self._draws, columns=self._names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard deviations of the replicates.

        That of a negative binomial size is infinite if any replicate is at the Poisson limit.
        """
        bounded = np.isfinite(self._draws).all(axis=0)
        spread = np.where(bounded, self._draws, 0).std(axis=0, ddof=1)
        return pd.Series(np.where(bounded, spread, np.inf), index=self._names)

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Bootstrap confidence intervals, whose ends are order statistics of the replicates.

        Parameters
        ----------
        alpha : float
            One minus the coverage.
        method : {"percentile", "hall"}
            Hall's interval reflects the percentile interval about the estimate. That corrects
            bias. It is cut to the parameter's range.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with columns ``lower`` and ``upper``.
        """
        check_choice(method, "method", ("percentile", "hall"))
        rank = max(1, int((len(self._draws) + 1) * check_level(alpha, "alpha") / 2 + 1e-9))
        ordered = np.sort(self._draws, axis=0)
        lower, upper = ordered[rank - 1], ordered[-rank]
        if method == "hall":
            # An estimate at the Poisson limit has nothing to be reflected about.
            finite = np.isfinite(self._estimate)
            twice = np.where(finite, 2 * self._estimate, 0)
            lower, upper = np.where(finite, [twice - upper, twice - lower], [lower, upper])
            lower, upper = np.clip([lower, upper], *self._ranges)
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self._names)

    def summary(self, alpha: float = 0.05, method: str = "percentile") -> Summary:
        """The estimates with their bootstrap standard errors and intervals.

        Parameters
        ----------
        alpha : float
            One minus the coverage.
        method : {"percentile", "hall"}
            As in `conf_int`.

        Returns
        -------
        Summary
        """
        ends = self.conf_int(alpha, method)
        rows = zip(self._names, self._estimate, self.bse, ends["lower"], ends["upper"], strict=True)
        return Summary(
            f"Bootstrap of {self.n_resamples} series, {self.n_failed} failed",
            [
                Table(["", "estimate", "std. error", "lower", "upper"], list(rows)),
                f"Intervals: {100 * (1 - alpha):g}%, {method}.",
            ],
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def warn_of_failures(n_failed: int, total: int) -> None:
    """Say how many bootstrap series were left out, if any were."""
    if n_failed:
        warn(
            f"{n_failed} of {total} bootstrap series could not be fitted and were left out.",
            ResamplingWarning,
        )


def used_width(draws: Floats, least: int) -> int:
    """The width of the rows without their padding, which depends on how work was shared out."""
    return max(least, int(np.flatnonzero(draws.any(axis=0)).max(initial=0)) + 1)


def stack_padded(blocks: list[Floats], width: int = 0) -> Floats:
    """Stack blocks of rows, padding with zeros to the widest of them and at least `width`."""
    width = max(width, *(block.shape[1] for block in blocks))
    stacked = np.zeros((sum(map(len, blocks)), width))
    row = 0
    for block in blocks:
        stacked[row : row + len(block), : block.shape[1]] = block
        row += len(block)
    return stacked
