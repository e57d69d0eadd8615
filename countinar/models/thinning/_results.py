"""Results of a ThinningAR model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from countinar._ext.bindings import thinning
from countinar.core._errors import IdentificationWarning, warn
from countinar.core._limits import MAX_STEPS, check_limit
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints
from countinar.inference._covariance import invert, mark_unknown
from countinar.laws._predictive import PredictiveLaws
from countinar.models.base._results import Results
from countinar.models.thinning._predictive import TransitionLaws
from countinar.processes._forecast_distribution import ForecastDistribution
from countinar.processes._thinning import ThinningProcess

if TYPE_CHECKING:
    from countinar.models.thinning._model import ThinningAR

PARAMETERS = ("mean", "dispersion", "rho")


class ThinningARResults(Results):
    """A `ThinningAR` model at estimated or given parameters.

    `params` holds the marginal mean, the marginal dispersion and rho. `process` has the kind's
    own parameters too, such as ``r`` and ``p``.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> fit = ci.ThinningAR(quakes).fit()
    >>> list(fit.params.index), fit.nobs
    (['mean', 'dispersion', 'rho'], 106)
    """

    model: ThinningAR

    @cached_property
    def llf(self) -> float:  # type: ignore[override]
        """The log-likelihood, given the first count."""
        return self._evaluate(derivatives=False)[0]

    @property
    def nobs(self) -> int:  # type: ignore[override]
        """The number of counts in the likelihood."""
        return self.model._nobs

    @cached_property
    def process(self) -> ThinningProcess:
        """The fitted process, for simulation, moments and stationary laws."""
        return self.model._process_type.from_marginal(*self._values.tolist())

    def _parameter_names(self) -> tuple[str, ...]:
        return PARAMETERS

    def _likelihood_times(self) -> Ints:
        return self.model._times()

    def _predictive_laws(self) -> PredictiveLaws:
        return TransitionLaws(self.process, self.model._data.values[self._times - 1])

    def _covariance(self) -> Floats:
        _, _, observed, score_products = self._evaluate(derivatives=True)
        # On a bound the observed information need not be positive definite.
        for information in (observed, score_products):
            inverse, unknown = invert(information)
            if not unknown.any():
                return inverse
        warn(
            f"The data do not determine {', '.join(np.array(PARAMETERS)[unknown])}, so the "
            "standard errors are infinite. Use a longer series or a simpler model.",
            IdentificationWarning,
        )
        return mark_unknown(inverse, unknown)

    def _outlook(self, steps: int) -> ForecastDistribution:
        backwards = self.model._data.values[::-1]
        skipped = int(np.argmax(backwards != MISSING))
        check_limit(skipped, MAX_STEPS, "The number of missing values at the end of the series")
        return self.process._outlook(int(backwards[skipped]), skipped, steps)

    def _evaluate(self, derivatives: bool) -> tuple[float, Floats, Floats, Floats]:
        status, llf, score, observed, products = thinning.evaluate(
            self.process._kind, self.model._data.values, self.process._theta, derivatives
        )
        self.model._refuse(status)
        return llf, score, observed, products
