"""The object that `tsglm` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from countinar.core._types import Floats, Ints, Labelled
from countinar.inference._quasi import gram
from countinar.models.base._estimate import Estimate
from countinar.models.ingarch._internal import (
    kernel_params,
    mean_gradients,
    poisson_information,
    specification,
    with_options,
)
from countinar.models.ingarch._results import INGARCHResults
from countinar.r._lists import Deferred, RList
from countinar.r._printing import format_number, format_numbers, named_vector
from countinar.r.tscount._short_derivative import short_gradients

QMLE = {"method": "qmle"}
_CALL_WIDTH = 60


@dataclass(frozen=True)
class Layout:
    """What R's view of a fit needs besides the fit. The lags are in the user's order."""

    past_obs: tuple[int, ...]
    past_mean: tuple[int, ...]
    xreg_names: tuple[str, ...] = ()
    score: bool = True
    info: str = "score"
    compat: bool = False

    @cached_property
    def names(self) -> list[str]:
        """R's names for the coefficients."""
        lags = [f"beta_{i}" for i in self.past_obs] + [f"alpha_{j}" for j in self.past_mean]
        return ["(Intercept)", *lags, *self.xreg_names]

    @cached_property
    def order(self) -> Ints:
        """Where each of R's coefficients stands among ours, whose lags are sorted."""
        p, q = len(self.past_obs), len(self.past_mean)
        obs, means = (np.argsort(np.argsort(lags)) for lags in (self.past_obs, self.past_mean))
        rest = np.arange(1 + p + q, len(self.names))
        return np.concatenate([[0], 1 + obs, 1 + p + means, rest])

    def vector(self, values: Floats) -> pd.Series:
        """Values for our parameters, under R's names and in R's order."""
        return pd.Series(values[self.order], index=self.names)

    def matrix(self, values: Floats) -> pd.DataFrame:
        """The same for a square matrix."""
        ordered = values[np.ix_(self.order, self.order)]
        return pd.DataFrame(ordered, index=self.names, columns=self.names)


#: The functions that are methods too. Their own modules, which need the class, enter them.
GENERICS: dict[str, Callable[..., Any]] = {}


class TSGLM(RList):
    """A fit, as `tsglm` returns it.

    Its fields are ``coefficients``, ``start``, ``residuals``, ``fitted.values``,
    ``linear.predictors``, ``response``, ``logLik``, ``score``, ``info.matrix``,
    ``info.matrix_corrected``, ``call``, ``n_obs``, ``n_eff``, ``ts``, ``model``, ``xreg``,
    ``link``, ``distr``, ``distrcoefs`` and ``sigmasq``. Read one as ``fit["fitted.values"]`` or
    ``fit.fitted_values``.

    Attributes
    ----------
    results : INGARCHResults
        The same fit in countinar's own form.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import tscount
    >>> fit = tscount.tsglm(ci.datasets.load("earthquakes"), model={"past_obs": 1})
    >>> fit["link"], fit.results.model.name
    ('identity', 'Poisson INGARCH(1,0)')
    """

    def __init__(self, results: INGARCHResults, layout: Layout) -> None:
        if specification(results.model).dist == "negbin" and not _inverse_size(results):
            poisson = with_options(results.model, dist="poisson")
            results = poisson.from_estimate(
                Estimate(results.estimate.params[:-1], results.estimate.status), results.options
            )
        self.results, self._layout = results, layout
        spec = specification(results.model)
        lazy: dict[str, Callable[[], Any]] = {
            "coefficients": partial(layout.vector, results.estimate.params),
            "start": self._start,
            "residuals": partial(getattr, results, "resid"),
            "fitted.values": partial(getattr, results, "fittedvalues"),
            "linear.predictors": self._linear_predictors,
            "response": self._response,
            "logLik": partial(getattr, results, "llf"),
            "score": self._score,
            "info.matrix": self._info_matrix,
            "info.matrix_corrected": self._corrected_matrix,
            "call": self._call,
            "n_obs": partial(len, results.model.data),
            "n_eff": partial(int, results.nobs),
            "ts": self._ts,
            "model": partial(model_list, layout, spec.external),
            "xreg": self._xreg,
        }
        super().__init__(
            {
                **{name: Deferred(compute) for name, compute in lazy.items()},
                "link": spec.link,
                "distr": "poisson" if spec.dist == "poisson" else "nbinom",
                "distrcoefs": Deferred(self._distrcoefs),
                "sigmasq": _inverse_size(results),
            }
        )

    def summary(self, *args: Any, **options: Any) -> Any:
        """The same as ``summary(fit, ...)``."""
        return GENERICS["summary"](self, *args, **options)

    def predict(self, *args: Any, **options: Any) -> Any:
        """The same as ``predict(fit, ...)``."""
        return GENERICS["predict"](self, *args, **options)

    def __repr__(self) -> str:
        cells = format_numbers(self["coefficients"], 4)
        lines = ["", "Call:", self["call"], "", "Coefficients:"]
        lines += [*named_vector(self._layout.names, cells, gap=2), ""]
        if self["distr"] == "nbinom":
            sigmasq = format_number(self["sigmasq"])
            lines += [f"Overdispersion coefficient 'sigmasq' was estimated to be {sigmasq}.", ""]
        return "\n".join(lines)

    def __reduce__(self) -> tuple[Any, ...]:
        return TSGLM, (self.results, self._layout)

    def _seen_with(self, compat: bool | None) -> TSGLM:
        """This fit with another `compat`; None keeps its own."""
        if compat is None or bool(compat) == self._layout.compat:
            return self
        return TSGLM(self.results, replace(self._layout, compat=bool(compat)))

    # These three are in the order of our parameters.

    @cached_property
    def _gradients(self) -> Floats:
        return (short_gradients if self._layout.compat else mean_gradients)(self.results)

    @cached_property
    def _poisson_information(self) -> Floats:
        return gram(self._gradients, 1 / self.results.predictive.laws.mean)

    @cached_property
    def _score_variance(self) -> Floats:
        laws = self.results.predictive.laws
        return gram(self._gradients, laws.var / laws.mean**2)

    def _start(self) -> pd.Series:
        return start_values(self.results.model.data.values, self["link"], self._layout)

    def _linear_predictors(self) -> Labelled:
        means = self.results.predictive.laws.mean
        return self._label(np.log(means) if self["link"] == "log" else means.copy(), "nu")

    def _response(self) -> Labelled:
        return self._label(self.results.observed, "response")

    def _label(self, values: np.ndarray, name: str) -> Any:
        return self.results.model.data.label(values, self.results.predictive.times, name)

    def _score(self) -> pd.Series | None:
        if not self._layout.score:
            return None
        return self._layout.vector(
            (self.results.observed / self.results.predictive.laws.mean - 1) @ self._gradients
        )

    def _info_matrix(self) -> pd.DataFrame | None:
        info = self._layout.info
        if info == "none":
            return None
        matrix = self._poisson_information if info == "score" else poisson_information(self.results)
        if info == "sandwich":
            matrix = matrix @ np.linalg.lstsq(self._poisson_information, matrix, rcond=None)[0]
        return self._layout.matrix(matrix)

    def _corrected_matrix(self) -> pd.DataFrame | None:
        return None if self._layout.info == "none" else self._layout.matrix(self._score_variance)

    def _ts(self) -> Labelled:
        data = self.results.model.data
        return data.label(data.values.copy(), name=data.name)

    def _xreg(self) -> pd.DataFrame:
        model = self.results.model
        return xreg_frame(model.data.exog, len(model.data), self._layout.xreg_names)

    def _distrcoefs(self) -> pd.Series | None:
        return (
            pd.Series({"size": self.results.estimate.params[-1]})
            if self["distr"] == "nbinom"
            else None
        )

    def _call(self) -> str:
        return call_text(self.results.model, self._layout)


def start_values(counts: np.ndarray, link: str, layout: Layout) -> pd.Series:
    """R's default start: the mean of the transformed counts, and no other effect."""
    level = np.log1p(counts).mean() if link == "log" else counts.mean()
    return layout.vector(level * np.eye(1, len(layout.names))[0])


def model_list(layout: Layout, external: Iterable[bool]) -> RList:
    """R's ``model``, which `tsglm` takes back as it is."""
    return RList(
        {
            "past_obs": list(layout.past_obs) or None,
            "past_mean": list(layout.past_mean) or None,
            "external": list(external),
        }
    )


def xreg_frame(matrix: Floats | None, n: int, names: Iterable[str]) -> pd.DataFrame:
    """R's ``xreg``, which may have no columns."""
    return pd.DataFrame(
        np.empty((n, 0)) if matrix is None else matrix, columns=list(names), copy=True
    )


def call_text(model: Any, layout: Layout, function: str = "tsglm") -> str:
    """The call that gives this model in R. It is for reading, and is never run."""
    spec = specification(model)
    entries = {"past_obs": layout.past_obs, "past_mean": layout.past_mean}
    parts = {name: _r_vector(map(str, lags)) for name, lags in entries.items() if lags}
    if any(spec.external):
        parts["external"] = _r_vector(str(flag).upper() for flag in spec.external)
    arguments = {
        "ts": "ts" if model.data.name is None else str(model.data.name),
        "model": parts and f"list({', '.join(_assignments(parts))})",
        "xreg": spec.external and "xreg",
        "link": spec.link == "log" and '"log"',
        "distr": spec.dist == "negbin" and '"nbinom"',
        "info": layout.info != "score" and f'"{layout.info}"',
        "init.method": spec.init != "marginal" and f'"{spec.init}"',
        "init.drop": model.n_conditioned and "TRUE",
    }
    lines = [f"{function}("]
    for assignment in _assignments(arguments):
        if len(lines[-1]) > _CALL_WIDTH:
            lines.append("    ")
        lines[-1] += f"{assignment}, "
    return "\n".join(lines).removesuffix(", ") + ")"


def _assignments(values: Mapping[str, Any]) -> list[str]:
    return [f"{name} = {text}" for name, text in values.items() if text]


def _r_vector(texts: Iterable[str]) -> str:
    first, *rest = texts
    return f"c({', '.join([first, *rest])})" if rest else first


def _inverse_size(results: INGARCHResults) -> float:
    shapes = kernel_params(results)[specification(results.model).n_mean :]
    return float(shapes[0]) if len(shapes) else 0.0
