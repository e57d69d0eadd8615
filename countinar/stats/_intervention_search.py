"""The search for interventions at unknown times, and its result.

The methods are those of Fokianos and Fried (2010, 2012).
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice, check_integer, check_level, check_resamples
from countinar.core._errors import ApproximationWarning, collect_warnings, warn
from countinar.core._tables import Table
from countinar.core._types import Floats, Labelled, RandomSource
from countinar.models.ingarch._internal import specification
from countinar.models.ingarch._results import INGARCHResults
from countinar.processes._ingarch import check_flags
from countinar.stats._intervention_effects import (
    check_deltas,
    check_fit,
    check_times,
    cleaned_counts,
    describe_effect,
    effect_sizes,
    fit_effects,
)
from countinar.stats._intervention_scan import Plan, Round, Search, search
from countinar.stats._intervention_score import weighting
from countinar.stats._result import TestResult, name_of, upper_critical_value

MAX_INTERVENTIONS = 50
#: Beyond this sum of the lags' coefficients, feedback can mask a level shift.
_PERSISTENT = 0.9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InterventionSearch(TestResult):
    """The outcome of `detect_interventions`.

    As a `TestResult` it is the first round's test of "no intervention at any time".

    Attributes
    ----------
    tau : int
        The position, counted from 0, of that round's best candidate, significant or not.
    time
        The label of that position in the series' index, or `tau` if there is none.
    delta : float
        That candidate's kind.
    """

    tau: int
    time: Hashable
    delta: float
    _search: Search
    _level: float

    @property
    def size(self) -> float:
        """That candidate's estimated coefficient, which is negative for a fall."""
        return float(effect_sizes(self._candidate_fit, 1)[0])

    @property
    def scan(self) -> pd.DataFrame:
        """The first round's statistics: a row for each time and a column for each delta.

        NaN marks an intervention that the model's own terms can imitate exactly.
        """
        first = self._search.rounds[0]
        times, deltas = _labels(first.fit)[first.plan.times], first.plan.deltas
        return pd.DataFrame(first.scores.T**2, index=times, columns=pd.Index(deltas, name="delta"))

    @property
    def interventions(self) -> pd.DataFrame:
        """The significant interventions in the order found.

        The columns are ``tau`` (position), ``time`` (label), ``delta``, ``size`` (the coefficient
        when it was found), ``statistic`` and ``pvalue``.
        """
        findings = self._search.findings
        taus = np.array([finding.effect.tau for finding in findings], dtype=np.int64)
        figures = [(finding.effect.delta, *finding[1:]) for finding in findings]
        frame = pd.DataFrame(figures, columns=["delta", "size", "statistic", "pvalue"], dtype=float)
        frame.insert(0, "time", _labels(self._search.rounds[0].fit)[taus])
        frame.insert(0, "tau", taus)
        return frame

    @cached_property
    def fit(self) -> INGARCHResults:
        """The model of the original series, with the interventions as its last covariates."""
        return fit_effects(self._search.rounds[0].fit, self._search.distinct_effects())

    @property
    def cleaned(self) -> Labelled:
        """The series without the interventions' effects. It has NaN in any gaps."""
        data = self._search.rounds[0].fit.model.data
        if self._search.cleaned:
            counts = self._search.cleaned[-1].copy()
        else:
            counts = cleaned_counts(self.fit, len(self._search.distinct_effects()))
        return data.label(
            counts if data.n_missing else counts.astype(data.values.dtype), name=data.name
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the first round's scan for `delta`, with its critical value; returns the Axes."""
        from countinar import plots

        statistics = self.scan[self.delta]
        threshold = None if self.null_distribution is None else self.critical_value(self._level)
        if threshold == math.inf:
            threshold = None
        return plots.intervention_scan(statistics.index, statistics, threshold=threshold, ax=ax)

    def __str__(self) -> str:
        text = super().__str__()
        if self.null_distribution is None:
            return text
        if not self._search.findings:
            return (
                f"{text}no intervention is significant at level {self._level:g}\n{self._masking()}"
            )
        frame = self.interventions.astype({"time": str})
        table = Table(list(frame), list(frame.itertuples(index=False)))
        return f"{text}interventions significant at level {self._level:g}:\n{table}\n"

    __repr__ = __str__

    @cached_property
    def _candidate_fit(self) -> INGARCHResults:
        first = self._search.rounds[0]
        with collect_warnings():  # of a fit that the user never sees
            return fit_effects(first.fit, [first.effect(first.ranking[0])])

    def _masking(self) -> str:
        """A note for a fit whose persistence may be nothing but the shift that was not accepted."""
        fit = self._search.rounds[0].fit
        lagged = slice(1, 1 + specification(fit.model).n_lags)
        before = fit.estimate.params[lagged].sum()
        if self.delta != 1 or not specification(fit.model).mean_lags or before < _PERSISTENT:
            return ""
        after = self._candidate_fit.estimate.params[lagged].sum()
        return (
            f"note: the lags' coefficients sum to {before:.3f}, and to {after:.3f} with this shift "
            f"(size {self.size:.3g}).\nA model so persistent can imitate a shift; scan one with "
            "q=0 as well.\n"
        )


def detect_interventions(
    fit: INGARCHResults,
    delta: Any = (0.0, 0.8, 1.0),
    *,
    taus: Any = None,
    external: bool = False,
    level: float = 0.05,
    n_resamples: int = 999,
    max_interventions: int = 10,
    method: str = "keep",
    rng: RandomSource = None,
    n_jobs: int | None = None,
) -> InterventionSearch:
    r"""Search for interventions of unknown kinds at unknown times.

    Each round takes the largest score statistic over time for every delta, and gets its p-value
    from series that are simulated from the fit and refitted. The best significant candidate is
    taken up, and the next round looks for more.

    Parameters
    ----------
    fit : INGARCHResults
        The model without interventions.
    delta : float or sequence of float
        The kinds to look for: 0 is a spike, 1 a level shift, and a number between them an effect
        that decays at that rate. P-values are multiplied by their number (Bonferroni).
    taus : sequence of int, optional
        The positions to try, counted from 0. By default every one but the first.
    external : bool
        Whether the effects stay out of the feedback through past means.
    level : float
        The significance that an intervention needs.
    n_resamples : int
        Bootstrap series in each round. 0 gives the scan alone, with NaN for the p-value.
    max_interventions : int
        Stop after finding this many.
    method : {"keep", "clean"}
        Between rounds, keep each intervention in the model as a covariate, or clean the series
        of its effect and refit, as tscount does.
    rng : int or numpy.random.Generator, optional
        Source of randomness. A seed gives the same result for every `n_jobs` and backend.
    n_jobs : int, optional
        The number of threads; every core by default.

    Returns
    -------
    InterventionSearch

    Notes
    -----
    The statistic for each delta is :math:`\max_\tau X^2(\tau)`, where :math:`X^2` is that of
    `intervention_test`.

    References
    ----------
    Fokianos, K. and Fried, R. (2010). Interventions in INGARCH processes.

    Liboschik, T., Fokianos, K. and Fried, R. (2017). tscount: an R package for analysis of count
    time series following generalized linear models. Journal of Statistical Software 82, 1-51.

    Examples
    --------
    >>> import countinar as ci
    >>> coal = ci.datasets.load("coal_disasters")
    >>> found = ci.stats.detect_interventions(ci.INGARCH(coal, q=0).fit(), rng=1)
    >>> found.time, found.delta, round(found.size, 2)
    (1890, 1.0, -1.97)
    >>> found.interventions["time"].tolist()
    [1890]
    """
    fit = check_fit(fit)
    data = fit.model.data
    n, level = len(data), check_level(level)
    plan = Plan(
        np.unique(check_deltas(delta)),
        np.arange(1, n) if taus is None else np.unique(check_times(taus, n, "taus")),
        bool(check_flags(external, 1, "external")[0]),
        *weighting(fit),
        n_resamples=check_resamples(n_resamples, minimum=0),
        refit=bool(fit.options),
        n_jobs=n_jobs,
        as_tscount=False,
    )
    most = check_integer(max_interventions, "max_interventions", limit=MAX_INTERVENTIONS)
    cleaning = check_choice(method, "method", ("keep", "clean")) == "clean"
    warn_if_powerless(plan, level, "n_resamples")
    result = search(fit, plan, rng, level, most, cleaning)
    return _report(result, result.rounds[0], level)


def warn_if_powerless(plan: Plan, level: float, name: str) -> None:
    """Say so if even the least possible p-value is not significant."""
    if 0 < plan.n_resamples < len(plan.deltas) / level - 1 - 1e-9:
        warn(
            f"With {name}={plan.n_resamples} and {len(plan.deltas)} delta(s) no p-value can reach "
            f"{level:g}. Use at least {math.ceil(len(plan.deltas) / level - 1)}.",
            ApproximationWarning,
        )


def _report(result: Search, first: Round, level: float) -> InterventionSearch:
    row = first.ranking[0]
    effect, resampled = first.effect(row), first.null.size > 0
    index, n_deltas = first.fit.model.data.index, len(first.plan.deltas)
    likeliest = describe_effect(first.fit, effect)
    return InterventionSearch(
        name="Score scan for interventions" + " (parametric bootstrap)" * resampled,
        statistic=float(first.statistics[row]),
        pvalue=float(first.pvalues[row]),
        alternative=f"an intervention at some time; most likely {likeliest}",
        _symbol="max X-squared",
        _data_name=name_of(first.fit.model.data),
        parameters={"resamples": first.plan.n_resamples},
        null_distribution=first.null[row] if resampled else None,
        n_failed=first.n_failed,
        _critical=partial(_critical_value, first.null[row], n_deltas) if resampled else None,
        _pvalue_text=None if resampled else "not computed",
        tau=effect.tau,
        time=effect.tau if index is None else index[effect.tau : effect.tau + 1].tolist()[0],
        delta=effect.delta,
        _search=result,
        _level=level,
    )


def _critical_value(null: Floats, n_deltas: int, level: float) -> float:
    return upper_critical_value(null, level / n_deltas)


def _labels(fit: INGARCHResults) -> pd.Index:
    data = fit.model.data
    return pd.RangeIndex(len(data)) if data.index is None else data.index
