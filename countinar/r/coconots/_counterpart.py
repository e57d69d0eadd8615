"""Convolution-closed fits across the bridge to R's coconots.

Each quantity is computed again at R's parameters. If that gives R's number, the estimates alone
differ. If not, a known fault is blamed only where the model exposes it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import ParameterError
from countinar.models import ConvolutionAR, ConvolutionARResults, INARResults
from countinar.r._bridge._registry import FILL_GAPS, Counterpart, refuse
from countinar.r._bridge._session import require_package
from countinar.r._bridge._values import Attributed, call, from_sexp, has_class, listed, to_sexp
from countinar.r._bridge._verdicts import (
    DISAGREES,
    Crosscheck,
    Row,
    by_objective,
    close,
    fault,
    tabulate,
)
from countinar.r.coconots._assessment import cocoResid, cocoScore
from countinar.r.coconots._fitting import Coco, cocoReg
from countinar.r.coconots._layout import DISTS, Layout

#: R never returns from some fits of order 2, so it gets `seconds` of processor time.
FIT_COCO = """function(type, order, data, xreg, link_function, seconds) {
  setTimeLimit(cpu = seconds, transient = TRUE)
  on.exit(setTimeLimit())
  fit <- coconots::cocoReg(type, order, data, xreg, link_function = link_function)
  residuals <- coconots::cocoResid(fit)
  list(
    par = fit$par, se = fit$se, likelihood = fit$likelihood, scores = coconots::cocoScore(fit),
    mean = mean(residuals$fitted), variance = mean(residuals$cond.var)
  )
}"""
_SECONDS = 300
_LARGEST_COUNT, _END_OF_SUMS = 170, 50
_AGREEMENT, _SAME_POINT, _OF_LIKELIHOOD, _OF_STANDARD_ERROR = 1e-3, 1e-6, 1e-4, 0.01
_FIELDS = ("par", "gradient", "hessian", "inv hessian", "se", "ts", "type", "cov", "order")


class Coconots(Counterpart):
    """`ConvolutionAR` fits, and those of a Poisson INAR(1) with covariates, are coco objects."""

    package = "coconots"

    def matches(self, fit: Any) -> bool:
        if isinstance(fit, INARResults):
            return bool(fit.model.data.inputs)
        return isinstance(fit, Coco | ConvolutionARResults)

    def crosscheck(self, fit: Any) -> Crosscheck:
        coco = as_coco(fit)
        if coco.results.model.data.maximum > _LARGEST_COUNT:
            refuse("coconots", f"counts above {_LARGEST_COUNT}", "Its factorials overflow there.")
        require_package("coconots")
        return judge_coco(coco, from_sexp(call(FIT_COCO, **arguments(coco), seconds=_SECONDS)))

    def to_r(self, fit: Any) -> Any:
        coco = as_coco(fit)
        fields = {name: coco[name] for name in (*_FIELDS, "likelihood", "duration")}
        fields |= {"ts": coco.results.model.data.values, "seasonality": np.array([1, 2, 2, 3])}
        fields |= {"julia_reg": None, "link_function": coco["link_function"]}
        value = to_sexp(Attributed(fields, {"class": "coco"}))
        self.warn_if_absent()
        return value

    def reads(self, obj: Any) -> bool:
        return has_class(obj, "coco")

    def from_r(self, obj: Any, x: Any, p: int | None, face: bool) -> Any:
        if x is not None or p is not None:
            raise ParameterError("A coco object holds its data and order. Leave out x and p.")
        fields = from_sexp(obj)
        if absent := [name for name in ("par", "ts", "type", "order") if fields.get(name) is None]:
            raise ParameterError(f"This coco object has no {absent[0]}. Fit it again in R.")
        counts, xreg = np.ravel(fields["ts"]), fields.get("cov")
        if xreg is not None:
            xreg = np.reshape(xreg, (len(counts), -1))
            names = listed(from_sexp(call("function(fit) names(fit[['par']])", obj)))
            xreg = pd.DataFrame(xreg, columns=names[-xreg.shape[1] :]) if names else xreg
        link, par = fields.get("link_function") or "log", np.ravel(fields["par"])
        order = int(fields["order"])
        fit = cocoReg(fields["type"], order, counts, xreg, link_function=link, coefficients=par)
        return fit if face else fit.results


COUNTERPART = Coconots()


def as_coco(fit: Any) -> Coco:
    """The fit as coconots would hold it. Refuses a model that coconots lacks."""
    if isinstance(fit, Coco):
        return fit
    data, config = fit.model.data, fit.model.get_config()
    if data.exposure is not None:
        refuse("coconots", "exposure", "Leave it out.")
    if data.n_missing:
        refuse("coconots", "missing values", FILL_GAPS)
    if isinstance(fit, INARResults):
        if (config["p"], config["innovation"]) != (1, "poisson") or "in_mean" in config:
            remedy = 'It has p=1 and innovation="poisson", with every covariate in the mean.'
            refuse("coconots", "this INAR's options and covariates", remedy)
        fit = ConvolutionAR(data).from_estimate(
            fit.estimate, {"method": "ml"} if fit.options else {}
        )
        config = fit.model.get_config()
    kind = next(kind for kind, dist in DISTS.items() if dist == config["dist"])
    columns = ("intercept", *data.exog_names) if data.exog_names else ()
    return Coco(fit, Layout(kind, config["p"], config["link"], columns))


def arguments(fit: Coco) -> dict[str, Any]:
    """Those of cocoReg that give this model."""
    given = {name: fit[name] for name in ("type", "order", "link_function")}
    return {**given, "data": fit.results.model.data.values, "xreg": fit["cov"]}


def judge_coco(fit: Coco, answer: Mapping[str, Any]) -> Crosscheck:
    """Compare `fit` with what FIT_COCO says of R's fit."""
    par, errors = np.ravel(answer["par"]), fit["se"].to_numpy()
    there = cocoReg(**{**arguments(fit), "data": fit["ts"]}, coefficients=par)
    shortfall = fit["likelihood"] - there["likelihood"]
    estimates = by_objective(shortfall, 1e-6 * (1 + np.abs(fit["gradient"]).sum()))

    def row(
        label: str, ours: float, theirs: float, again: float, known: str | None, **how: float
    ) -> Row:
        exact = how.get("exact", _SAME_POINT) * max(1, abs(again))
        otherwise = (
            estimates if close(again, theirs, exact) else fault(known) if known else DISAGREES
        )
        return Row(label, ours, theirs, how.get("within", _AGREEMENT * abs(ours)), otherwise)

    # An undetermined parameter has a huge standard error, which must not hide a difference.
    scales = _OF_STANDARD_ERROR * np.fmin(errors, np.maximum(1, np.abs(par)))
    cells = zip(fit["par"].index, fit["par"], par, scales, strict=True)
    rows = [Row(name, ours, theirs, scale, estimates) for name, ours, theirs, scale in cells]
    notes = []
    if fit.results.active_bounds or fit.results.fit_warnings:
        notes.append(
            "Standard errors are left out: on a bound R's numerical Hessian steps across it."
        )
    else:
        columns = fit["par"].index, errors, np.ravel(answer["se"]), there["se"]
        for name, ours, theirs, again in zip(*columns, strict=True):
            rows.append(row(f"se {name}", ours, theirs, again, None, exact=_AGREEMENT))

    is_poisson, has_xreg = fit["type"] == "Poisson", fit["cov"] is not None
    known = "likelihood of a Poisson fit with covariates" if is_poisson and has_xreg else None
    three = fit["likelihood"], answer["likelihood"], there["likelihood"]
    rows.append(row("likelihood", *three, known, within=_OF_LIKELIHOOD))
    ours, again = cocoResid(fit), cocoResid(there)
    known = "variance of binomial thinning" if not is_poisson and fit["order"] == 1 else None
    for label, field, key, why in (
        ("mean fitted", "fitted", "mean", None),
        ("mean cond.var", "cond.var", "variance", known),
    ):
        rows.append(row(label, np.mean(ours[field]), answer[key], np.mean(again[field]), why))
    ours, again = cocoScore(fit), cocoScore(there)
    is_cut = (there.results.predictive.laws.cdf(_END_OF_SUMS - 1) < 1 - _SAME_POINT).any()
    for name in ("log.score", "quad.score", "rps.score"):
        known = "sums cut at 50" if is_cut or fit.results.observed.max() >= _END_OF_SUMS else None
        rows.append(row(name, ours[name], answer["scores"][name], again[name], known))
    return tabulate(rows, shortfall, notes)
