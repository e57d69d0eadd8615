"""The test of a Poisson conditional distribution against compound Poisson ones."""

import math
from collections.abc import Sized
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from countinar._ext.bindings import stats as kernel
from countinar._ext.bindings.ingarch_rows import fit_rows
from countinar.core._arguments import check_choice, check_integer, check_resamples
from countinar.core._errors import (
    BoundaryWarning,
    ConvergenceWarning,
    EstimationError,
    ParameterError,
    ResamplingWarning,
    TooShortError,
    UnsupportedError,
    warn,
)
from countinar.core._limits import check_limit
from countinar.core._random import job_seed, replicate_rng
from countinar.core._runner import run_chunks
from countinar.core._series import check_counts
from countinar.core._status import NOT_CONVERGED, OK
from countinar.core._types import Floats, Ints, RandomSource, SeriesLike
from countinar.models.base._parameter_space import ordered_params
from countinar.models.ingarch._specification import MAX_ORDER, METHODS, design, specify
from countinar.stats._batch import BlockOutcome, block_form_of, count_paths, shared
from countinar.stats._compounding_laws import (
    MAX_FACTORIAL_ORDER,
    inverse_moments,
    known_sd,
    moment_law,
)
from countinar.stats._limit_laws import Normal
from countinar.stats._result import TestResult, name_of, resampled_pvalue

MAX_FITTED_COUNT = 10**7
_ESTIMATORS = {"ml": "maximum likelihood", "moments": "moment estimates"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CompoundingTestResult(TestResult):
    """The outcome of `compounding_test`: a `TestResult` with C's mean and scale under the null.

    Attributes
    ----------
    mean, sd : float
        Of the statistic under the null: from the normal approximation, or from the bootstrap.
    """

    mean: float
    sd: float

    @property
    def z(self) -> float:
        """The standardised statistic."""
        if self.sd == 0:
            raise UnsupportedError("Every resample gave the same statistic, so it has no scale.")
        return (self.statistic - self.mean) / self.sd


def compounding_test(
    x: SeriesLike,
    p: int = 1,
    q: int = 0,
    r: int = 2,
    estimator: str = "ml",
    method: str = "asymptotic",
    params: Any = None,
    *,
    end_correction: bool = True,
    n_resamples: int = 999,
    rng: RandomSource = None,
    n_jobs: int | None = None,
) -> CompoundingTestResult:
    r"""Test that counts are Poisson given their past, against compound Poisson alternatives.

    The statistic C is the mean of ``X (X - 1) ... (X - r + 1) / M**r``, where M is the conditional
    mean of an INARCH(p) or an INGARCH(1,1). It is near 1 for Poisson counts, and larger otherwise.

    Parameters
    ----------
    x : array_like
        The counts, without gaps.
    p : int
        The number of lags of the counts. Too few make the test reject too often.
    q : {0, 1}
        With 1, which needs ``p=1``, the mean is an INGARCH(1,1) whose first value is a parameter.
    r : int
        The order of the factorial moment; 2 has the most power as a rule.
    estimator : {"ml", "moments"}
        Moment estimates need ``q=0``.
    method : {"asymptotic", "bootstrap"}
        The bootstrap simulates Poisson series from the fit, and refits each.
    params : sequence or dict, optional
        Parameters specified in advance, which replace `estimator`: ``intercept``, ``obs.L1``, ...,
        and for ``q=1`` also ``mean.L1`` and optionally ``first_mean``. Never pass estimates from
        the same series: the test would lose nearly all its power.
    end_correction : bool
        For the normal approximation under moment estimates. False gives that of Weiß et al.,
        for ``p=1``, which rejects far too often when the mean is large for the length.
    n_resamples : int
        The number of bootstrap series.
    rng : int or numpy.random.Generator, optional
        Source of randomness. A seed gives the same result for every `n_jobs` and backend.
    n_jobs : int, optional
        The number of threads; every core by default.

    Returns
    -------
    CompoundingTestResult

    Notes
    -----
    With :math:`N = n - p` terms and :math:`w_k = \binom{r}{k}^2 k!`,

    .. math:: C = \frac1N \sum_t \frac{X_t (X_t - 1) \cdots (X_t - r + 1)}{M_t^r}

    is referred to a normal distribution with mean 1 and variance
    :math:`N^{-2} \sum_t \sum_{k=2}^r w_k M_t^{-k}`. Specified parameters add the term k = 1.

    Maximum likelihood makes the sum of :math:`X_t / M_t - 1` vanish. Under moment estimates the
    first and last counts keep it away from 0, so the end correction adds r / N times that sum to
    the mean.

    References
    ----------
    Weiß, C. H., Gonçalves, E. and Mendes Lopes, N. (2017). Testing the compounding structure of
    the CP-INARCH model.

    Examples
    --------
    >>> import countinar as ci
    >>> test = ci.stats.compounding_test(ci.datasets.load("earthquakes"))
    >>> round(test.statistic, 4), round(test.critical_value(0.05), 4)
    (1.0373, 1.0124)
    """
    data = check_counts(x)
    model, r, n_resamples = _plan(
        len(data), p, q, r, estimator, method, params, end_correction, n_resamples
    )
    data.require_variation("The compounding test")
    paths = data.values[None]
    model.check_size(paths)
    thetas, means, statuses = model.fit(paths)
    figures = kernel.compounding_statistics(paths, means, model.p, r)
    observed = float(figures[0, 0])
    if math.isnan(observed):
        raise EstimationError(
            f"The {model.title} gives this series no usable means, as when every count after the "
            "first p is 0. Use a longer series, or a lower p or r."
        )
    if model.given is None:
        _warn_about_fit(model, thetas[0], statuses[0])

    parameters: dict[str, Any] = {"r": r}
    if method == "asymptotic":
        moments = _null_moments(model, thetas, paths, means, figures, r)
        mean, sd = (float(row[0]) for row in moments)
        if not sd > 0:
            raise EstimationError(
                'The normal approximation breaks down at these parameters. Use method="bootstrap".'
            )
        law = Normal("upper", mean, sd)
        decision: dict[str, Any] = {"pvalue": law.pvalue(observed), "_critical": law.critical_value}
    else:
        null = _bootstrap(model, r, data.values, thetas[0], job_seed(rng), n_resamples, n_jobs)
        _report_failures(len(null), n_resamples)
        mean, sd, parameters["resamples"] = float(null.mean()), float(null.std()), len(null)
        decision = {
            "pvalue": resampled_pvalue(observed, null),
            "null_distribution": null,
            "n_failed": n_resamples - len(null),
        }
    source = _ESTIMATORS[estimator] if model.given is None else "specified parameters"
    values = dict(zip(model.names, thetas[0].tolist(), strict=True))
    return CompoundingTestResult(
        name=f"Compounding test of a Poisson {model.title} ({source}, {method})",
        statistic=observed,
        _symbol="C",
        alternative="the conditional distribution is compound Poisson, and so overdispersed",
        _data_name=name_of(data),
        parameters=parameters if model.given is None else parameters | values,
        estimates=values if model.given is None else {},
        mean=mean,
        sd=sd,
        **decision,
    )


@dataclass(frozen=True)
class _NullModel:
    """The mean of the null hypothesis, and where its parameters come from."""

    p: int
    q: int
    moments: bool = False
    end_correction: bool = field(default=True, compare=False)  # tests that differ in it share fits
    given: tuple[float, ...] | None = None

    @property
    def title(self) -> str:
        return "INGARCH(1,1)" if self.q else f"INARCH({self.p})"

    @property
    def names(self) -> list[str]:
        lags = [f"obs.L{lag}" for lag in range(1, self.p + 1)]
        return ["intercept", *lags, *["mean.L1", "first_mean"] * self.q]

    def check_size(self, paths: Ints) -> None:
        """The statistic's spread falls as 1 / mean, and in the end below the fit's own error."""
        if self.given is None and not self.moments:
            remedy = "Use variance_test."
            check_limit(int(paths.max()), MAX_FITTED_COUNT, "The largest count", remedy)

    def fit(self, paths: Ints) -> tuple[Floats, Floats, Ints]:
        form = design(
            specify(self.p, self.q, "identity", "estimate" if self.q else "mean", "poisson")
        )
        method, drop = ("moments", 0) if self.moments else ("ml", self.p)
        thetas, means, _, statuses = fit_rows(
            form, paths, (None, None, drop), METHODS[method], given=self.given
        )
        means[(paths == paths[:, :1]).all(axis=1)] = np.nan
        return thetas, means, statuses

    def resample(
        self, thetas: Floats, levels: Floats, n: int, seed: int, first: int
    ) -> tuple[Ints, Floats]:
        """A null path for each row of parameters, with the means of its own fit."""
        if self.given is not None:
            levels = thetas[:, 0] / (1 - thetas[:, 1 : 1 + self.p + self.q].sum(axis=1))
        paths = kernel.null_paths(thetas, levels, n, self.p, self.q, seed, first)
        _, means, statuses = self.fit(paths)
        means[statuses != OK] = np.nan
        return paths, means


def _plan(
    n: int,
    p: int,
    q: int,
    r: int,
    estimator: str,
    method: str,
    params: Any,
    end_correction: bool,
    n_resamples: int,
) -> tuple[_NullModel, int, int]:
    """Check the options; returns the model, r and the number of resamples."""
    p, q = check_integer(p, "p", minimum=1, limit=MAX_ORDER), check_integer(q, "q")
    r = check_integer(r, "r", minimum=2, limit=MAX_FACTORIAL_ORDER)
    check_choice(estimator, "estimator", _ESTIMATORS)
    check_choice(method, "method", ("asymptotic", "bootstrap"))
    if q and (p, q) != (1, 1):
        raise UnsupportedError(
            f"The compounding test covers INARCH(p) and INGARCH(1,1) means; got p={p}, q={q}. For "
            "other orders use variance_test."
        )
    model = _NullModel(p, q, estimator == "moments", bool(end_correction))
    if params is not None:
        model = _NullModel(p, q, given=_check_params(params, model))
    elif model.moments and q:
        raise UnsupportedError(
            'Moments do not estimate the first mean. With q=1 use estimator="ml".'
        )
    elif model.moments and p > 1 and method == "asymptotic" and not end_correction:
        raise UnsupportedError(
            "The approximation of Weiß et al. is for p=1 only. Leave out end_correction."
        )
    needed = p + 2 + (len(model.names) if params is None else 0)
    if n < needed:
        raise TooShortError(
            f"The compounding test of an {model.title} needs at least {needed} values, and the "
            f"series has {n}. Use a longer series."
        )
    return model, r, check_resamples(n_resamples)


def _check_params(params: Any, model: _NullModel) -> tuple[float, ...]:
    no_first_mean = model.q and isinstance(params, Sized) and len(params) == 3
    values = ordered_params(params, model.names[:-1] if no_first_mean else model.names)
    coefficients = values[1 : 1 + model.p + model.q]
    if values[0] <= 0 or (values < 0).any() or coefficients.sum() >= 1:
        raise ParameterError(
            "params must have a positive intercept, and non-negative coefficients with a sum below "
            f"1; got {values.tolist()}."
        )
    stationary = [float(values[0] / (1 - coefficients.sum()))] if no_first_mean else []
    return (*values.tolist(), *stationary)


def _null_moments(
    model: _NullModel, thetas: Floats, paths: Ints, means: Floats, figures: Floats, r: int
) -> tuple[Floats, Floats]:
    """The approximate mean and standard deviation of each row's statistic."""
    n = paths.shape[1]
    if model.moments and model.end_correction:
        linear_term = kernel.compounding_statistics(paths, means, model.p, 1)[0] - 1
        return 1 + r * linear_term, np.sqrt(figures[1])
    if model.moments:
        powers = max(r, 4)  # so that the usual orders share one quadrature
        compute = partial(inverse_moments, thetas, powers)
        moments = shared(("inverse moments", powers, thetas.tobytes()), compute)
        return moment_law(thetas, moments, n, r)
    if model.given is None:
        sd = np.sqrt(figures[1])
    elif len(model.given) == 2:
        sd = np.full(len(thetas), known_sd(np.array([model.given]), n, r))
    else:
        sd = np.sqrt(figures[2])
    return np.ones(len(thetas)), sd


def _bootstrap(
    model: _NullModel,
    r: int,
    counts: Ints,
    theta: Floats,
    seed: int,
    total: int,
    n_jobs: int | None,
) -> Floats:
    """The statistics of the resamples that did not fail."""
    task = partial(_bootstrap_chunk, model, r, theta, counts.mean(), len(counts), seed)
    null = np.concatenate(run_chunks(task, total, n_jobs=n_jobs, cells=len(counts)))
    return null[~np.isnan(null)]


def _bootstrap_chunk(
    model: _NullModel,
    r: int,
    theta: Floats,
    level: float,
    n: int,
    seed: int,
    first: int,
    count: int,
) -> Floats:
    resamples = model.resample(np.tile(theta, (count, 1)), np.full(count, level), n, seed, first)
    return kernel.compounding_statistics(*resamples, model.p, r)[0]


def _warn_about_fit(model: _NullModel, theta: Floats, status: int) -> None:
    if status == NOT_CONVERGED:
        warn(f"The {model.title} fit did not converge, so the test may be off.", ConvergenceWarning)
    if theta[0] < 1e-6 or theta[1 : 1 + model.p + model.q].sum() > 1 - 1e-5:
        warn(
            f"The fitted {model.title} is on the edge of stationarity or has an intercept of 0, "
            "where this test is unreliable. The series may have a trend.",
            BoundaryWarning,
        )


def _report_failures(usable: int, total: int) -> None:
    if not usable:
        raise EstimationError(
            f'All {total} bootstrap series were constant or had no fit. Use method="asymptotic".'
        )
    if usable < total:
        warn(
            f"{total - usable} of {total} bootstrap series were constant or had no fit, and were "
            "left out.",
            ResamplingWarning,
        )


@block_form_of(compounding_test)
def _compounding_block(
    paths: np.ndarray, seed: int, first: int, warp_speed: bool, /, method: str, **options: Any
) -> BlockOutcome:
    paths, n = count_paths(paths), paths.shape[1]
    model, r, n_resamples = _plan(n, method=method, **options)
    model.check_size(paths)
    thetas, means, _ = shared(("compounding fit", model), partial(model.fit, paths))
    figures = kernel.compounding_statistics(paths, means, model.p, r)
    observed, pvalues = figures[0], np.full(len(paths), np.nan)
    if method == "asymptotic":
        law = Normal("upper", *_null_moments(model, thetas, paths, means, figures, r))
        return BlockOutcome(observed, law.pvalue(observed))
    if warp_speed:
        draw = partial(model.resample, thetas, paths.mean(axis=1), n, seed, first)
        resampled = kernel.compounding_statistics(
            *shared(("compounding warp", model), draw), model.p, r
        )
        return BlockOutcome(observed, pvalues, resampled=resampled[0])
    for row in np.flatnonzero(~np.isnan(observed)).tolist():
        own_seed = job_seed(replicate_rng(seed, first + row))
        null = _bootstrap(model, r, paths[row], thetas[row], own_seed, n_resamples, 1)
        if len(null):
            pvalues[row] = resampled_pvalue(observed[row], null)
    return BlockOutcome(observed, pvalues)
