"""The choice of family, order and distribution."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_integer, check_level
from countinar.core._data import complete_times
from countinar.core._errors import (
    CountinarError,
    DegenerateSeriesError,
    ParameterError,
    TooShortError,
    collect_warnings,
)
from countinar.core._order import in_time_order
from countinar.core._series import CountSeries, check_counts
from countinar.core._tables import Summary, Table
from countinar.core._types import SeriesLike
from countinar.models.base._model import Model
from countinar.models.base._registry import find_model
from countinar.models.base._results import Results
from countinar.workflows._splitting import require_rows
from countinar.workflows.selection._candidates import (
    Candidate,
    CandidateFit,
    Sample,
    automatic_models,
    distributions_of,
    fit_candidates,
    fitted,
    grid,
)

MAX_SEARCH_ORDER = 20
_SCORES = ("rankprob", "logarithmic", "quadratic", "spherical", "dawseb")
_SHOWN_ROWS = 10


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelection:
    """The outcome of `select_order`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each candidate, best first. One that could not be fitted comes last, with NaN
        figures and the reason under ``note``.
    best : Results
        The winner, fitted again on all of the data that it can use.
    criterion : str
    nobs : int
        The size of the common sample.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> ci.select_order(quakes, max_p=1).table["model"].head(2).tolist()
    ['negative binomial INGARCH(1,1)', 'negative binomial INGARCH(1,0)']
    """

    table: pd.DataFrame
    best: Results
    criterion: str
    nobs: int

    def summary(self) -> Summary:
        """The leading candidates."""
        columns = list(dict.fromkeys(["model", "n_params", "llf", self.criterion]))
        rows = [
            (name, count, *(f"{figure:.3f}" for figure in figures))
            for name, count, *figures in self.table[columns].head(_SHOWN_ROWS).to_numpy()
        ]
        note = f"{len(self.table)} candidates on {self.nobs} common observations; lower is better."
        return Summary(
            f"Best by {self.criterion}: {self.best.model.name}", [Table(columns, rows), note]
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def select_order(
    x: SeriesLike,
    max_p: int = 3,
    max_q: int = 1,
    *,
    family: Any = None,
    dist: str | Sequence[str] | None = None,
    link: str | Sequence[str] | None = None,
    criterion: str = "bic",
    holdout: float = 0.25,
    exog: Any = None,
    exposure: Any = None,
    trials: Any = None,
    init: str = "mean",
    missing: str = "raise",
) -> OrderSelection:
    r"""Compare models of every order up to a limit, on one common sample.

    Each parametric search also starts from the fits nested in it, so the likelihood never falls
    as the order grows.

    Parameters
    ----------
    x : array_like
        The counts.
    max_p, max_q : int
        The most lags of the counts, and of the mean for INGARCH; each at most 20.
    family : str, model class or a list of them, optional
        Keys of `countinar.models.registered_models`, such as "inar", "ingarch" or "thinning". By
        default, the registered models that the data call for.
    dist : str or list of str, optional
        Distributions of the innovations or of the counts; each family takes those that it has. By
        default "poisson" and "negbin", with `trials` "binomial" and "betabinom", and under "tic"
        "poisson" alone. "cmp" joins them if the counts are clearly under-dispersed.
    link : str or list of str, optional
        For the models that have a choice. By default "identity"; and if the first autocorrelation
        is clearly negative, also "softplus", or with `trials` "logit".
    criterion : str
        "bic" or "aic" ranks likelihood fits, and "tic" Poisson quasi-likelihood fits. "rankprob",
        "logarithmic", "quadratic", "spherical" and "dawseb" are one-step scores on held-out data,
        which alone can rank ``dist="semiparametric"``.
    holdout : float
        The share of the series, at its end, that a score is taken on.
    exog, exposure, trials, init, missing
        As for `INGARCH`. The default `init` is the same for every candidate.

    Returns
    -------
    OrderSelection

    Notes
    -----
    With :math:`k` parameters and the log-likelihood :math:`\ell` of :math:`n` common observations,
    AIC is :math:`2k - 2\ell`, BIC is :math:`k \log n - 2\ell`, and TIC is
    :math:`2 \, \mathrm{tr}(J^{-1} I) - 2\ell`.

    References
    ----------
    Schwarz, G. (1978). Estimating the dimension of a model. *Annals of Statistics* 6, 461-464.

    Takeuchi, K. (1976). Distribution of information statistics and criteria for adequacy of
    models (in Japanese). *Math. Sci.* 153, 12-18.

    Examples
    --------
    >>> import countinar as ci
    >>> choice = ci.select_order(ci.datasets.load("earthquakes"), criterion="tic")
    >>> choice.best.model.name
    'Poisson INGARCH(1,1)'
    """
    x, exog, exposure, trials = in_time_order(x, exog, exposure, trials)
    data = check_counts(x, missing)
    max_p = check_integer(max_p, "max_p", limit=MAX_SEARCH_ORDER)
    max_q = check_integer(max_q, "max_q", limit=MAX_SEARCH_ORDER)
    check_choice(criterion, "criterion", ("bic", "aic", "tic", *_SCORES))
    require_rows(exog, len(data), "exog")
    require_rows(exposure, len(data), "exposure")
    whole = Sample(data, 0, exog, exposure, init, missing, trials)
    method = "qmle" if criterion == "tic" else "ml"
    models = _models(family, whole, method)
    dists = _distributions(dist, models, criterion, trials is not None)
    is_narrow, alternates = _departures(data)
    if dist is None and is_narrow and trials is None and criterion != "tic":
        dists.append("cmp")
    known_links = [name for model in models for name in model.choices.get("link", ())]
    links = _names(
        "identity" if link is None else link, "link", dict.fromkeys(["identity", *known_links])
    )
    if link is None and alternates:
        links.append("softplus" if trials is None else "logit")
    candidates = grid(models, whole.count_data, max_p, max_q, dists, links)
    if not candidates:
        raise ParameterError("No model has these orders and distributions. Widen the search.")

    data.require_length(
        2 * max_p + max_q + 4, "This search", "Lower max_p, or use a longer series."
    )
    data.require_variation("A choice of model")
    whole = replace(whole, hold_back=_common_lead(whole, candidates, criterion))
    _check_common_sample(whole, max_p + max_q + 4)
    sample = whole
    if criterion in _SCORES:
        cut = len(data) - max(1, round(check_level(holdout, "holdout") * len(data)))
        if cut < 1 or not (whole.times >= cut).any():
            raise TooShortError("holdout leaves nothing to fit or nothing to score. Change it.")
        sample = whole.head(cut)
    entries = fit_candidates(sample, candidates, method)
    fitted(entries)

    table = pd.DataFrame([_row(entry, criterion, whole) for entry in entries])
    table = table.sort_values([criterion, "n_params"], kind="stable")
    best = entries[table.index[0]]
    table = table.astype({"n_params": "Int64"}).reset_index(drop=True)
    winner = CandidateFit(best.candidate, whole, best.fit).refit()
    return OrderSelection(table, winner, criterion, len(sample.times))


def _common_lead(sample: Sample, candidates: list[Candidate], criterion: str) -> int:
    """The most counts that any candidate conditions on."""
    models, leads = [], [0]
    for candidate in candidates:
        try:
            with collect_warnings():
                models.append(sample.model(candidate))
        except CountinarError as error:  # its row will give the reason
            leads.append(candidate.p * isinstance(error, TooShortError))
    if criterion not in _SCORES and not all(model.is_parametric for model in models):
        raise ParameterError(
            "AIC and BIC cannot rank a semi-parametric fit, whose size depends on the data. Use "
            'criterion="rankprob".'
        )
    return max(*leads, *(model.n_conditioned for model in models), 0)


def _check_common_sample(sample: Sample, minimum: int) -> None:
    rule = f"The models are compared on the counts that follow {sample.hold_back} observed in a row"
    remedy = 'Lower max_p, or use family="ingarch", which is judged on every observed count.'
    if len(sample.times) < minimum:
        raise TooShortError(
            f"{rule}. The gaps leave {len(sample.times)} of those, and this search needs "
            f"{minimum}. {remedy}"
        )
    if not sample.varies:
        raise DegenerateSeriesError(f"{rule}, and those are all the same. {remedy}")


def _row(entry: CandidateFit, criterion: str, whole: Sample) -> dict[str, Any]:
    fields = ("family", "p", "q", "dist", "link")
    row = {"model": entry.name, **{name: getattr(entry.candidate, name) for name in fields}}
    if entry.error is not None:
        return {**row, "converged": False, "note": str(entry.error)}
    row |= {"n_params": entry.fit.df_model, "llf": entry.llf}
    row["link"] = getattr(entry.fit.model, "link", row["link"])  # one that is no argument
    if criterion == "tic":
        with collect_warnings():
            row["tic"] = entry.fit.tic
    elif not entry.fit.model.is_parametric:
        row |= {"aic": np.nan, "bic": np.nan}
    else:
        row |= {"aic": entry.aic, "bic": entry.bic}
    if criterion in _SCORES:
        row[criterion] = entry.held_out_scores(whole)[criterion]
    return {**row, "converged": entry.fit.converged, "note": ""}


def _names(given: Any, argument: str, choices: Collection[str]) -> list[str]:
    listed = list(given) if isinstance(given, list | tuple) and given else [given]
    return list(dict.fromkeys(check_choice(name, argument, choices) for name in listed))


def _models(family: Any, sample: Sample, method: str) -> list[type[Model]]:
    if family is None:
        return automatic_models(sample.count_data, method)
    listed = family if isinstance(family, list | tuple) and family else [family]
    models = list(dict.fromkeys(find_model(name, "family") for name in listed))
    for model in models:
        lacking = [name for name in sample.inputs if not getattr(model.tags, name)]
        lacking += ['criterion="tic"'] * (method not in model.methods and method != "ml")
        if lacking:
            raise ParameterError(f'{model.__name__} takes no {lacking[0]}. Use family="ingarch".')
    return models


def _departures(data: CountSeries) -> tuple[bool, bool]:
    """Whether the counts are under-dispersed given the last, and whether they alternate.

    Each is a one-sided test at about the 1% level, from the regression on the last count.
    """
    times = complete_times(data.values, 1)
    now, last = (data.values[times - lag].astype(np.float64) for lag in (0, 1))
    if len(times) < 10 or not now.std() * last.std():
        return False, False
    rho, error = np.corrcoef(now, last)[0, 1], 2.33 / np.sqrt(len(times))
    dispersion = now.var() * (1 - rho**2) / now.mean()
    return bool(dispersion < np.exp(-np.sqrt(2) * error)), bool(rho < -error)


def _distributions(
    dist: Any, models: list[type[Model]], criterion: str, is_bounded: bool
) -> list[str]:
    if dist is None:
        usual = ["binomial", "betabinom"] if is_bounded else ["poisson", "negbin"]
        return usual[:1] if criterion == "tic" else usual
    dists = _names(dist, "dist", dict.fromkeys(d for m in models for d in distributions_of(m)))
    if criterion == "tic" and len(dists) > 1:
        raise ParameterError('TIC judges the mean alone. Give one dist, or use criterion="bic".')
    return dists
