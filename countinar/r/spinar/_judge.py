"""Why a fit differs from spINAR's."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import UnsupportedError
from countinar.core._types import Floats
from countinar.models.inar._convex import Restrictions
from countinar.models.inar._results import INARResults
from countinar.r._bridge._verdicts import (
    DISAGREES,
    Crosscheck,
    Row,
    by_objective,
    fault,
    tabulate,
)
from countinar.r.spinar._parametric import spinar_est_param
from countinar.r.spinar._translation import DISTRS, as_spinar, read_spinar

_AGREEMENT, _OF_FORMULA, _OF_LIKELIHOOD = 1e-3, 1e-8, 1e-4
#: What our own searches may leave, with an L1 penalty.
_MARGIN = 1e-5


def spinar_call(fit: INARResults) -> tuple[str, dict[str, Any]]:
    """The function of spINAR's that gives this estimate, and its arguments besides the series."""
    as_spinar(fit)
    model, options = fit.model, fit.options
    if options.get("shape") is not None:
        raise UnsupportedError("R's spINAR has no shape constraints. Fit without shape.")
    if options.get("method") == "cls":
        raise UnsupportedError('R\'s spINAR has no least squares. Use method="ml" or "moments".')
    if model.innovation in DISTRS:
        kind = "mom" if options.get("method") == "moments" else "ml"
        return "spinar_est_param", {"p": model.p, "type": kind, "distr": DISTRS[model.innovation]}
    penalties = {"penal1": options.get("l1", 0), "penal2": options.get("l2", 0)}
    if any(penalties.values()):
        return "spinar_penal", {"p": model.p, **penalties}
    return "spinar_est", {"p": model.p}


def judge_spinar(fit: INARResults, theirs: Floats) -> Crosscheck:
    """Compare `fit` with R's vector, in spINAR's parameters."""
    arguments, ours, theirs = spinar_call(fit)[1], as_spinar(fit), np.asarray(theirs)
    if arguments.get("type") == "mom":
        return _judge_moments(fit, ours, theirs, arguments)
    if isinstance(ours, pd.Series):
        names, vector = ours.index, pd.Series(theirs, ours.index)
    else:
        names = fit.model.fix(ours).params.index
        vector = theirs = np.pad(theirs, (0, len(ours) - len(theirs)))
    objective, reached = _objective(fit, ours, arguments), _objective(fit, vector, arguments)
    verdict, notes = by_objective(objective - reached, _MARGIN), []
    if arguments.get("distr") == "nb" and objective > reached:
        whole = spinar_est_param(fit.model.data.counts, **arguments, compat=True)
        if _objective(fit, whole, arguments) - reached < _OF_LIKELIHOOD:
            verdict = fault("whole-number size")
    if verdict == DISAGREES and "distr" not in arguments and fit.options.get("search") == "local":
        notes.append('R found a higher maximum than the local search. Fit with search="global".')
    rows = [
        Row(name, mine, other, _AGREEMENT * max(1, abs(mine)), verdict)
        for name, mine, other in zip(names, ours, theirs, strict=True)
    ]
    label = "penalised log-likelihood" if "penal1" in arguments else "log-likelihood"
    rows.append(Row(label, objective, reached, _OF_LIKELIHOOD, verdict))
    return tabulate(rows, objective - reached, notes)


def _judge_moments(
    fit: INARResults, ours: pd.Series, theirs: Floats, arguments: dict[str, Any]
) -> Crosscheck:
    """R's formulas are blamed only if ours is the moment estimate, and they give R's number."""
    series = fit.model.data.counts
    imitation = spinar_est_param(series, **arguments, compat=True)
    correct = as_spinar(fit.model.fit("moments"))
    known = "prob capped at 0.99"
    if arguments["distr"] == "nb":
        known = "whole-number size" if arguments["p"] == 1 else "first-order moment formula"
    rows = []
    for name, other in zip(ours.index, theirs, strict=True):
        pairs = [imitation[name], correct[name]], [other, ours[name]]
        verdict = fault(known) if np.allclose(*pairs, _OF_FORMULA, _OF_FORMULA) else DISAGREES
        rows.append(Row(name, ours[name], other, _OF_FORMULA * max(1, abs(other)), verdict))
    return tabulate(rows, None)


def _objective(fit: INARResults, vector: Any, arguments: dict[str, Any]) -> float:
    """spINAR does not return its objective, so it is ours, at either side's parameters."""
    p = arguments["p"]
    values = read_spinar(vector, None, p)[2]
    restrictions = Restrictions(arguments.get("penal1", 0), arguments.get("penal2", 0), None)
    penalty = restrictions.penalty(values[p:]) if "penal1" in arguments else 0
    return fit.model.fix(values).llf - fit.nobs * penalty
