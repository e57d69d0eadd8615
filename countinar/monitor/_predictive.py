"""Bounds from the one-step distributions of any fitted model."""

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_number
from countinar.core._errors import ParameterError
from countinar.models import Results
from countinar.monitor._detection import Detection
from countinar.monitor._table import CountTable


def predictive(fit: Results, new: Any, alpha: float = 0.01, **inputs: Any) -> Detection:
    r"""Compare new counts with the one-step distributions of a fitted model.

    The parameters stay as fitted, and each distribution uses all the counts before it. A model
    with dependence therefore flags the start of an outbreak, and then follows it.

    Parameters
    ----------
    fit : Results
        Any fitted model, of one series or of many units.
    new : array_like, pandas.Series or pandas.DataFrame
        The counts that follow the fitted ones. Gaps need a model built with ``missing="skip"``.
    alpha : float
        The largest probability of a false alarm at each time, if the model holds.
    **inputs
        `exog`, `exposure` or `trials` at the new times, as for ``fit.append``.

    Returns
    -------
    Detection
        Its statistic is the Pearson residual. A count that is left out of the likelihood, in or
        just after a gap, has no bound.

    Notes
    -----
    The bound is the least :math:`u` with :math:`P(X_t \le u \mid \text{past}) \ge 1 - \alpha`. It
    ignores the error in the parameters, so fit a long and quiet stretch.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INAR([2, 3, 1, 4], innovation="poisson").fix([0.5, 1.0])
    >>> m = ci.monitor.predictive(fit, [3, 9])
    >>> m.expected, m.upper, m.alarm
    (array([3. , 2.5]), array([7., 6.]), array([False,  True]))
    """
    if not isinstance(fit, Results):
        raise ParameterError(f"fit must be the result of .fit(); got {type(fit).__name__}.")
    alpha = check_number(alpha, "alpha", at_least=1e-12, below=1)
    extended = fit.append(new, **inputs)
    data, (laws, cells) = extended.model.data, extended.predictive
    counts = extended.observed.astype(np.int64)
    # The cdf has an absolute error, so far out in the tail one count's probability says more.
    pvalue = np.clip(1 - laws.cdf(counts - 1), np.exp(laws.logpmf(counts)), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        residuals = np.where(counts == laws.mean, 0, (counts - laws.mean) / np.sqrt(laws.var))

    fields = np.full((4, data.counts.size), np.nan)
    fields[:, cells] = laws.mean, laws.quantile(1 - alpha), residuals, pvalue
    by_unit = fields.reshape(4, len(data), -1).transpose(0, 2, 1)
    expected, upper, statistic, pvalue = by_unit[..., len(fit.model.data) :]

    values = np.where(data.counts < 0, np.nan, data.counts).reshape(len(data), -1).T
    is_single = data.counts.ndim == 1
    names = [data.name] if is_single else getattr(fit.fittedvalues, "columns", range(len(values)))
    table = CountTable(values, data.index, pd.Index(names), is_single, np.arange(len(data)))
    return Detection(fit.model.name, table, expected, upper, statistic, pvalue=pvalue)
