"""Rolling one-step predictions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from countinar._ext.stopping import raise_if_abandoned
from countinar.core._arguments import check_integer, check_level
from countinar.core._errors import ConvergenceWarning, ParameterError, warn
from countinar.core._types import Floats
from countinar.core._units import UnitData
from countinar.inference._scores import Diagnostics
from countinar.laws import get_family
from countinar.models.endemic._design import SHAPE
from countinar.models.endemic._laws import laws_at
from countinar.models.endemic._search import MIN_VARIANCE

if TYPE_CHECKING:
    from countinar.models.endemic._results import EndemicEpidemicResults


class OneStepPredictions:
    """The distribution of each later row, from a fit to the rows before it.

    Attributes
    ----------
    mean, size : pandas.DataFrame
        Those rows by units. A mean that needs a missing count is NaN. A Poisson size is infinite.
    params : pandas.DataFrame
        The estimates behind each row.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.EndemicEpidemic(ci.datasets.load("strikes"), ar=ci.Terms()).fit()
    >>> rolling = fit.one_step(100)
    >>> rolling.mean.shape, round(float(rolling.scores()["logarithmic"]), 2)
    ((8, 1), 2.27)
    """

    def __init__(self, data: UnitData, means: Floats, shapes: Floats, params: pd.DataFrame) -> None:
        self._data, self._first = data, data.counts.size - means.size
        self._means, self._shapes, self.params = means.ravel(), shapes.ravel(), params
        self.mean = pd.DataFrame(means, params.index, data.units, copy=True)
        self.size = 1 / pd.DataFrame(shapes, params.index, data.units)

    def quantile(self, q: float) -> pd.DataFrame:
        """The least count whose cdf reaches `q`, in a frame like `mean`."""
        cells, values = ~np.isnan(self._means), np.full(len(self._means), np.nan)
        laws = laws_at(get_family("negbin"), self._means[cells], self._shapes[cells])
        values[cells] = laws.quantile(check_level(q, "q"))
        return pd.DataFrame(values.reshape(self.mean.shape), self.mean.index, self.mean.columns)

    def scores(self, individual: bool = False) -> pd.Series | pd.DataFrame:
        """The means of the scores of `Results.scores`; with `individual`, a row for each count."""
        counts = self._data.counts.ravel()[self._first :]
        cells = np.flatnonzero(~np.isnan(self._means) & (counts >= 0))
        if not len(cells):
            raise ParameterError("Gaps leave no count to score. Use an earlier start.")
        laws = laws_at(get_family("negbin"), self._means[cells], self._shapes[cells])
        scores = Diagnostics(laws, counts[cells]).scores()
        frame = pd.DataFrame(scores, index=self._data.labels_at(self._first + cells))
        return frame if individual else frame.mean(skipna=False)

    def __repr__(self) -> str:
        return "<One-step predictions of {} times by {} units>".format(*self.mean.shape)


def predict_rows(fit: EndemicEpidemicResults, start: int) -> OneStepPredictions:
    """See `EndemicEpidemicResults.one_step`."""
    model, data, design = fit.model, fit.model.data, fit.model._design
    if check_integer(start, "start", minimum=design.lags + 1) >= len(data):
        raise ParameterError(f"start must be less than the {len(data)} rows; got {start}.")
    means, shapes = np.empty((2, len(data) - start, len(data.units)))
    rows, failures, last = [], 0, None
    for k, row in enumerate(range(start, len(data))):
        raise_if_abandoned()
        earlier = model.with_data(data.head(row))
        # A search that starts at minus infinity would stay there, whatever the new row says.
        if last is None or last.active_bounds or (last._variances <= MIN_VARIANCE).any():
            estimate = earlier.estimate()
        else:
            estimate = earlier._maximise([last._point], last._variances)
        last = earlier.from_estimate(estimate, {"method": "ml"})
        means[k] = model._components(last._point, row, row + 1).sum(axis=0)[0]
        shapes[k] = design.coefficients(last._point)[:, SHAPE]
        rows.append(estimate.params)
        failures += not last.converged
    if failures:
        warn(f"The search did not converge for {failures} of the rows.", ConvergenceWarning)
    means[~model._has_mean[start - design.lags :]] = np.nan
    params = pd.DataFrame(rows, index=data.index[start:], columns=fit.params.index)
    return OneStepPredictions(data, means, shapes, params)
