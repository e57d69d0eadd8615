"""spINAR's parametric estimators, and its way of writing the innovation distributions."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from countinar.core._arguments import check_choice
from countinar.core._errors import PoissonLimitWarning, collect_warnings, warn
from countinar.core._status import OK
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.laws import Geometric, NegativeBinomial, Poisson
from countinar.laws._base import Law
from countinar.models.inar._model import INAR
from countinar.models.inar._parametric import fit_with_size
from countinar.r.spinar._common import check_flag, constant_estimate, is_constant, model_of

_METHODS = {"mom": "moments", "ml": "ml"}
INNOVATIONS = {"poi": "poisson", "geo": "geometric", "nb": "negbin"}
NAMES = {"poi": ["lambda"], "geo": ["prob"], "nb": ["r", "prob"]}
_NO_INNOVATIONS = {"poi": [0.0], "geo": [1.0], "nb": [1.0, 1.0]}
#: Stands for the Poisson limit, where r = inf and prob = 1 would lose the mean.
LARGEST_SIZE = 1e8
_LARGEST_MOMENT_PROB = 0.99


def spinar_est_param(
    x: SeriesLike, p: int, type: str, distr: str, *, compat: bool = False
) -> pd.Series:
    """Estimate an INAR(p) model with Poisson, geometric or negative binomial innovations.

    Parameters
    ----------
    x : array_like
        At least p + 1 counts, none missing.
    p : int
        The order.
    type : {"mom", "ml"}
        Moments or maximum likelihood.
    distr : {"poi", "geo", "nb"}
        The geometric distribution is prob (1 - prob)^k, and the negative binomial has the mean
        r (1 - prob) / prob. At its Poisson limit r is 1e8, with a warning.
    compat : bool
        For "nb", make r a whole number as R does, and use R's moment formula, which is wrong for
        p = 2.

    Returns
    -------
    pandas.Series
        ``alpha1``, ..., and then ``lambda``, or ``prob``, or ``r`` and ``prob``.

    Examples
    --------
    >>> import countinar as ci
    >>> from countinar.r import spinar
    >>> spinar.spinar_est_param(ci.datasets.load("earthquakes"), 1, "ml", "poi").round(2).to_dict()
    {'alpha1': 0.4, 'lambda': 11.56}
    """
    estimator = Estimator(type, distr, compat)
    model = estimator.model(x, p)
    names = [*(f"alpha{lag}" for lag in range(1, model.p + 1)), *NAMES[distr]]
    return pd.Series(estimator.estimate(model), index=names)


@dataclass(frozen=True)
class Estimator:
    """One of the parametric estimators, with its parameters in spINAR's layout."""

    type: str
    distr: str
    compat: bool

    def __post_init__(self) -> None:
        check_choice(self.type, "type", _METHODS)
        check_choice(self.distr, "distr", INNOVATIONS)
        check_flag(self.compat, "compat")

    def model(self, x: SeriesLike, p: int) -> INAR:
        """The model that this estimator fits."""
        return model_of(x, p, INNOVATIONS[self.distr])

    def constant(self, p: int) -> Floats:
        """The parameters of a constant series."""
        return constant_estimate(p, _NO_INNOVATIONS[self.distr])

    def estimate(self, model: INAR) -> Floats:
        """The parameters of the model's own series."""
        if is_constant(model):
            return self.constant(model.p)
        with collect_warnings() as caught:
            values = model.fit(_METHODS[self.type]).estimate.params
        for warning in caught:
            if not isinstance(warning, PoissonLimitWarning):
                warn(str(warning), warning.__class__)
            elif not (self.compat and self.type == "mom"):
                warn(
                    "The innovations show no overdispersion, so the negative binomial is at its "
                    f'Poisson limit, for which r = {LARGEST_SIZE:g} stands. Use distr="poi".',
                    PoissonLimitWarning,
                )
        return self._convert(values[None].copy(), model.data.counts[None], model.p)[0]

    def estimate_rows(self, model: INAR, paths: Ints) -> tuple[Floats, Ints]:
        """The parameters and a status for each row of `paths`."""
        rows, statuses = model.fit_batch(paths, method=_METHODS[self.type])
        fitted = statuses == OK
        rows[fitted] = self._convert(rows[fitted], paths[fitted], model.p)
        return rows, statuses

    def law(self, parameters: Floats) -> Law:
        """The innovation distribution that ends the parameters."""
        if self.distr == "poi":
            return Poisson(parameters[-1])
        size, prob = parameters[-2:]
        if self.distr == "geo":
            return Geometric((1 - prob) / prob)
        return NegativeBinomial(size * (1 - prob) / prob, size) if size else Poisson(0)

    def _convert(self, rows: Floats, paths: Ints, p: int) -> Floats:
        """Rewrite rows of our own parameters, in place."""
        if self.distr == "geo":
            rows[:, p] = np.minimum(
                1 / (1 + rows[:, p]), _LARGEST_MOMENT_PROB if self.type == "mom" else 1
            )
        elif self.distr == "nb" and self.compat and self.type == "mom":
            rows[:, p], rows[:, p + 1] = _rounded_moments(paths, rows[:, :p].sum(axis=1))
        elif self.distr == "nb":
            if self.compat:
                for row, path in zip(rows, paths, strict=True):
                    row[:] = _best_whole_size(INAR(path, p, "negbin"), row)
            size = np.minimum(rows[:, p + 1], LARGEST_SIZE)
            rows[:, p], rows[:, p + 1] = size, size / (size + rows[:, p])
        return rows


def _rounded_moments(paths: Ints, persistence: Floats) -> tuple[Floats, Floats]:
    """R's r and prob: the first-order formula, whatever the order."""
    mean, variance = paths.mean(axis=1), paths.var(axis=1, ddof=1)
    spread = variance * (1 + persistence) - persistence * mean
    with np.errstate(divide="ignore"):
        prob = np.clip(mean / spread, 0, _LARGEST_MOMENT_PROB)
    return np.round(mean * (1 - persistence) * prob / (1 - prob)), prob


def _best_whole_size(model: INAR, values: Floats) -> Floats:
    if values[-1] >= LARGEST_SIZE:
        return values
    sizes = sorted({max(math.floor(values[-1]), 1), math.ceil(values[-1])})
    return max(
        (fit_with_size(model, values, size) for size in sizes), key=lambda f: f.llf
    ).estimate.params
