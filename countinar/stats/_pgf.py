"""The goodness-of-fit test of an INAR(p) model that compares generating functions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from countinar._ext.bindings import inar as inar_calls
from countinar._ext.bindings.base import window_table
from countinar._ext.bindings.inar import METHODS as INAR_METHODS
from countinar._ext.bindings.semiparametric import fit_rows
from countinar._ext.bindings.stats import SEMIPARAMETRIC, Tester, nested_seed
from countinar.core._arguments import check_choice, check_integer, check_number, check_resamples
from countinar.core._errors import (
    BoundaryWarning,
    EstimationError,
    LimitError,
    TooShortError,
    collect_warnings,
    warn,
)
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._series import check_counts
from countinar.core._status import DEGENERATE, OK
from countinar.core._types import Floats, Ints, RandomSource, SeriesLike
from countinar.inference._bootstrap import warn_of_failures
from countinar.laws import Family
from countinar.laws._convert import as_law
from countinar.models.inar._model import INAR, SEARCHES, read_innovation
from countinar.models.inar._native import AT_MOMENTS, search_code
from countinar.models.inar._results import INARResults, kernel_params
from countinar.processes._inar import MAX_ORDER, check_alpha
from countinar.stats._batch import (
    BlockOutcome,
    block_form_of,
    count_paths,
    resampled_outcome,
    shared,
)
from countinar.stats._result import TestResult, name_of, resampled_pvalue

MAX_WEIGHT = 1000
MAX_GRID_POINTS = 1000
#: Above this mean, alpha can collapse to about 0 while the pmf copies the counts.
_COLLAPSE_MEAN, _COLLAPSE_ALPHA = 7, 0.05


class PGFDifference(NamedTuple):
    """`difference[i, j]` is the model's pgf less the empirical one at (u[i], v[j])."""

    u: Floats
    v: Floats
    difference: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PGFTestResult(TestResult):
    """The outcome of `pgf_test`: a `TestResult` that can also show where the model fails.

    Attributes
    ----------
    fit : INARResults
        The fitted null model.
    """

    fit: INARResults

    def difference(self, lag: int = 1, points: int = 51) -> PGFDifference:
        """The joint pgf of a count and a lagged count under the model, less the empirical one.

        Parameters
        ----------
        lag : int
            The lag of the second argument, up to the order of the test.
        points : int
            The size of the grid along each axis. It runs up to 1, from 0 or, for large counts,
            from where the pgfs vanish.

        Returns
        -------
        PGFDifference
            A named tuple of `u` (the argument of the count), `v` (that of the lagged count) and
            `difference`, which has a row for each u.
        """
        order, data = self.parameters["order"], self.fit.model.data
        lag = check_integer(lag, "lag", minimum=1, limit=order)
        points = check_integer(points, "points", minimum=2, limit=MAX_GRID_POINTS)
        grid = np.linspace(max(0.0, 1 - 8 / data.present.mean()), 1, points)
        windows, weights = window_table(data.values, order)
        first, pmf = self.fit.process.innovation.window()
        innovation = grid**first * np.polynomial.polynomial.polyval(grid, pmf)
        difference = np.zeros((points, points))
        for start in range(0, len(weights), 4096):
            rows, shares = windows[start : start + 4096], weights[start : start + 4096]
            expected = np.broadcast_to(innovation, (len(rows), points))
            for j, alpha in enumerate(self.fit.alpha, start=1):
                expected = expected * (1 + alpha * (grid - 1)) ** rows[:, j, None]
            lagged = shares[:, None] * grid ** rows[:, lag, None]
            difference += (expected - grid ** rows[:, :1]).T @ lagged
        return PGFDifference(grid, grid.copy(), difference / weights.sum())

    def plot_difference(self, lag: int = 1, ax: Any = None) -> Any:
        """Draw `difference(lag)` as a map; returns the Axes."""
        from countinar import plots

        return plots.pgf_difference(*self.difference(lag), ax=ax)


class _Settings(NamedTuple):
    """The arguments of the compiled `Tester`. The first three determine the fit."""

    p: int
    family: int
    search: int
    order: int
    weight: float


def pgf_statistic(
    x: SeriesLike, alpha: ArrayLike, pmf: Any, order: int | None = None, weight: float = 5
) -> float:
    r"""The distance between the joint pgf of a series and that of a given INAR(p) model.

    It is n times the integral over the unit cube of their squared difference, under the density
    proportional to (u_0 ... u_order)^weight.

    Parameters
    ----------
    x : array_like
        The counts.
    alpha : float or array_like
        The thinning probabilities of lags 1, ..., p.
    pmf : array_like or Distribution
        The innovations: probabilities of 0, 1, ..., or a distribution of ours or of SciPy's.
    order : int, optional
        The number of lags in the pgf: p by default, and never less.
    weight : float
        From 0 to 1000. More weight stresses the moments, and less the smallest counts.

    Returns
    -------
    float

    Notes
    -----
    With order s, weight c, the innovations' pgf G, and :math:`\alpha_j = 0` for j > p,

    .. math::

        \hat g(u) &= \operatorname{mean}_t\, u_0^{X_t} \prod_{j=1}^s u_j^{X_{t-j}}, \\
        g(u) &= G(u_0) \operatorname{mean}_t
            \prod_{j=1}^s \{u_j (1 + \alpha_j (u_0 - 1))\}^{X_{t-j}}, \\
        T &= n \int_{[0,1]^{s+1}} \{g(u) - \hat g(u)\}^2 \prod_{j=0}^s (c + 1) u_j^c \, du.

    References
    ----------
    Faymonville, M., Jentsch, C. and Weiß, C. H. (2024). Semi-parametric goodness-of-fit testing
    for INAR models.

    Examples
    --------
    >>> import countinar as ci
    >>> round(ci.stats.pgf_statistic([0, 1, 3, 1, 0, 2, 1], 0.5, [0.5, 0.3, 0.2]), 6)
    0.004341
    """
    data, thinning = check_counts(x), check_alpha(alpha)
    settings = _check_settings(len(thinning), order, weight, "semiparametric", "local")
    data.require_length(settings.order + 1, f"A pgf of order {settings.order}")
    return _statistic(settings, data.values, thinning, *as_law(pmf, "pmf").window())


def pgf_test(
    x: SeriesLike,
    p: int = 1,
    order: int | None = None,
    weight: float = 5,
    innovation: str | Family = "semiparametric",
    n_resamples: int = 999,
    *,
    search: str = "local",
    missing: str = "raise",
    resample_from: str = "auto",
    rng: RandomSource = None,
    n_jobs: int | None = None,
) -> PGFTestResult:
    """Test whether a series is INAR(p), by its joint probability generating function.

    The statistic is `pgf_statistic` at the fitted model. Its null distribution comes from series
    that are simulated from that model and refitted.

    Parameters
    ----------
    x : array_like
        The counts.
    p : int
        The order of the null model; 0 stands for independent counts.
    order : int, optional
        The number of lags in the pgf: p by default, and at least p and 1. With p + 1 the test has
        much more power against longer memory.
    weight : float
        From 0 to 1000. More weight stresses the moments, and less the smallest counts.
    innovation : str or Family
        "semiparametric" allows any distribution (Faymonville, Jentsch and Weiß). A family, as in
        `INAR`, makes it a part of the null (Meintanis and Karlis).
    n_resamples : int
        The number of bootstrap series.
    search : {"local", "global"}
        As in `INAR.fit`. The local search holds the level better.
    missing : {"raise", "skip"}
        With "skip" only complete windows count, and the bootstrap series get the same gaps.
    resample_from : {"auto", "fit"}
        "fit" always simulates from the fitted model, as the paper does. At large means and under
        weak dependence a semi-parametric alpha often collapses to 0, and the test then rejects too
        often. There "auto" simulates from the Yule-Walker alpha, with its best pmf.
    rng : int or numpy.random.Generator, optional
        Source of randomness. A seed gives the same result for every `n_jobs` and backend.
    n_jobs : int, optional
        The number of threads; every core by default.

    Returns
    -------
    PGFTestResult

    Notes
    -----
    The p-value is :math:`(1 + k) / (1 + B)`, where k of the B bootstrap statistics are at least
    the observed T. `pgf_statistic` gives the formula of T.

    References
    ----------
    Faymonville, M., Jentsch, C. and Weiß, C. H. (2024). Semi-parametric goodness-of-fit testing
    for INAR models.

    Meintanis, S. G. and Karlis, D. (2014). Validation tests for the innovation distribution in
    INAR time series models. Computational Statistics 29, 1221-1241.

    Examples
    --------
    >>> import countinar as ci
    >>> test = ci.stats.pgf_test(ci.datasets.load("coal_disasters"), order=2, rng=1)
    >>> round(test.statistic, 4)
    0.008
    >>> test.pvalue < 0.1
    True
    """
    settings = _check_settings(p, order, weight, innovation, search)
    n_resamples, seed = check_resamples(n_resamples), job_seed(rng)
    model = INAR(x, settings.p, innovation, missing)
    data = model.data
    data.require_length(settings.order + 2, f"The pgf test of order {settings.order}")
    data.require_variation("The pgf test")
    with collect_warnings() as troubles:
        fit: Any = model.fit(solver="native", search=search)
    for trouble in troubles:
        # The bootstrap allows for estimates on a bound.
        if not isinstance(trouble, BoundaryWarning):
            warn(str(trouble), type(trouble))

    statistic = _statistic(settings, data.values, fit.alpha, *fit.process.innovation.window())
    source = _bootstrap_models(settings, data.values[None], kernel_params(fit)[None], resample_from)
    task = partial(_resamples, settings, data.values, source[0], seed)
    resampled = np.concatenate(run_chunks(task, n_resamples, n_jobs=n_jobs, label="pgf test"))
    usable = resampled[~np.isnan(resampled)]
    n_failed = n_resamples - len(usable)
    if not len(usable):
        raise EstimationError(
            "None of the bootstrap series could be fitted. Use a simpler null model."
        )
    warn_of_failures(n_failed, n_resamples)
    shown = len(fit.alpha) if settings.family == SEMIPARAMETRIC else None
    # At large counts the statistic is tiny, so ties are judged on its own scale.
    unit = statistic or 1.0
    return PGFTestResult(
        name=f"PGF goodness-of-fit test of the {model.name} model, by bootstrap",
        _symbol="T",
        statistic=statistic,
        pvalue=resampled_pvalue(statistic / unit, usable / unit),
        alternative=f"the series is not a {model.name} process",
        _data_name=name_of(data),
        parameters={"order": settings.order, "weight": settings.weight, "resamples": n_resamples},
        estimates=dict(
            zip(fit.params.index[:shown], fit.estimate.params[:shown].tolist(), strict=True)
        ),
        null_distribution=usable,
        n_failed=n_failed,
        fit=fit,
    )


@block_form_of(pgf_test)
def _pgf_block(
    paths: np.ndarray,
    seed: int,
    first: int,
    warp_speed: bool,
    /,
    *,
    p: int,
    order: int | None,
    weight: float,
    innovation: str,
    n_resamples: int,
    search: str,
    missing: str,
    resample_from: str,
) -> BlockOutcome:
    settings = _check_settings(p, order, weight, innovation, search)
    n_resamples = check_resamples(n_resamples)
    check_choice(missing, "missing", ("raise", "skip"))
    if paths.shape[1] < settings.order + 2:
        raise TooShortError(
            f"The pgf test of order {settings.order} needs n of at least {settings.order + 2}."
        )
    paths, tester = count_paths(paths), Tester(*settings)
    # The fits depend on neither the order nor the weight, so tests that differ in those share them.
    estimates, _ = shared(("pgf fits", settings[:3]), lambda: _fit_block(settings, paths))
    statistic = tester.statistics(paths, estimates)
    find = partial(_bootstrap_models, settings, paths, estimates, resample_from)
    sources = shared(("pgf sources", settings[:3], resample_from), find)
    if not warp_speed:
        rows = [
            tester.resamples(path, estimate, nested_seed(seed, first + i), 0, n_resamples)
            for i, (path, estimate) in enumerate(zip(paths, sources, strict=True))
        ]
        unit = np.where(statistic > 0, statistic, 1.0)
        outcome = resampled_outcome(statistic / unit, rows / unit[:, None], "upper", False)
        return BlockOutcome(statistic, outcome.pvalue)

    def refit_draws() -> tuple[Ints, Floats, np.ndarray]:
        draws = tester.first_draws(paths, sources, seed, first)
        return draws, *_fit_block(settings, draws)

    draws, refits, constant = shared(("pgf refits", settings[:3], resample_from), refit_draws)
    resampled = np.where(constant, 0.0, tester.statistics(draws, refits))
    return resampled_outcome(statistic, resampled[:, None], "upper", True)


def _check_settings(p: Any, order: Any, weight: Any, innovation: Any, search: Any) -> _Settings:
    p = check_integer(p, "p", limit=MAX_ORDER)
    family = read_innovation(innovation)
    least = max(p, 1)
    return _Settings(
        p,
        family.code if family else SEMIPARAMETRIC,
        search_code({"method": "ml", "search": check_choice(search, "search", SEARCHES)}),
        least if order is None else check_integer(order, "order", minimum=least, limit=MAX_ORDER),
        check_number(weight, "weight", at_least=0, at_most=MAX_WEIGHT),
    )


def _statistic(settings: _Settings, values: Ints, alpha: Floats, first: int, pmf: Floats) -> float:
    status, value = Tester(*settings).statistic(values, alpha, first, np.ascontiguousarray(pmf))
    if status == DEGENERATE:
        raise TooShortError(
            f"A pgf of order {settings.order} needs {settings.order + 1} observed values in a row, "
            "and the gaps leave no such stretch. Lower the order."
        )
    if status != OK:
        raise LimitError(
            f"The series has too many distinct windows for a pgf of order {settings.order}. Lower "
            "the order, or use a shorter stretch."
        )
    return value


def _bootstrap_models(settings: _Settings, paths: Ints, estimates: Floats, rule: str) -> Floats:
    """For each path, the parameters from which its bootstrap series are drawn."""
    p = settings.p
    check_choice(rule, "resample_from", ("auto", "fit"))
    if rule == "fit" or settings.family != SEMIPARAMETRIC or not p:
        return estimates
    lengths, persistence = (paths >= 0).sum(axis=1), estimates[:, :p].sum(axis=1)
    is_large = paths.sum(axis=1, where=paths >= 0) > _COLLAPSE_MEAN * lengths
    rows = np.flatnonzero(is_large & (persistence < _COLLAPSE_ALPHA))
    if not len(rows):
        return estimates
    moments, statuses = fit_rows(paths[rows], p, AT_MOMENTS)
    # Collapsed: more than one standard error below the Yule-Walker estimate.
    gaps = (moments[:, :p].sum(axis=1) - persistence[rows]) * np.sqrt(lengths[rows])
    collapsed, sources = (gaps > 1) & (statuses == OK), estimates.copy()
    sources[rows[collapsed], : moments.shape[1]] = moments[collapsed]
    return sources


def _resamples(
    settings: _Settings, values: Ints, estimate: Floats, seed: int, first: int, count: int
) -> Floats:
    return Tester(*settings).resamples(values, estimate, seed, first, count)


def _fit_block(settings: _Settings, paths: Ints) -> tuple[Floats, np.ndarray]:
    """A row of estimates for each path, NaN where the test is undefined, and which are constant."""
    if settings.family == SEMIPARAMETRIC:
        estimates, statuses = fit_rows(paths, settings.p, settings.search)
    else:
        method = INAR_METHODS["ml"]
        estimates, statuses = inar_calls.fit_rows(paths, settings.p, settings.family, method)
    constant = (paths == paths[:, :1]).all(axis=1) & (paths[:, 0] >= 0)
    estimates[constant | (statuses != OK)] = np.nan
    return estimates, constant
