"""The part of the results that rests on the one-step distributions: residuals and diagnostics."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from countinar.core._caching import cached_property
from countinar.core._errors import UnsupportedError
from countinar.core._types import Floats, Ints, Labelled
from countinar.inference._scores import Diagnostics, standardised
from countinar.models.base._predictive import Predictive

if TYPE_CHECKING:
    from countinar.laws._predictive import PredictiveLaws
    from countinar.models.base._model import Model


class OneStepChecks:
    """The residuals and diagnostics of `Results`, which supplies the model and the parameters."""

    model: Model
    _values: Floats

    @cached_property
    def predictive(self) -> Predictive:
        """The one-step distribution of each observation in the likelihood, and their positions."""
        laws, times = self.model.predictive(self._values)
        return Predictive(laws, np.asarray(times, dtype=np.int64))

    @property
    def observed(self) -> np.ndarray:
        """The observations in the likelihood."""
        return self.model.data.counts.ravel()[self._times]

    @property
    def fittedvalues(self) -> Labelled:
        """The one-step conditional means of the observations in the likelihood."""
        return self._label(self._laws.mean.copy(), "fitted")

    @property
    def resid(self) -> Labelled:
        """The observations less their conditional means."""
        return self._label(self.observed - self._laws.mean, "resid")

    @property
    def resid_pearson(self) -> Labelled:
        """The residuals over their conditional standard deviations."""
        return self._label(standardised(self.observed, self._laws), "resid_pearson")

    def pit(self, bins: int = 10) -> Floats:
        """The non-randomised probability integral transform histogram.

        Parameters
        ----------
        bins : int
            The number of equal bins on [0, 1].

        Returns
        -------
        numpy.ndarray
            The bars' heights, all near 1 for a good model. A U shape means that the predictive
            laws are too narrow, and a hump that they are too wide.

        Notes
        -----
        With the predictive cdf :math:`F_t`, each count spreads a unit of mass evenly from
        :math:`F_t(x_t - 1)` to :math:`F_t(x_t)`.

        References
        ----------
        Czado, C., Gneiting, T. and Held, L. (2009). Predictive model assessment for count data.
        *Biometrics* 65, 1254-1261.

        Examples
        --------
        >>> import countinar as ci
        >>> quakes = ci.datasets.load("earthquakes")
        >>> fit = ci.INGARCH(quakes, dist="negbin").fit()
        >>> fit.pit(bins=4).round(2)
        array([0.84, 1.19, 1.  , 0.97])
        """
        return self._diagnostics.pit(bins)

    def scores(self, individual: bool = False) -> pd.Series | pd.DataFrame:
        r"""Seven scores of the one-step predictions, with every sum taken to convergence.

        They are ``logarithmic``, ``quadratic``, ``spherical``, ``rankprob`` (ranked probability),
        ``dawseb`` (Dawid-Sebastiani), ``normsq`` and ``sqerror``. Lower is better, except that
        ``normsq`` should be near 1.

        Parameters
        ----------
        individual : bool
            Give a row for each observation, not the means.

        Returns
        -------
        pandas.Series or pandas.DataFrame

        Notes
        -----
        With the predictive pmf :math:`p`, cdf :math:`F`, mean :math:`\mu` and standard deviation
        :math:`\sigma`, they are, in that order,

        .. math::

            -\log p_x, \quad \|p\|^2 - 2 p_x, \quad -p_x / \|p\|, \quad
            \sum_k (F_k - 1_{x \le k})^2,

            (x - \mu)^2 / \sigma^2 + 2 \log \sigma, \quad (x - \mu)^2 / \sigma^2,
            \quad (x - \mu)^2 .

        References
        ----------
        Czado, C., Gneiting, T. and Held, L. (2009). Predictive model assessment for count data.
        *Biometrics* 65, 1254-1261.

        Examples
        --------
        >>> import countinar as ci
        >>> quakes = ci.datasets.load("earthquakes")
        >>> fit = ci.INGARCH(quakes, dist="negbin").fit()
        >>> fit.scores()[["logarithmic", "rankprob"]].round(2).to_dict()
        {'logarithmic': 3.11, 'rankprob': 3.11}
        """
        index = self.model.data.labels_at(self._times) if individual else None
        frame = pd.DataFrame(self._diagnostics.scores(), index=index)
        return frame if individual else frame.mean(skipna=False)

    def marginal_calibration(self) -> pd.Series:
        r"""The mean predictive cdf less the empirical cdf, from the least count to the greatest.

        Notes
        -----
        At :math:`k` it is :math:`n^{-1} \sum_t (F_t(k) - 1_{x_t \le k})`.

        References
        ----------
        Czado, C., Gneiting, T. and Held, L. (2009). Predictive model assessment for count data.
        *Biometrics* 65, 1254-1261.

        Examples
        --------
        >>> import countinar as ci
        >>> quakes = ci.datasets.load("earthquakes")
        >>> fit = ci.INGARCH(quakes, dist="negbin").fit()
        >>> round(float(fit.marginal_calibration().abs().max()), 2)
        0.03
        """
        counts, differences = self._diagnostics.marginal_calibration()
        return pd.Series(differences, index=pd.Index(counts, name="count"), name="calibration")

    def plot_diagnostics(self, axes: Any = None) -> Any:
        """Draw the fit with its band, the residuals, their ACF, the PIT and the calibration.

        Parameters
        ----------
        axes : sequence of five matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        numpy.ndarray of matplotlib Axes
        """
        from countinar.models.base._plotting import draw_diagnostics

        return draw_diagnostics(self, axes)

    @property
    def _times(self) -> Ints:
        return self.predictive.times

    @property
    def _laws(self) -> PredictiveLaws:
        return self.predictive.laws

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        if self.model.data.is_real:
            raise UnsupportedError(
                "This check needs counts, and the model was fitted to real-valued data."
            )
        return Diagnostics(self._laws, self.observed)

    def _label(self, values: np.ndarray, name: str) -> Labelled:
        return self.model.data.label(values, self._times, name)
