"""Which INAR fits spINAR has, and how it writes their parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from countinar.core._arguments import check_integer, check_vector
from countinar.core._errors import ParameterError
from countinar.core._series import check_counts
from countinar.core._types import Floats, Labelled
from countinar.models.inar._results import INARResults
from countinar.r._bridge._registry import FILL_GAPS, refuse
from countinar.r._lists import RList
from countinar.r.spinar._parametric import INNOVATIONS, LARGEST_SIZE, NAMES, Estimator

DISTRS = {innovation: distr for distr, innovation in INNOVATIONS.items()}
_SUM_TOLERANCE = 1e-9


def as_spinar(fit: INARResults) -> Labelled:
    """The parameters as spINAR writes them. Refuses a model that spINAR lacks."""
    model = fit.model
    if model.p not in (1, 2):
        refuse("spINAR", f"order {model.p}", "Use p=1 or p=2.")
    if model.data.n_missing:
        refuse("spINAR", "missing values", FILL_GAPS)
    if model.innovation == "semiparametric":
        return np.pad(
            fit.estimate.params,
            (0, max(model.p + model.data.maximum + 1 - len(fit.estimate.params), 0)),
        )
    if model.innovation not in DISTRS:
        remedy = 'Use "semiparametric", "poisson", "geometric" or "negbin".'
        refuse("spINAR", f'innovation="{model.innovation}"', remedy)
    distr = DISTRS[model.innovation]
    rows = Estimator("ml", distr, False)._convert(
        fit.estimate.params[None].copy(), model.data.counts, model.p
    )
    return pd.Series(rows[0], index=_spinar_names(model.p, distr))


def read_spinar(vector: Any, x: Any, p: int | None) -> tuple[int, str, Floats]:
    """The order, the innovations' name and our parameters, from one of spINAR's vectors."""
    values = check_vector(vector, "spINAR's parameters")
    names = vector.index.tolist() if isinstance(vector, pd.Series) else []
    p = None if p is None else check_integer(p, "p", minimum=1)
    if not any(isinstance(name, str) for name in names):
        return p or _order_of(values, x), "semiparametric", values
    for distr, own in NAMES.items():
        order = len(names) - len(own)
        if order > 0 and p in (None, order) and names == _spinar_names(order, distr):
            if distr != "poi" and not 0 < values[-1] <= 1:
                raise ParameterError(f"prob must be above 0 and at most 1; got {values[-1]}.")
            law = Estimator("ml", distr, False).law(values)
            size = [values[-2] if values[-2] < LARGEST_SIZE else np.inf] if distr == "nb" else []
            return order, INNOVATIONS[distr], np.array([*values[:order], law.mean, *size])
    raise ParameterError(
        f"The names {names} are not spINAR's{f' for p={p}' if p else ''}. It writes alpha1, "
        "alpha2, and then lambda, or prob, or r and prob."
    )


def spinar_vector(fit: Any) -> Labelled:
    """The parameters in what a function of `spinar` returned."""
    return fit["parameters"] if isinstance(fit, RList) else fit


def _order_of(values: Floats, x: Any) -> int:
    """Where the thinning probabilities end and the pmf begins."""
    tails = np.cumsum(values[::-1])[::-1]
    orders = [p for p in range(1, len(values)) if abs(tails[p] - 1) < _SUM_TOLERANCE]
    if x is not None and (usual := len(values) - check_counts(x).maximum - 1) in orders:
        return usual
    if len(orders) != 1:
        raise ParameterError(
            "An unnamed vector of spINAR's holds p thinning probabilities and then a pmf, and "
            f"{'several values of p fit' if orders else 'no p fits'} this one. Pass p."
        )
    return orders[0]


def _spinar_names(p: int, distr: str) -> list[str]:
    return [*(f"alpha{lag}" for lag in range(1, p + 1)), *NAMES[distr]]
