"""Checking a fit against R."""

from __future__ import annotations

from typing import Any

from countinar.core._arguments import check_choice, check_number
from countinar.core._errors import ParameterError, UnsupportedError, collect_warnings
from countinar.core._types import SeriesLike
from countinar.models.base._estimate import Estimate
from countinar.models.inar._model import INAR
from countinar.models.inar._results import INARResults
from countinar.models.ingarch._internal import fit_quietly, specification, with_options
from countinar.models.ingarch._results import INGARCHResults
from countinar.r._bridge import _peers as peers
from countinar.r._bridge._counterparts import (
    as_tsglm,
    model_arguments,
    origin_matters,
    read_spinar,
    spinar_vector,
)
from countinar.r._bridge._judge_spinar import judge_spinar, spinar_call
from countinar.r._bridge._judge_tscount import judge_tsglm
from countinar.r._bridge._session import require_package
from countinar.r._bridge._values import call, from_sexp
from countinar.r._bridge._verdicts import Crosscheck
from countinar.r._lists import RList
from countinar.r.tscount._object import QMLE, TSGLM


def crosscheck(
    fit: Any,
    x: SeriesLike | None = None,
    *,
    type: str = "ml",
    penal1: float = 0,
    penal2: float = 0,
) -> Crosscheck:
    """Fit the same model in R, by tscount or spINAR, and explain each difference.

    It takes as long as R does: seconds, or a minute for a semi-parametric fit of large counts.

    Parameters
    ----------
    fit
        The results of `INGARCH` or `INAR`, a fit from `tscount.tsglm`, or what an estimator of
        `spinar` returned. A negative binomial fit by full likelihood is repeated with
        ``method="qmle"``, and one whose covariates start away from 0 with ``origin=0``, since that
        is all that tscount does. The table then says so.
    x : array_like, optional
        The series. Only `spinar`'s vectors need it, as they hold no data.
    type, penal1, penal2
        The arguments that gave such a vector.

    Returns
    -------
    Crosscheck
        A DataFrame with a row for each estimate and criterion, and the columns ``ours``, ``R``,
        ``difference`` and ``verdict``. A verdict is "agrees", "R stopped short by ...
        log-likelihood", "known fault of R's: ..." or "disagrees".

    Raises
    ------
    UnsupportedError
        If R lacks the model or the estimator.
    MissingDependencyError
        If R, its package or a matching rpy2 is not installed.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.INGARCH(ci.datasets.load("earthquakes"), link="log").fit()
    >>> ci.r.crosscheck(fit).loc["intercept", "verdict"]  # doctest: +SKIP
    'R stopped short by 0.23 log-likelihood'
    """
    has_data = isinstance(fit, TSGLM | INGARCHResults | INARResults)
    if has_data and (x is not None or (type, penal1, penal2) != ("ml", 0, 0)):
        raise ParameterError("This fit holds its data and options. Pass the fit alone.")
    with collect_warnings():  # of fits that the user never sees
        if isinstance(fit, TSGLM | INGARCHResults):
            package, table = "tscount", _against_tscount(fit)
            fit = fit.results if isinstance(fit, TSGLM) else fit
        else:
            fit = fit if has_data else _results_of(fit, x, type, penal1, penal2)
            package, table = "spINAR", _against_spinar(fit)
    table.attrs["title"] = f"{fit.model.name} against {from_sexp(call(peers.VERSIONS, package))}"
    return table


def _against_tscount(fit: TSGLM | INGARCHResults) -> Crosscheck:
    results = fit.results if isinstance(fit, TSGLM) else fit
    distr = "poisson" if specification(results.model).dist == "poisson" else "nbinom"
    if results.method not in ("ml", "qmle", "fixed"):
        raise UnsupportedError(
            f'R\'s tscount has no estimator like method="{results.method}". Use method="qmle".'
        )
    is_joint = results.method == "ml" and specification(results.model).dist != "poisson"
    changes = ['method="qmle"'] if is_joint else []
    changes += ["origin=0"] if origin_matters(results) and results.method != "fixed" else []
    face = as_tsglm(fit_quietly(with_options(results.model, origin=()), QMLE) if changes else fit)
    require_package("tscount")
    theirs = call(
        peers.FIT_TSGLM,
        ts=results.model.data.values,
        xreg=results.model.data.exog,
        distr=distr,
        **model_arguments(face),
    )
    answer = from_sexp(call(peers.DESCRIBE_TSGLM, theirs))
    names = face._layout.names
    if not isinstance(fit, TSGLM):
        names = results.params.index[: len(names)]
    table = judge_tsglm(face, answer, distr, names)
    if changes:
        note = f'"ours" is this model refitted with {" and ".join(changes)}, as tscount fits it.'
        table.attrs["notes"].append(note)
    return table


def _against_spinar(fit: INARResults) -> Crosscheck:
    name, arguments = spinar_call(fit)
    require_package("spINAR")
    return judge_spinar(
        fit, from_sexp(call(peers.FIT_SPINAR, name, fit.model.data.counts, **arguments))
    )


def _results_of(estimate: Any, x: Any, kind: str, penal1: float, penal2: float) -> INARResults:
    vector = spinar_vector(estimate)
    if x is None:
        raise ParameterError("spinar's parameters hold no data. Pass the series as x.")
    p, innovation, values = read_spinar(vector, x, None)
    chosen: Any = estimate if isinstance(estimate, RList) else {}
    options = {
        "method": "ml" if check_choice(kind, "type", ("mom", "ml")) == "ml" else "moments",
        "search": "local",
        "l1": chosen.get("penal1_opt", check_number(penal1, "penal1", at_least=0)),
        "l2": chosen.get("penal2_opt", check_number(penal2, "penal2", at_least=0)),
        "shape": None,
    }
    model = INAR(x, p, innovation)
    return model.from_estimate(Estimate(model.check_params(values)), options)
