"""Results of a ThinningAR model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from countinar._ext.bindings import thinning
from countinar.core._series import MISSING
from countinar.core._types import Floats, Ints
from countinar.inference._covariance import likelihood_covariance
from countinar.models.base._results import Results
from countinar.processes._base import replicate_paths

if TYPE_CHECKING:
    from countinar.models.thinning._model import ThinningAR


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

    @property
    def nobs(self) -> int:
        """The number of counts in the likelihood."""
        return self.model._nobs

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds that the parameters lie on, in words."""
        mean, dispersion, rho = self._values.tolist()
        widest = max(mean, dispersion) > 0.99 * thinning.MAX_SCALE
        bounds = {
            "rho is 0": rho == 0,
            "rho is all but 1, so the series may not be stationary": rho >= thinning.MAX_RHO,
            "the mean is all but 0": mean < 100 * thinning.MIN_MEAN,
            "the marginal distribution is as wide as it may be": widest,
        }
        return tuple(fact for fact, holds in bounds.items() if holds)

    def bootstrap_samples(self, seed: int, first: int, count: int) -> Ints:
        data = self.model.data
        paths = replicate_paths(self.process, len(data), seed, first, count)
        paths[:, data.values == MISSING] = MISSING
        return paths

    def _search_covariance(self, cov_type: str) -> Floats:
        _, _, observed, score_products = self.model._evaluate(self._values, derivatives=True)
        return likelihood_covariance(observed, lambda: score_products, cov_type)
