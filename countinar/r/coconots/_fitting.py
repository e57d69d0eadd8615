"""cocoReg, and the object that it returns."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._errors import ParameterError
from countinar.core._order import in_time_order
from countinar.core._series import check_counts
from countinar.core._types import Floats, SeriesLike
from countinar.models import ConvolutionAR, ConvolutionARResults
from countinar.r._lists import Deferred, RList
from countinar.r._printing import format_number, format_numbers, named_vector
from countinar.r.coconots._layout import DISTS, Layout, constant_column, read_design, read_model


class Coco(RList):
    """A fit, as `cocoReg` returns it.

    Its fields are ``par``, ``se``, ``gradient`` and ``hessian`` (of minus the log-likelihood),
    ``inv hessian``, ``ts``, ``cov`` (the design), ``type``, ``order``, ``likelihood``, ``duration``
    and ``link_function``.

    Attributes
    ----------
    results : ConvolutionARResults
        The same fit in countinar's own form.

    Examples
    --------
    >>> from countinar.r import coconots
    >>> fit = coconots.cocoReg("Poisson", 1, [2, 3, 1, 4], coefficients=[1, 0.5])
    >>> fit["order"], fit.results.params.to_dict()
    (1, {'alpha.L1': 0.5, 'lambda': 1.0})
    """

    def __init__(self, results: ConvolutionARResults, layout: Layout, duration: float = 0) -> None:
        self.results, self._layout = results, layout
        lazy: dict[str, Callable[[], Any]] = {
            "par": lambda: pd.Series(self._converted[0], index=layout.names),
            "gradient": lambda: -results.model.score(results.estimate.params) @ self._inverse,
            "hessian": self._hessian,
            "inv hessian": self._covariance,
            "se": lambda: pd.Series(np.sqrt(np.diag(self["inv hessian"])), index=layout.names),
            "ts": lambda: results.model.data.label(results.model.data.values.copy()),
            "cov": self._design,
            "likelihood": lambda: results.llf,
        }
        known = {"type": layout.type, "order": layout.order, "link_function": layout.link}
        deferred = {name: Deferred(compute) for name, compute in lazy.items()}
        super().__init__({**deferred, **known, "duration": duration})

    def __reduce__(self) -> tuple[Any, ...]:
        return Coco, (self.results, self._layout, self["duration"])

    def __repr__(self) -> str:
        return "\n".join(
            [
                "Fitted coco Model",
                f"Type: {self['type']}",
                f"Order: {self['order']}",
                *[f"Link Function: {self['link_function']}"] * bool(self._layout.columns),
                "",
                "Coefficients:",
                *named_vector(self._layout.names, format_numbers(self["par"])),
                "",
                f"Log-likelihood: {format_number(self['likelihood'])}",
            ]
        )

    @cached_property
    def _converted(self) -> tuple[Floats, Floats]:
        return self._layout.to_r(self.results.estimate.params)

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self._converted[1]).astype(np.float64)

    def _hessian(self) -> Floats:
        return (
            -self._inverse.T
            @ self.results.model.hessian(self.results.estimate.params)
            @ self._inverse
        )

    def _covariance(self) -> Floats:
        ours, jacobian = self.results.cov_params().to_numpy(), self._converted[1]
        covariance = jacobian @ np.where(np.isinf(ours), 0, ours) @ jacobian.T
        unidentified = np.flatnonzero(abs(jacobian) @ np.isinf(np.diag(ours)))
        covariance[unidentified, unidentified] = np.inf
        return covariance

    def _design(self) -> pd.DataFrame | None:
        layout, data = self._layout, self.results.model.data
        if not layout.columns:
            return None
        others = np.empty((len(data), 0)) if data.exog is None else data.exog
        matrix = np.insert(others, layout.constant, layout.level, axis=1)
        return pd.DataFrame(matrix, index=data.index, columns=layout.columns)


def cocoReg(
    type: str,
    order: int,
    data: SeriesLike,
    xreg: Any = None,
    constrained_optim: bool = True,
    b_beta: float = -10,
    start: Any = None,
    start_val_adjust: bool = True,
    method_optim: str = "Nelder-Mead",
    replace_start_val: float = 1e-5,
    iteration_start_val: float = 0.6,
    method_hessian: str = "Richardson",
    cores: int = 2,
    julia: bool = False,
    julia_installed: bool = False,
    link_function: str = "log",
    *,
    coefficients: Any = None,
) -> Coco:
    """Fit a Poisson or generalised Poisson autoregression of order 1 or 2: `ConvolutionAR`.

    Parameters
    ----------
    type : {"Poisson", "GP"}
    order : {1, 2}
    data : array_like
        The counts.
    xreg : array_like or DataFrame, optional
        The design, with a row for each time and a column of ones.
    constrained_optim, b_beta
        No effect: the alphas and eta keep to their ranges, and the betas are free.
    start : array_like, optional
        A further point to search from, in the order of ``par``.
    start_val_adjust, method_optim, replace_start_val, iteration_start_val, method_hessian
        No effect: the search is Newton's method, with exact derivatives.
    cores, julia, julia_installed
        No effect.
    link_function : {"log", "identity"}
    coefficients : array_like, optional
        Take these as ``par``, with no search. R has no such argument.

    Returns
    -------
    Coco

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import coconots
    >>> coconots.cocoReg("GP", 1, ci.datasets.load("strikes")).par.round(3).to_dict()
    {'lambda': 1.43, 'alpha': 0.517, 'eta': 0.436}
    """
    began, exog = time.perf_counter(), None
    layout = Layout(*read_model(type, order, link_function))
    if xreg is not None:
        data, xreg = in_time_order(data, xreg)
        series = check_counts(data)
        matrix, names = read_design(xreg, len(series), series.index)
        constant = constant_column(matrix)
        layout = Layout(type, layout.order, link_function, names, constant, matrix[0, constant])
        exog = {name: matrix[:, j] for j, name in enumerate(names) if j != constant}
    model = ConvolutionAR(data, layout.order, DISTS[type], exog, link=link_function)
    if coefficients is not None:
        results = model.fix(layout.from_r(coefficients))
    else:
        results = model.fit(start_params=None if start is None else layout.from_r(start))
    assert isinstance(results, ConvolutionARResults)
    return Coco(results, layout, time.perf_counter() - began)


def check_coco(fit: Any) -> Coco:
    """`fit`, if it came from `cocoReg`."""
    if not isinstance(fit, Coco):
        raise ParameterError(f"Pass a fit from cocoReg; got {type(fit).__name__}.")
    return fit


def criteria(fit: Coco) -> dict[str, float]:
    """BIC and AIC. As in R, the sample size in BIC is the length of the series."""
    size, deviance = fit.results.df_model, -2 * fit["likelihood"]
    penalty = math.log(len(fit.results.model.data))
    return {"bic": deviance + penalty * size, "aic": deviance + 2 * size}
