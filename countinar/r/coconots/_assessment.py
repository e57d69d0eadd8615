"""coconots' checks of a fit."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri

from countinar.core._arguments import check_choice, check_integer, check_level, check_resamples
from countinar.core._autocorrelation import sample_acf
from countinar.core._covariates import read_exog
from countinar.core._limits import MAX_TABLE_CELLS, check_limit
from countinar.core._order import in_time_order
from countinar.core._random import job_seed
from countinar.core._runner import run_chunks
from countinar.core._series import check_counts
from countinar.core._types import Floats, RandomSource, SeriesLike
from countinar.r._lists import RList
from countinar.r.coconots._fitting import Coco, check_coco, cocoReg, criteria

_SCORES = {"log.score": "logarithmic", "quad.score": "quadratic", "rps.score": "rankprob"}
_SCORE_TITLES = ["Logarithmic Score", "Quadratic Score", "Ranked Probability Score"]
_PREFIXES = {"Poisson": "PAR", "GP": "GP"}


def cocoResid(coco: Coco, val_num: float = 1e-10) -> RList:
    """Conditional means and variances, and the residuals, of the counts after the first `order`.

    Parameters
    ----------
    coco : Coco
    val_num : float
        No effect: the moments are exact.

    Returns
    -------
    RList
        With ``fitted``, ``residuals``, ``pe.resid`` (Pearson's) and ``cond.var``.

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 1, 4], coefficients=[1, 0.5])
    >>> coconots.cocoResid(fit).cond_var
    array([1.5 , 1.75, 1.25])
    """
    results = check_coco(coco).results
    laws, times = results.predictive
    own = {"fitted": results.fittedvalues, "residuals": results.resid}
    own |= {"pe.resid": results.resid_pearson}
    own |= {"cond.var": results.model.data.label(laws.var.copy(), times)}
    return RList({**own, **_fields(coco, "par"), "xreg": coco["cov"]})


def cocoScore(coco: Coco, max_x: int = 50, julia: bool = False) -> RList:
    """The mean logarithmic, quadratic and ranked probability scores. Lower is better.

    Parameters
    ----------
    coco : Coco
    max_x, julia
        No effect: every sum is taken to convergence.

    Returns
    -------
    RList
        With ``log.score``, ``quad.score``, ``rps.score``, ``bic`` and ``aic``.

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 1, 4], coefficients=[1, 0.5])
    >>> round(coconots.cocoScore(fit).log_score, 3)
    2.189
    """
    scores = check_coco(coco).results.scores()
    return RList({**{key: float(scores[name]) for key, name in _SCORES.items()}, **criteria(coco)})


def cocoPit(coco: Coco, J: int = 10, conf_alpha: float = 0.05, julia: bool = False) -> RList:
    r"""The non-randomised PIT histogram, with a chi-square test that it is flat.

    Parameters
    ----------
    coco : Coco
    J : int
        The number of bins.
    conf_alpha : float
        The significance of the bands.
    julia
        No effect.

    Returns
    -------
    RList
        ``PIT values`` are the bins' shares, which sum to 1. ``p_value`` is small when they are far
        from equal. ``confidence_bands`` is the range that they may all reach at that significance.

    Notes
    -----
    With m counts in the likelihood and shares :math:`s_j`, the statistic is
    :math:`m J \sum_j (s_j - 1/J)^2`, on J - 1 degrees of freedom. The histogram averages over each
    count's range, so the test is conservative.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("GP", 1, ci.datasets.load("strikes"))
    >>> coconots.cocoPit(fit, J=4)["PIT values"].round(2)
    array([0.24, 0.26, 0.23, 0.27])
    """
    results, J = check_coco(coco).results, check_integer(J, "J", minimum=2)
    shares, level = results.pit(J) / J, check_level(conf_alpha, "conf_alpha")
    statistic = results.nobs * J * ((shares - 1 / J) ** 2).sum()
    reach = np.sqrt(chdtri(J - 1, level) / results.nobs) / J
    own = {"PIT values": shares, "p_value": float(chdtrc(J - 1, statistic)), "J": J}
    bands = 1 / J + np.array([-reach, reach])
    return RList({**_fields(coco, "par"), **own, "alpha": level, "confidence_bands": bands})


def cocoBoot(
    coco: Coco,
    numb_lags: int = 21,
    rep_Bootstrap: int = 1000,
    conf_alpha: float = 0.05,
    julia: bool = False,
    julia_seed: int | None = None,
    *,
    rng: RandomSource = None,
) -> RList:
    """Tsay's (1992) envelopes: the range of the autocorrelations in series from the fitted model.

    Parameters
    ----------
    coco : Coco
    numb_lags : int
    rep_Bootstrap : int
        The number of series.
    conf_alpha : float
        One minus the coverage at each lag.
    julia
        No effect.
    julia_seed, rng : int or numpy.random.Generator, optional
        Source of randomness.

    Returns
    -------
    RList
        ``means`` are the data's autocorrelations from lag 1, and ``confidence`` has a column for
        each end of the envelope. ``df_plot`` holds both.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("GP", 1, ci.datasets.load("strikes"))
    >>> coconots.cocoBoot(fit, numb_lags=3, rng=1).means.round(2)
    array([0.49, 0.43, 0.37])
    """
    values = check_coco(coco).results.model.data.values
    lags = check_integer(numb_lags, "numb_lags", minimum=1, limit=len(values) - 1)
    count, level = (
        check_resamples(rep_Bootstrap, "rep_Bootstrap"),
        check_level(conf_alpha, "conf_alpha"),
    )
    check_limit(count * lags, MAX_TABLE_CELLS, "rep_Bootstrap times numb_lags")
    task = partial(_autocorrelations, coco, lags, job_seed(julia_seed if rng is None else rng))
    drawn = np.concatenate(run_chunks(task, count, cells=len(values), label="bootstrap"))
    lower, upper = np.quantile(drawn, [level / 2, 1 - level / 2], axis=0)
    observed = _acf(values, lags)
    confidence = pd.DataFrame({f"X{50 * level:g}.": lower, f"X{100 - 50 * level:g}.": upper})
    table = pd.DataFrame({"y": observed, "x": range(1, lags + 1), "lower": lower, "upper": upper})
    own = {"means": observed, "confidence": confidence, "df_plot": table, "rep.Bootstrap": count}
    return RList({**_fields(coco, "cov"), **own})


def cocoSoc(
    data: SeriesLike,
    models: str = "all",
    print_progress: bool = True,
    max_x_score: int = 50,
    julia: bool = False,
    **options: Any,
) -> RList:
    """Fit the models of both orders and score them on the counts from the third on.

    Parameters
    ----------
    data : array_like
    models : {"all", "Poisson", "GP"}
    print_progress, max_x_score, julia
        No effect.
    **options
        Passed to `cocoReg`.

    Returns
    -------
    RList
        With ``fits`` and ``scores_list``, by model, and the table ``scores_df``.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import coconots
    >>> list(coconots.cocoSoc(ci.datasets.load("strikes"), "GP").fits)
    ['GP1', 'GP2']
    """
    kinds = _PREFIXES if check_choice(models, "models", ("all", *_PREFIXES)) == "all" else [models]
    data, xreg = in_time_order(data, options.pop("xreg", None))
    series, fits = check_counts(data), {}
    series.require_length(3, "cocoSoc")
    if xreg is not None:
        matrix, names = read_exog(xreg, len(series), series.index)
        xreg = matrix if names is None else pd.DataFrame(matrix, index=series.index, columns=names)
    for kind in kinds:
        for order in (1, 2):
            rows = slice(2 - order, None)
            design = None if xreg is None else getattr(xreg, "iloc", xreg)[rows]
            counts = series.label(series.values[rows], rows)
            fits[f"{_PREFIXES[kind]}{order}"] = cocoReg(kind, order, counts, design, **options)
    scores = {name: cocoScore(fit) for name, fit in fits.items()}
    cells = [[name, *(each[key] for key in _SCORES)] for name, each in scores.items()]
    table = pd.DataFrame(cells, columns=["", *_SCORE_TITLES])
    return RList({"fits": RList(fits), "scores_list": RList(scores), "scores_df": table})


def _fields(coco: Coco, extra: str) -> dict[str, Any]:
    return {name: coco[name] for name in ("type", "order", "ts", extra)}


def _acf(counts: np.ndarray, lags: int) -> Floats:
    """A constant series counts as having no autocorrelation."""
    return sample_acf(counts, lags)[1:] if counts.min() < counts.max() else np.zeros(lags)


def _autocorrelations(coco: Coco, lags: int, seed: int, first: int, count: int) -> Floats:
    return np.array([_acf(row, lags) for row in coco.results.bootstrap_samples(seed, first, count)])
