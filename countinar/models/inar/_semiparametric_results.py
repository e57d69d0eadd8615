"""The results of a semi-parametric INAR(p) fit."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from countinar.core import _errors as errors
from countinar.core._arguments import check_choice, check_vector
from countinar.core._caching import cached_property
from countinar.core._errors import warn
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._runner import run_chunks
from countinar.core._status import NOT_CONVERGED, OK
from countinar.core._types import Floats, Ints, RandomSource
from countinar.inference._bootstrap import Bootstrap, warn_of_failures
from countinar.laws._tabulated import Tabulated
from countinar.models.inar._convex import Restrictions
from countinar.models.inar._convex_search import ConvexProfile
from countinar.models.inar._least_squares import corrected_least_squares
from countinar.models.inar._native import load_likelihood, refuse
from countinar.models.inar._results import INARResults, alpha_names
from countinar.processes._inar import check_alpha

#: The bootstrap behind the standard errors. Its seed is fixed, so that they never change.
_SEED = 2009
_RESAMPLES = 499
_CONVEX_RESAMPLES = 199
_PROFILE_POINTS = 100

_SHORT_SERIES = 75
_WEAK_DEPENDENCE = 3.5  # standard errors of a sample autocorrelation
_POOR_COVERAGE = (
    "The dependence is weak or the series short, and then the bootstrap understates the error of "
    "a semi-parametric alpha. The default interval of conf_int() does not rest on it."
)


class SemiparametricResults(INARResults):
    """An INAR(p) model whose innovations have a free pmf on 0, ..., max(x).

    Standard errors come from a bootstrap with a fixed seed, which runs on first use. With
    ``cov_type="sandwich"`` those of alpha are the HC3 errors of least squares.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> fit = ci.INAR(quakes).fit(solver="native")
    >>> fit.alpha.round(2), fit.df_model
    (array([0.48]), 8)
    """

    _solver: str | None = None
    _validation_scores: dict[tuple[float, float], float] | None = None

    @property
    def solver(self) -> str | None:
        """What gave the pmf, "cvxpy" or "native". None when no search gave these results."""
        return self._solver

    @property
    def l1(self) -> float:
        """The penalty on the absolute steps of the pmf, as given or as cross-validated."""
        return float(self._options.get("l1", 0))

    @property
    def l2(self) -> float:
        """The penalty on the squared steps of the pmf, as given or as cross-validated."""
        return float(self._options.get("l2", 0))

    @property
    def penalised_llf(self) -> float:
        """What the fit maximises: ``llf - nobs (l1 sum |steps| + l2 sum steps^2)``."""
        return self.llf - self.nobs * self._restrictions.penalty(self._pmf)

    @property
    def cross_validation(self) -> pd.DataFrame:
        """The penalties tried by "cv", each with its mean held-out log probability, best first."""
        if self._validation_scores is None:
            raise errors.UnsupportedError('No penalty was cross-validated. Fit with l2="cv".')
        rows = [(*pair, score) for pair, score in self._validation_scores.items()]
        frame = pd.DataFrame(rows, columns=["l1", "l2", "score"])
        return frame.sort_values("score", ascending=False, kind="stable", ignore_index=True)

    @property
    def innovation_pmf(self) -> Floats:
        """Entry k is the probability of an innovation of k."""
        return self._pmf.copy()

    @property
    def df_model(self) -> int:
        """The number of parameters that AIC and BIC count: p, and the support points less one."""
        return self.model._p + int(np.count_nonzero(self._pmf)) - 1

    @cached_property
    def optimality_gap(self) -> float:
        """No other pmf raises the objective by more than this, at the same alpha."""
        if self.estimate.optimality_gap is not None:
            return self.estimate.optimality_gap
        if not self._restrictions.is_plain or self.llf == -np.inf:
            return max(self._profile(self.alpha[None])[0][0] - self.penalised_llf, 0.0)
        largest = max(len(self._pmf) - 1, self.model.data.maximum)
        likelihood = load_likelihood(self.model._values, self.model._p, largest)
        if (status := likelihood.set_alpha(self.alpha)) != OK:
            refuse(status, self.model._values)
        _, _, score = likelihood.evaluate(np.pad(self._pmf, (0, largest + 1 - len(self._pmf))))
        return max(float(score.max()) - self.nobs, 0.0)

    @property
    def bse(self) -> pd.Series:
        """The bootstrap standard errors, labelled like `params`."""
        columns, draws = self._draws
        spread = np.zeros(len(self._values))
        spread[columns] = draws.std(axis=0, ddof=1)
        if self.cov_type == "sandwich":
            spread[: self.model._p] = np.sqrt(np.diag(self._least_squares[1]))
        return pd.Series(spread, index=self._labels)

    def conf_int(self, alpha: float = 0.05, *, method: str = "least_squares") -> pd.DataFrame:
        """Confidence intervals for the thinning probabilities and the innovations' pmf.

        Parameters
        ----------
        alpha : float
            One minus the coverage.
        method : {"least_squares", "bootstrap"}
            "bootstrap" gives each estimate plus or minus a normal quantile times `bse`. For the
            thinning probabilities that covers far too seldom under weak dependence.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with columns ``lower`` and ``upper``.

        Notes
        -----
        By default a thinning probability gets the t interval of its bias-corrected least squares
        estimate, with HC3 errors, extended if need be to hold the fit's own estimate. The
        probabilities of the pmf keep the bootstrap's intervals, but no upper end lies below that
        of an event never seen in `nobs` trials.

        Examples
        --------
        >>> import countinar as ci
        >>> fit = ci.INAR(ci.datasets.load("earthquakes")).fit(solver="native")
        >>> fit.conf_int().loc["alpha.L1"].round(2).tolist()
        [0.41, 0.8]
        """
        check_choice(method, "method", ("least_squares", "bootstrap"))
        intervals, p = super().conf_int(alpha), self.model._p
        if method == "bootstrap":
            self._warn_of_coverage()
            return intervals
        unseen = 1 - (alpha / 2) ** (1 / self._estimation.nobs)
        intervals["upper"] = intervals["upper"].clip(lower=unseen)
        intervals.iloc[:p] = self._alpha_intervals(alpha)
        return intervals

    def bootstrap(
        self, n_resamples: int = 999, rng: RandomSource = None, n_jobs: int | None = None
    ) -> Bootstrap:
        """Simulate series from the fitted model and refit each with the same estimator.

        Penalties keep their values, also when cross-validation chose them.

        Parameters
        ----------
        n_resamples : int
            The number of series.
        rng : int or numpy.random.Generator, optional
            Source of randomness. A seed gives the same result for every `n_jobs` and backend.
        n_jobs : int, optional
            The number of threads; every core by default.

        Returns
        -------
        Bootstrap
        """
        result = super().bootstrap(n_resamples, rng, n_jobs)
        self._warn_of_coverage()
        return result

    def profile_likelihood(self, alpha: ArrayLike | None = None) -> pd.DataFrame:
        """The highest log-likelihood over all innovation pmfs, at each alpha.

        A penalised or constrained fit gives the profile of its own objective.

        Parameters
        ----------
        alpha : array_like, optional
            A row of p thinning probabilities for each point, or plain values if p is 1. By default
            the sum of alpha runs from 0 to 0.99, and the lags keep their estimated proportions.

        Returns
        -------
        pandas.DataFrame
            Columns ``alpha.L1``, ..., then ``llf``, and its derivatives ``slope.L1``, ...

        Examples
        --------
        >>> import countinar as ci
        >>> fit = ci.INAR(ci.datasets.load("earthquakes")).fit(solver="native")
        >>> fit.profile_likelihood([0.3, 0.44, 0.6])["llf"].round(2).tolist()
        [-333.71, -331.55, -334.15]
        """
        p = self.model._p
        if not p:
            raise errors.UnsupportedError("An INAR(0) model has no alpha to profile.")
        if alpha is None:
            shares = self.alpha / self.alpha.sum() if self.alpha.any() else np.full(p, 1 / p)
            points = np.outer(np.arange(_PROFILE_POINTS) / _PROFILE_POINTS, shares)
        else:
            given = np.array(alpha, dtype=object, ndmin=1)
            if given.ndim > 2 or (given.shape[-1] != p and (p, given.ndim) != (1, 1)):
                raise errors.ParameterError(
                    f"alpha must have {p} values in each row; got shape {given.shape}."
                )
            points = check_vector(given.ravel().tolist(), "alpha").reshape(-1, p)
            for point in points:
                check_alpha(point)
        objectives, slopes = self._profile(points)
        lags = range(1, p + 1)
        names = [*alpha_names(p), "llf", *(f"slope.L{lag}" for lag in lags)]
        return pd.DataFrame(np.column_stack([points, objectives, slopes]), columns=names)

    def _profile(self, points: Floats) -> tuple[Floats, Floats]:
        values, p, largest = self.model._values, self.model._p, self.model.data.maximum
        objectives, slopes = np.full(len(points), -np.inf), np.zeros(points.shape)
        if self._restrictions.is_plain:
            likelihood = load_likelihood(values, p, largest)
            for i, point in enumerate(points):
                status, _, objective, _, slope, _ = likelihood.profile(point)
                if status > NOT_CONVERGED:
                    refuse(status, values)
                objectives[i], slopes[i] = objective, slope
        else:
            profile = ConvexProfile(values, p, largest, self._restrictions)
            for i, point in enumerate(points):
                if found := profile.at(point):
                    objectives[i], slopes[i] = found.objective, found.slope
        return objectives, slopes

    @property
    def _pmf(self) -> Floats:
        return self._values[self.model._p :]

    @property
    def _theta(self) -> Floats:
        """The parameters as the kernels take them."""
        return self._values

    @property
    def _restrictions(self) -> Restrictions:
        return Restrictions(self.l1, self.l2, self._options.get("shape"))

    def _innovation_law(self) -> Tabulated:
        return Tabulated(self._pmf)

    @property
    def _fewest_parameters(self) -> int:
        return self.model._p + 1

    _poisson_limits = ()  # type: ignore[assignment]

    def _ranges(self) -> Floats:
        return np.repeat([[0.0], [1.0]], len(self._values), axis=1)

    def _parameter_draws(self, kind: str, count: int, source: np.random.Generator) -> Floats:
        # Most of the pmf lies on its bound, 0, where there is no normal approximation.
        return super()._parameter_draws("bootstrap", count, source)

    def _sparse_replicates(self, seed: int, first: int, count: int) -> list[tuple[Ints, Floats]]:
        """The non-zero entries of each refit that succeeded. At large counts they are few."""
        rows, statuses = self._estimation._replicates(seed, first, count)
        fitted = rows[statuses == OK, : len(self._values)]
        return [(np.flatnonzero(row), row[row != 0]) for row in fitted]

    @cached_property
    def _draws(self) -> tuple[Ints, Floats]:
        """The parameters that are not 0 in every bootstrap replicate, and their replicates."""
        self._require_estimated("they have no standard errors")
        plain = self._restrictions.is_plain
        total = _RESAMPLES if plain else _CONVEX_RESAMPLES
        chunks = run_chunks(
            partial(self._sparse_replicates, _SEED),
            total,
            n_jobs=None if plain else 1,  # cvxpy holds the GIL
            cells=len(self.model._values) + len(self._values),
            label="standard errors",
        )
        rows = [row for chunk in chunks for row in chunk]
        if len(rows) < total / 2:
            raise errors.EstimationError(
                f"Only {len(rows)} of {total} bootstrap series could be fitted, so there are no "
                "standard errors. Use a simpler model."
            )
        warn_of_failures(total - len(rows), total)
        columns = np.unique(np.concatenate([places for places, _ in rows]))
        draws = np.zeros((len(rows), len(columns)))
        for draw, (places, entries) in zip(draws, rows, strict=True):
            draw[np.searchsorted(columns, places)] = entries
        return columns, draws

    @cached_property
    def _least_squares(self) -> tuple[Floats, Floats]:
        model = self._estimation.model
        if not model._p:
            return np.empty(0), np.empty((0, 0))
        return corrected_least_squares(
            model.data.values, self._estimation.predictive.times, model._p
        )

    def _alpha_intervals(self, level: float) -> Floats:
        from scipy.special import stdtrit

        centre, covariance = self._least_squares
        freedom = max(self._estimation.nobs - len(centre) - 1, 1)
        margin = stdtrit(freedom, 1 - level / 2) * np.sqrt(np.diag(covariance))
        ends = np.minimum(centre - margin, self.alpha), np.maximum(centre + margin, self.alpha)
        return np.column_stack(ends).clip(0, 1)

    def _covariance(self, cov_type: str) -> Floats:
        size = len(self._values)
        check_limit(size**2, MAX_TABLE_CELLS, "The size of the covariance matrix", "Use bse.")
        columns, draws = self._draws
        covariance = np.zeros((size, size))
        covariance[np.ix_(columns, columns)] = np.cov(draws, rowvar=False)
        if cov_type == "sandwich":  # two estimators, so their covariance is left at 0
            p = self.model._p
            covariance[:p] = covariance[:, :p] = 0
            covariance[:p, :p] = self._least_squares[1]
        return covariance

    @property
    def _covers_poorly(self) -> bool:
        """Whether the fit is of the kind whose bootstrap intervals were measured to cover poorly.

        When dependence is weak the estimate is often drawn to 0, where it also looks precise.
        """
        if not self.model._p:
            return False
        weak = self.alpha.sum() < _WEAK_DEPENDENCE / self.nobs**0.5
        return weak or self.nobs < _SHORT_SERIES

    def _warn_of_coverage(self) -> None:
        if self._covers_poorly:
            warn(_POOR_COVERAGE, errors.ApproximationWarning)

    def _facts(self) -> dict[str, Any]:
        facts = super()._facts()
        if self.l1 or self.l2:
            facts |= {"l1": self.l1, "l2": self.l2, "penalised": f"{self.penalised_llf:.3f}"}
        return facts

    def _notes(self) -> list[str]:
        notes = list(map(str, self.fit_warnings))
        if self._options:
            notes.append(f"Standard errors: bootstrap of {len(self._draws[1])} series.")
            if self.model._p:
                robust = (
                    "Standard errors and intervals" if self.cov_type == "sandwich" else "Intervals"
                )
                notes.append(f"{robust} for alpha: bias-corrected least squares, HC3.")
            if self._covers_poorly and self.cov_type != "sandwich":
                notes.append(_POOR_COVERAGE)
        notes.append(
            "AIC and BIC count the support points, and do not compare with parametric fits."
        )
        return notes


def parameter_names(p: int, size: int) -> list[str]:
    """The labels of alpha and of a pmf with `size` entries."""
    return [*alpha_names(p), *(f"g{k}" for k in range(size))]
