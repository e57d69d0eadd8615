"""Results of a GLARMA model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from countinar.core._parameters import Parameter
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints, Labelled
from countinar.models.base._results import Results

if TYPE_CHECKING:
    from countinar.models.glarma._model import GLARMA


class GLARMAResults(Results):
    """A `GLARMA` model at estimated or given parameters.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.GLARMA([3, 0, 2]).fix({"intercept": 0, "ma.L1": 0.25})
    >>> fit.arma_term.round(3), fit.fittedvalues.round(3)
    (array([ 0.   ,  0.5  , -0.321]), array([1.   , 1.649, 0.725]))
    """

    model: GLARMA

    @property
    def nobs(self) -> int:
        """The number of counts in the likelihood."""
        return len(self.model.data.values) - self.model.data.n_missing

    @property
    def linear_predictor(self) -> Labelled:
        """W at each observation: the logarithm of its mean, or the logit of its probability."""
        return self._filtered(0, "linear_predictor")

    @property
    def arma_term(self) -> Labelled:
        """Z at each observation: the part of the linear predictor that past errors give."""
        return self._filtered(1, "arma_term")

    @property
    def resid_scaled(self) -> Labelled:
        """The errors that drive the recursion, scaled as the model's `residuals` says."""
        return self._filtered(2, "resid_scaled")

    def bootstrap_samples(self, seed: int, first: int, count: int) -> Ints:
        # A series that explodes is all gaps, so it counts as a failed replicate.
        data = self.model.data
        task = self.model._path_task(
            self._values, data.head(0), data.between(0, len(data)), False, seed
        )
        paths, _ = task(first, count)
        paths[:, data.values == MISSING] = MISSING
        return paths

    @property
    def _poisson_limits(self) -> list[Parameter]:
        return list(self.model._spec.family.parameters) if self._values[-1] == np.inf else []

    @property
    def _may_explode(self) -> bool:
        spec, data = self.model._spec, self.model.data
        if spec.family.bounded or not spec.depth:
            return False
        sizes = np.abs(self._values[spec.lags]).tolist()
        n_events = np.count_nonzero(data.values) - data.n_missing
        if n_events < 5 * len(self._values):
            return True
        # The size of a large error: that of a count at a low mean, or of a burst at a high one.
        low = (int(data.values.sum()) + data.n_missing) / self.nobs / 4
        burst = 1 / float(self._values[-1]) if spec.has_size else 0
        if spec.residuals == "identity":
            response = float(data.maximum)
        else:
            response = max(1 / low + burst, 1) ** (0.5 if spec.residuals == "pearson" else 1)
        return sum(sizes) * response > 1 - sum(sizes[: len(spec.ar)])

    def _search_covariance(self, cov_type: str) -> Floats:
        # About the covariates' means, where one such as the year is not nearly the intercept.
        model, data = self.model, self.model.data
        if data.exog is None or not model._spec.intercept:
            return super()._search_covariance(cov_type)
        centres, start = data.exog.mean(axis=0), model._spec.lags.stop
        centred = model.with_data(type(data)(data, data.exog - centres, missing=data.missing))
        values, jacobian = self._values.copy(), np.eye(len(self._values))
        values[0] += centres @ values[start : start + len(centres)]
        jacobian[0, start : start + len(centres)] = -centres
        covariance = Results._search_covariance(centred.fix(values), cov_type)
        unknown = ~np.isfinite(covariance)
        moved = jacobian @ np.where(unknown, 0, covariance) @ jacobian.T
        if (unknown.diagonal() & (jacobian[0] != 0)).any():
            moved[0], moved[:, 0], moved[0, 0] = np.nan, np.nan, np.inf
        return np.where(unknown, covariance, moved)

    def _filtered(self, row: int, name: str) -> Labelled:
        return self._label(self.model.filter(self._values)[row, self._times], name)
