"""Why a fit differs from tscount's.

Each quantity is computed again at R's coefficients. If that gives R's number, the estimates alone
differ. If not, a known fault is blamed only where the model exposes it and, for those that can be
imitated, only where the imitation gives R's number.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from countinar.core._types import Floats
from countinar.models.ingarch._internal import poisson_loglike, specification
from countinar.r import tscount
from countinar.r._bridge._verdicts import (
    DISAGREES,
    Crosscheck,
    Row,
    by_objective,
    close,
    fault,
    tabulate,
)
from countinar.r.tscount._object import TSGLM
from countinar.r.tscount._translation import model_arguments

#: Relative tolerances: of two estimates' figures, and of one formula at one point.
_AGREEMENT, _SAME_POINT = 1e-3, 1e-6
_OF_LIKELIHOOD = 1e-4
_OF_STANDARD_ERROR = 0.01
#: How closely R solves for the size.
_OF_SIZE = 2e-4
_SCORES = {"logarithmic": 0, "rankprob": 3}


def judge_tsglm(
    fit: TSGLM, answer: Mapping[str, Any], distr: str, names: Sequence[str]
) -> Crosscheck:
    """Compare `fit` with what DESCRIBE_TSGLM says of R's fit. `distr` is the law asked for."""
    coefficients, sigmasq = np.ravel(answer["coefficients"]), answer["sigmasq"]
    law = ("nbinom", 1 / sigmasq) if sigmasq else ("poisson", None)
    there = _at(fit, coefficients, *law)
    shortfall = _objective(fit) - _objective(there)
    estimates = by_objective(shortfall, 1e-6 * (1 + np.abs(fit["score"]).sum()))
    errors = _errors(fit)

    def row(label: str, ours: float, theirs: float, again: float, **how: Any) -> Row:
        """`again` is ours at R's coefficients, and `imitation` what the `known` fault gives."""
        exact = _SAME_POINT * max(1, abs(again)) if np.isfinite(again) else 0
        exact = how.get("exact", exact)
        if close(again, theirs, exact):
            otherwise = estimates
        elif how.get("known") and close(how.get("imitation", theirs), theirs, exact):
            otherwise = fault(how["known"])
        else:
            otherwise = DISAGREES
        return Row(label, ours, theirs, how.get("within", _AGREEMENT * abs(ours)), otherwise)

    # An undetermined coefficient has a huge standard error, which must not hide a difference.
    scales = np.fmin(errors, np.maximum(1, np.abs(coefficients)))
    rows = [
        Row(name, ours, theirs, _OF_STANDARD_ERROR * scale, estimates)
        for name, ours, theirs, scale in zip(
            names, fit["coefficients"], coefficients, scales, strict=True
        )
    ]
    if distr == "nbinom":
        again = _at(fit, coefficients, distr, None)["sigmasq"]
        exact = _OF_SIZE * sigmasq**2 + _SAME_POINT
        rows.append(row("sigmasq", fit["sigmasq"], sigmasq, again, exact=exact))
    for name, ours, theirs, again, short in zip(
        names, errors, np.ravel(answer["se"]), _errors(there), _errors(there, True), strict=True
    ):
        exact = _AGREEMENT * abs(theirs)  # inversion magnifies rounding errors
        how = {"known": "shortened derivative", "imitation": short, "exact": exact}
        rows.append(row(f"se {name}", ours, theirs, again, **how))

    objectives = _objective(fit), answer["objective"], _objective(there)
    rows.append(row("Poisson log-likelihood", *objectives, within=_OF_LIKELIHOOD))
    misalignment = _recycled_log_likelihood(there) - there["logLik"]
    for name, theirs, weight in zip(
        ("logLik", "AIC", "BIC"), answer["criteria"], (1, -2, -2), strict=True
    ):
        ours, again = (float(getattr(tscount, name)(each)) for each in (fit, there))
        how = {"known": "means out of step after init.drop"}
        how |= {"imitation": again + weight * misalignment, "within": abs(weight) * _OF_LIKELIHOOD}
        rows.append(row(name, ours, theirs, again, **how))

    spec = specification(fit.results.model)
    criteria = tscount.QIC(fit), answer["QIC"], tscount.QIC(there)
    known = "incomplete Hessian" if spec.n_lags else None
    rows.append(row("QIC", *criteria, known=known, within=2 * _OF_LIKELIHOOD))
    exposed = any(spec.external) and len(spec.mean_lags) > 1
    known = "external effects removed at every lag" if exposed else None
    rows.append(row("next mean", _next(fit), answer["forecast"], _next(there), known=known))

    scores, scores_there = (tscount.scoring(each, compat=False) for each in (fit, there))
    cut = tscount.scoring(there, compat=True)
    for name, position in _SCORES.items():
        theirs = answer["scores"][position]
        how = {"known": "sums cut at 1000", "imitation": cut[name]}
        if np.isinf(theirs):
            how = {"known": "probabilities underflow"}
        rows.append(row(f"{name} score", scores[name], theirs, scores_there[name], **how))
    return tabulate(rows, shortfall)


def _at(fit: TSGLM, coefficients: Floats, distr: str, size: float | None) -> TSGLM:
    return tscount.tsglm(
        fit.results.model.data.values,
        xreg=fit["xreg"],
        distr=distr,
        coefficients=coefficients,
        distrcoefs=size,
        compat=fit._layout.compat,
        **model_arguments(fit),
    )


def _objective(fit: TSGLM) -> float:
    return poisson_loglike(fit.results)


def _errors(fit: TSGLM, compat: bool | None = None) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.diag(tscount.vcov(fit, compat=compat)))


def _next(fit: TSGLM) -> float:
    last = fit["xreg"].to_numpy()[-1:] if fit._layout.xreg_names else None
    return float(np.asarray(tscount.predict(fit, newxreg=last, level=0)["pred"])[0])


def _recycled_log_likelihood(fit: TSGLM) -> float:
    """What R gives: every count, against the means that were kept, repeated to that length."""
    means = np.resize(fit["fitted.values"], fit["n_obs"])
    return float(tscount.ddistr(fit["ts"], means, fit["distr"], fit["distrcoefs"], log=True).sum())
