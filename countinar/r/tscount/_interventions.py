"""Interventions, with times counted from 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_number, check_resamples
from countinar.core._errors import ApproximationWarning, ParameterError, collect_warnings, warn
from countinar.core._limits import MAX_LENGTH
from countinar.core._types import Floats, RandomSource
from countinar.models.ingarch._internal import specification
from countinar.r._lists import Deferred, RList
from countinar.r._printing import format_number, format_numbers, table
from countinar.r.tscount._arguments import match_arg, read_flag
from countinar.r.tscount._fitting import check_fit, check_refit_options
from countinar.r.tscount._object import TSGLM, model_list, xreg_frame
from countinar.stats._intervention_effects import (
    Effect,
    check_deltas,
    check_effects,
    check_times,
    effect_columns,
    effect_sizes,
    fit_effects,
)
from countinar.stats._intervention_scan import Plan, Round, Search, scan, search
from countinar.stats._intervention_score import score_statistic
from countinar.stats._intervention_search import MAX_INTERVENTIONS, warn_if_powerless
from countinar.stats._limit_laws import ChiSquare


class IntervTest(RList):
    """What `interv_test` returns. It prints as R's does."""

    def __repr__(self) -> str:
        line = (
            f"Chisq-Statistic: {format_number(self['test_statistic'])} on {self['df']} degree(s) "
            f"of freedom, p-value: {format_number(self['p_value'])}"
        )
        title = "Score test on intervention(s) of given type at given time"
        return _report(self, title, [line], "the specified intervention")


class IntervDetect(RList):
    """What `interv_detect` returns. It prints as R's does."""

    def __repr__(self) -> str:
        time = f"at time {self['tau_max']}"
        line = f"Maximum test statistic: {format_number(self['test_statistic'])} {time}"
        if "p_value" in self:
            line += f", p-value: {format_number(self['p_value'])}"
        title = "Detecting an intervention of given type at unknown time"
        return _report(self, title, [line], f"specified intervention {time}")


class IntervMultiple(RList):
    """What `interv_multiple` returns. It prints as R's does."""

    def __repr__(self) -> str:
        frame = self["interventions"]
        lines = ["No interventions detected"]
        if len(frame):
            lines = table(list(map(str, frame.index)), {c: format_numbers(frame[c]) for c in frame})
        title = "Detecting multiple intervention of unknown types at unknown times"
        lines.insert(0, "Detected intervention(s):")
        return _report(self, title, lines, "all detected interventions")


def interv_covariate(n: int, tau: Any, delta: Any) -> pd.DataFrame:
    """Covariates for interventions: 0 before the time `tau`, and delta**(t - tau) from it on.

    Parameters
    ----------
    n : int
        The number of times.
    tau : int or sequence of int
        Where each starts, counted from 1.
    delta : float or sequence of float
        0 for a spike, 1 for a level shift, and in between for an effect that decays.

    Returns
    -------
    pandas.DataFrame
        The columns ``interv_1``, ``interv_2``, ...

    Examples
    --------
    >>> from countinar.r import tscount
    >>> tscount.interv_covariate(n=4, tau=2, delta=0.5)["interv_1"].tolist()
    [0.0, 1.0, 0.5, 0.25]
    """
    n = check_integer(n, "n", minimum=1, limit=MAX_LENGTH)
    effects = check_effects(n, tau, delta, origin=1)
    return pd.DataFrame(effect_columns(n, effects), columns=_names(effects))


def interv_test(
    fit: TSGLM,
    tau: Any,
    delta: Any,
    external: Any = False,
    info: str = "score",
    est_interv: bool = False,
    **options: Any,
) -> IntervTest:
    """Score test for interventions of known types at known times.

    The statistic uses the true derivative, weights of 1 / mean under both links, and the fit's own
    `init_method` and `init_drop`. R's does none of these, and differs most under the log link.

    Parameters
    ----------
    fit : TSGLM
    tau, delta
        As in `interv_covariate`.
    external : bool or sequence of bool
    info : {"score"}
    est_interv : bool
        Whether to fit the model with the interventions.
    **options
        As in `se`.

    Returns
    -------
    RList
        ``test_statistic``, ``df``, ``p_value``, ``fit_H0``, ``model_interv``, ``xreg_interv``
        and, if asked for, ``fit_interv``.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("coal_disasters"), {"past_obs": 1})
    >>> tscount.interv_test(fit, tau=40, delta=1).p_value < 0.01
    True
    """
    _check_common(fit, info, options)
    effects = check_effects(fit["n_obs"], tau, delta, external, origin=1)
    statistic = score_statistic(fit.results, effects, False, False)[0]
    return IntervTest(
        {
            "test_statistic": statistic,
            "df": len(effects),
            "p_value": float(ChiSquare(len(effects)).pvalue(statistic)),
            "fit_H0": fit,
            **_enlarged(fit, effects, read_flag(est_interv, "est_interv")),
        }
    )


def interv_detect(
    fit: TSGLM,
    taus: Any = None,
    delta: float | None = None,
    external: bool = False,
    B: int | None = None,
    info: str = "score",
    start_control_bootstrap: Any = (),
    final_control_bootstrap: Any = (),
    inter_control_bootstrap: Any = None,
    parallel: bool = False,
    est_interv: bool = True,
    *,
    rng: RandomSource = None,
    **options: Any,
) -> IntervDetect:
    """Look for an intervention of a known type at an unknown time.

    Parameters
    ----------
    fit : TSGLM
    taus : sequence of int, optional
        The times to try; 2, ..., n by default.
    delta : float
        The type, as in `interv_covariate`. It has no default.
    external, info, est_interv, **options
        As in `interv_test`.
    B : int, optional
        The number of bootstrap series for a p-value, which is (1 + k) / (1 + B) when k of their
        maxima reach the observed one. R's is k / (1 + B), which can be 0.
    final_control_bootstrap
        None scans each bootstrap series at the fit's coefficients, without refitting. Anything
        else has no effect.
    start_control_bootstrap, inter_control_bootstrap, parallel
        No effect. A bootstrap runs on every core.
    rng : int or numpy.random.Generator, optional
        Takes the place of R's ``set.seed``.

    Returns
    -------
    RList
        ``test_statistic``, ``test_statistic_tau``, ``tau_max``, ``fit_H0``, ``model_interv``,
        ``xreg_interv``, ``fit_interv`` if asked for and, with `B`, ``p_value``,
        ``bootstrap_test_statistics`` and ``bootstrap_errors``.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> tscount.interv_detect(fit, delta=0)["tau_max"]
    58
    """
    _check_common(fit, info, options)
    if delta is None or np.size(delta) != 1:
        raise ParameterError("delta must be one number from 0 (a spike) to 1 (a level shift).")
    n_resamples = 0 if B is None else check_resamples(B, "B")
    plan = _plan(fit, taus, check_deltas(delta), external, n_resamples, final_control_bootstrap)
    result = scan(fit.results, plan, rng)
    effect = result.effect(0)
    fields = {
        "test_statistic": float(result.statistics[0]),
        "test_statistic_tau": Deferred(partial(_by_time, result)),
        "tau_max": effect.tau + 1,
        "fit_H0": fit,
        **_enlarged(fit, [effect], read_flag(est_interv, "est_interv")),
    }
    if n_resamples:
        fields["p_value"] = float(result.pvalues[0])
        fields["bootstrap_test_statistics"] = result.null[0]
        fields["bootstrap_errors"] = ["The series could not be fitted."] * result.n_failed or None
    return IntervDetect(fields)


def interv_multiple(
    fit: TSGLM,
    taus: Any = None,
    deltas: Any = (0, 0.8, 1),
    external: bool = False,
    B: int = 999,
    signif_level: float = 0.05,
    start_control_bootstrap: Any = (),
    final_control_bootstrap: Any = (),
    inter_control_bootstrap: Any = None,
    parallel: bool = False,
    *,
    rng: RandomSource = None,
    **options: Any,
) -> IntervMultiple:
    """Look for several interventions of unknown types at unknown times.

    Each round takes the most significant one, cleans the series of it and fits the model again.
    As in R, ties go to a level shift, and the identity link can estimate no fall; see
    `countinar.stats.detect_interventions` for a search without these two rules.

    Parameters
    ----------
    fit, taus, external, rng, **options
        As in `interv_detect`.
    deltas : sequence of float
        The types. P-values are multiplied by their number, and capped at 1.
    B : int
        The number of bootstrap series in each round. R's default of 10 is too few for any valid
        p-value to be significant.
    signif_level : float
    start_control_bootstrap, final_control_bootstrap, inter_control_bootstrap, parallel
        As in `interv_detect`.

    Returns
    -------
    RList
        ``interventions``, ``fit_H0``, ``fit_cleaned``, ``model_interv``, ``xreg_interv``,
        ``fit_interv``, ``ts_cleaned`` (a series for each round that found one) and ``track``.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> sorted(tscount.interv_multiple(fit, B=19, rng=1))[:2]
    ['fit_H0', 'fit_cleaned']
    """
    _check_common(fit, "score", options)
    level = check_number(signif_level, "signif_level", at_least=0, at_most=1)
    types, n_resamples = check_deltas(deltas, "deltas"), check_resamples(B, "B")
    plan = _plan(fit, taus, types, external, n_resamples, final_control_bootstrap)
    if level:
        warn_if_powerless(plan, level, "B")
    result = search(fit.results, plan, rng, level, MAX_INTERVENTIONS, cleaning=True)
    if len(result.findings) == MAX_INTERVENTIONS:
        warn(f"The search stopped at {MAX_INTERVENTIONS} interventions.", ApproximationWarning)
    rows = [(e.tau + 1, e.delta, *figures) for e, *figures in result.findings]
    columns = ["tau", "delta", "size", "test_statistic", "p_value"]
    found = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1), columns, dtype=float)
    data = fit.results.model.data
    return IntervMultiple(
        {
            "interventions": found.astype({"tau": np.int64}),
            "fit_H0": fit,
            "fit_cleaned": TSGLM(result.rounds[-1].fit, fit._layout),
            **_enlarged(fit, result.distinct_effects(), True),
            "ts_cleaned": [data.label(counts.astype(np.int64)) for counts in result.cleaned],
            "track": Deferred(partial(_track, result)),
        }
    )


def _check_common(fit: TSGLM, info: str, options: dict[str, Any]) -> None:
    check_refit_options(check_fit(fit, "fit"), options)
    match_arg(info, "info", ("score",))


def _plan(
    fit: TSGLM, taus: Any, deltas: Floats, external: Any, n_resamples: int, final: Any
) -> Plan:
    n = fit["n_obs"]
    return Plan(
        deltas,
        np.arange(1, n) if taus is None else np.unique(check_times(taus, n, "taus", origin=1)),
        read_flag(external, "external"),
        variance_weights=False,
        orthogonal=False,
        n_resamples=n_resamples,
        refit=final is not None,
        n_jobs=None,
        as_tscount=True,
    )


def _names(effects: Sequence[Effect]) -> list[str]:
    return [f"interv_{number}" for number in range(1, len(effects) + 1)]


def _enlarged(fit: TSGLM, effects: Sequence[Effect], estimate: bool) -> dict[str, Any]:
    """The fields that describe the model with the interventions."""
    layout = replace(fit._layout, xreg_names=(*fit._layout.xreg_names, *_names(effects)))
    external = [
        *specification(fit.results.model).external,
        *(effect.external for effect in effects),
    ]
    fields = {
        "model_interv": model_list(layout, external),
        "xreg_interv": Deferred(partial(_enlarged_xreg, fit, effects, layout.xreg_names)),
    }
    if estimate:
        fields["fit_interv"] = TSGLM(fit_effects(fit.results, effects), layout)
    return fields


def _enlarged_xreg(fit: TSGLM, effects: Sequence[Effect], names: Sequence[str]) -> pd.DataFrame:
    n = fit["n_obs"]
    return xreg_frame(np.hstack([fit["xreg"], effect_columns(n, effects)]), n, names)


def _by_time(result: Round) -> pd.Series:
    return pd.Series(result.scores[0] ** 2, index=pd.Index(result.plan.times + 1, name="tau"))


def _track(result: Search) -> RList:
    rounds, deltas = result.rounds, result.rounds[0].plan.deltas
    effects = [[each.effect(row) for row in range(len(deltas))] for each in rounds]
    with collect_warnings():  # of fits that the user never sees
        sizes = [
            [effect_sizes(fit_effects(each.fit, [effect]), 1)[0] for effect in candidates]
            for each, candidates in zip(rounds, effects, strict=True)
        ]
    tables = {
        "tau_max": [[effect.tau + 1 for effect in candidates] for candidates in effects],
        "size": sizes,
        "test_statistic": [each.statistics for each in rounds],
        "p_value": [each.pvalues for each in rounds],
    }
    index = pd.RangeIndex(1, len(rounds) + 1)
    return RList({name: pd.DataFrame(rows, index, deltas) for name, rows in tables.items()})


def _report(result: RList, title: str, lines: list[str], fitted: str) -> str:
    text = ["", f"\t{title}", "", *lines, ""]
    if "fit_interv" in result:
        text += [f"Fitted model with {fitted}:", repr(result["fit_interv"])]
    return "\n".join(text)
