"""The score test for interventions at known times, after Fokianos and Fried (2010, 2012)."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from countinar.core._arguments import check_choice, check_resamples
from countinar.core._errors import CountinarError, CovariateError, UnsupportedError
from countinar.core._random import job_seed
from countinar.core._types import Floats, Ints, RandomSource
from countinar.models.base._estimate import Estimate
from countinar.models.ingarch._internal import mean_gradients, specification
from countinar.models.ingarch._results import INGARCHResults
from countinar.stats._intervention_effects import (
    Effect,
    at_no_effect,
    check_effects,
    check_fit,
    covariates_end,
    describe_effect,
    fit_effects,
    with_effects,
)
from countinar.stats._intervention_scan import (
    MAX_SCAN_LAG,
    Plan,
    longest_lag,
    null_statistics,
    scan_maxima,
)
from countinar.stats._limit_laws import ChiSquare
from countinar.stats._result import TestResult, name_of, resampled_pvalue


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InterventionTest(TestResult):
    """The outcome of `intervention_test`: a `TestResult` that can also estimate the effects."""

    _null_fit: INGARCHResults
    _effects: Sequence[Effect]

    @cached_property
    def fit(self) -> INGARCHResults:
        """The model fitted again, with the interventions as its last covariates."""
        return fit_effects(self._null_fit, self._effects)


def intervention_test(
    fit: INGARCHResults,
    tau: Any,
    delta: Any = 1.0,
    *,
    external: Any = False,
    method: str | None = None,
    n_resamples: int = 999,
    rng: RandomSource = None,
    n_jobs: int | None = None,
) -> InterventionTest:
    r"""Score test for interventions of known kinds at known times.

    The times must not come from looking at the series; for that use `detect_interventions`.

    Parameters
    ----------
    fit : INGARCHResults
        The model without the interventions.
    tau : int or sequence of int
        Where each intervention starts, as a position counted from 0.
    delta : float or sequence of float
        0 for a spike, 1 for a level shift, and in between for an effect that decays at that rate.
    external : bool or sequence of bool
        Whether an effect stays out of the feedback through past means.
    method : {"bootstrap", "asymptotic"}, optional
        The bootstrap simulates series from the fit and refits each. "asymptotic" uses the
        chi-squared limit, as tscount does, and rejects too often under strong dependence. It is
        the default only for real-valued data, and after `fix`, where it takes the given
        parameters for estimates that were made elsewhere.
    n_resamples : int
        The number of bootstrap series.
    rng : int or numpy.random.Generator, optional
        Source of randomness. A seed gives the same result for every `n_jobs` and backend.
    n_jobs : int, optional
        The number of threads; every core by default.

    Returns
    -------
    InterventionTest
        Rises and falls both count.

    Notes
    -----
    With :math:`s` the score of the interventions' coefficients at 0, and the information
    :math:`G` partitioned into the model's own parameters (1) and those coefficients (2),

    .. math:: X^2 = s^\top (G_{22} - G_{21} G_{11}^{-1} G_{12})^{-1} s.

    After a quasi-likelihood fit the middle matrix is a sandwich. The limit is chi-squared with a
    degree of freedom for each intervention.

    References
    ----------
    Fokianos, K. and Fried, R. (2010). Interventions in INGARCH processes.

    Liboschik, T., Fokianos, K. and Fried, R. (2017). tscount: an R package for analysis of count
    time series following generalized linear models. Journal of Statistical Software 82, 1-51.

    Examples
    --------
    >>> import countinar as ci
    >>> coal = ci.datasets.load("coal_disasters")
    >>> fit = ci.INGARCH(coal, p=1, q=0).fit()
    >>> test = ci.stats.intervention_test(fit, tau=coal.index.get_loc(1887), delta=1, rng=1)
    >>> round(test.statistic, 1), test.pvalue
    (53.7, 0.001)
    >>> bool(test.fit.params["shift_36"] < 0)
    True
    """
    fit = check_fit(fit)
    data = fit.model.data
    effects = check_effects(len(data), tau, delta, external)
    statistic, scores = score_statistic(fit, effects, *weighting(fit))
    if method is None:
        method = "bootstrap" if fit.options and not data.is_real else "asymptotic"
    check_choice(method, "method", ("bootstrap", "asymptotic"))
    n_resamples, law = check_resamples(n_resamples), ChiSquare(len(effects))
    decision: dict[str, Any] = {"parameters": {"df": law.df}}
    if method == "asymptotic":
        decision |= {"pvalue": float(law.pvalue(statistic)), "_critical": law.critical_value}
    else:
        null, n_failed = _bootstrap(fit, effects, n_resamples, job_seed(rng), n_jobs)
        decision["parameters"]["resamples"] = n_resamples
        pvalue = resampled_pvalue(statistic, null)
        decision |= {"pvalue": pvalue, "null_distribution": null, "n_failed": n_failed}
    return InterventionTest(
        name=f"Score test for interventions at known times ({method})",
        statistic=statistic,
        alternative=", ".join(describe_effect(fit, effect) for effect in effects),
        _symbol="X-squared",
        _data_name=name_of(data),
        _null_fit=fit,
        _effects=[e._replace(falling=bool(s < 0)) for e, s in zip(effects, scores, strict=True)],
        **decision,
    )


def score_statistic(
    fit: INGARCHResults, effects: Sequence[Effect], variance_weights: bool, orthogonal: bool
) -> tuple[float, Floats]:
    """The statistic for the effects, and the one-step estimate of each."""
    model = with_effects(fit.model, effects)
    values = at_no_effect(fit, model)
    larger = model.from_estimate(Estimate(values), {})
    is_new = np.zeros(mean_gradients(larger).shape[1], dtype=bool)
    is_new[covariates_end(fit) : covariates_end(larger)] = True

    laws = larger.predictive.laws
    roots = 1 / np.sqrt(np.maximum(laws.var if variance_weights else laws.mean, 1e-200))
    gradients = mean_gradients(larger) * roots[:, None]
    own, new = gradients[:, ~is_new], gradients[:, is_new]
    own = own / np.maximum(np.linalg.norm(own, axis=0), 1e-200)
    unexplained = new - own @ np.linalg.lstsq(own, new, rcond=1e-8)[0]
    scores = (unexplained if orthogonal else new).T @ (roots * (larger.observed - laws.mean))
    scaled = unexplained / np.maximum(np.linalg.norm(new, axis=0), 1e-200)
    if np.linalg.svd(scaled, compute_uv=False).min() ** 2 < 1e-9:
        raise CovariateError(
            "These interventions cannot be told apart from each other or from the model's own "
            "terms, or they fall where no count is in the likelihood. Change tau or delta."
        )
    covariance = (unexplained.T * (laws.var * roots**2)) @ unexplained
    steps = np.linalg.solve(covariance, scores)
    return float(scores @ steps), steps


def weighting(fit: INGARCHResults) -> tuple[bool, bool]:
    """Whether to weight by the fitted variance, and whether the mean was estimated."""
    return fit.method == "ml", bool(fit.options)


def _bootstrap(
    fit: INGARCHResults, effects: Sequence[Effect], n_resamples: int, seed: int, n_jobs: int | None
) -> tuple[Floats, int]:
    """The statistics of series drawn from the fit, and how many failed series were replaced."""
    if fit.model.data.is_real:
        raise UnsupportedError('The bootstrap needs counts. Use method="asymptotic".')
    first = effects[0]
    plan = Plan(
        np.array([first.delta]),
        np.array([first.tau], dtype=np.int64),
        first.external,
        *weighting(fit),
        n_resamples=n_resamples,
        refit=bool(fit.options),
        n_jobs=n_jobs,
        as_tscount=False,
    )
    # One effect is a scan of a single time, which stays in compiled code.
    if len(effects) == 1 and longest_lag(fit) <= MAX_SCAN_LAG:
        statistics = partial(scan_maxima, fit, plan)
    else:
        statistics = partial(_joint_statistics, fit, effects)
    null, n_failed = null_statistics(fit, plan, statistics, seed)
    return null[0], n_failed


def _joint_statistics(
    fit: INGARCHResults, effects: Sequence[Effect], paths: Ints, thetas: Floats
) -> Floats:
    statistics = np.full((len(paths), 1), np.nan)
    for row, path, theta in zip(statistics, paths, thetas, strict=True):
        with suppress(CountinarError, np.linalg.LinAlgError):  # counted as a failed series
            model = fit.model.with_data(fit.model.data.with_counts(path))
            refit = model.from_estimate(Estimate(specification(model).to_public(theta)), {})
            row[0] = score_statistic(refit, effects, *weighting(fit))[0]
    return statistics
