"""The INAR(p) model."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from countinar.core._arguments import check_choice, check_integer
from countinar.core._errors import TooShortError
from countinar.core._series import MISSING, check_counts
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.laws._families import FAMILIES
from countinar.models.base._model import Model
from countinar.models.inar._results import INARResults
from countinar.processes._inar import MAX_ORDER

INNOVATIONS = ("semiparametric", "poisson", "geometric", "negbin", "genpoisson", "zip", "zinb")
METHODS = ("ml", "moments", "cls")
SOLVERS = ("cvxpy", "native")
SEARCHES = ("local", "global")


class INAR(Model):
    """The integer-valued autoregression X_t = alpha_1 o X_{t-1} + ... + alpha_p o X_{t-p} + e_t.

    Each ``o`` is an independent binomial thinning: every individual counted at that lag survives
    with probability alpha. The innovations e_t are independent and share one law.

    Parameters
    ----------
    x : array_like
        The counts: a list, a NumPy array, or a pandas or polars series.
    p : int
        The order, from 0 (independent counts) to 100. The likelihood is conditional on the first
        p values.
    innovation : str
        "semiparametric" leaves the law of e_t free (Drost, van den Akker and Werker 2009). The
        families are "poisson", "geometric", "negbin", "genpoisson" (generalised Poisson), and
        "zip" and "zinb" (zero-inflated Poisson and negative binomial).
    missing : {"raise", "skip"}
        With "skip", a count enters the likelihood only if it and the p before it are present.

    Examples
    --------
    >>> import countinar as ci
    >>> quakes = ci.datasets.load("earthquakes")
    >>> fit = ci.INAR(quakes, innovation="negbin").fit()
    >>> fit.params.round(2).to_dict()
    {'alpha.L1': 0.5, 'mean': 9.77, 'size': 5.14}
    >>> fit.forecast(2).interval(0.9).loc[2008].to_dict()
    {'lower': 8, 'upper': 29}
    """

    #: A fit of a lower order, which the search also tries as a start.
    _start: INARResults | None = None
    #: The position in the data of the first of `_values`, which are the counts to be fitted.
    _offset = 0

    def __init__(
        self, x: SeriesLike, p: int = 1, innovation: str = "semiparametric", missing: str = "raise"
    ) -> None:
        if type(p) is not int or not 0 <= p <= MAX_ORDER:
            p = check_integer(p, "p", limit=MAX_ORDER)
        self._p = p
        self._innovation = check_choice(innovation, "innovation", INNOVATIONS)
        if missing is None:
            check_choice(missing, "missing", ("raise", "skip"))
        self._missing = missing
        self._data = data = check_counts(x, missing)
        self._values: Ints = data.values
        self._nobs = len(self._times) if data.n_missing else len(data.values) - p
        if self._nobs < 1:
            self._refuse_length(p)

    @property
    def name(self) -> str:
        """A short description, such as "Poisson INAR(1)"."""
        family = FAMILIES.get(self._innovation)
        return f"{family.title if family else 'semi-parametric'} INAR({self._p})"

    def fit(
        self,
        method: str = "ml",
        solver: str = "cvxpy",
        search: str = "local",
        l1: float | str = 0,
        l2: float | str = 0,
        shape: str | Callable[..., Any] | None = None,
    ) -> INARResults:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"ml", "moments", "cls"}
            Conditional maximum likelihood, Yule-Walker moments or conditional least squares. With
            the last two, a semi-parametric pmf maximises the likelihood at that alpha.
        solver : {"cvxpy", "native"}
            What maximises a semi-parametric likelihood over the innovations' pmf. The two agree
            to 1e-6 and "native" is far quicker. Parametric fits are always compiled.
        search : {"local", "global"}
            A semi-parametric fit climbs from the Yule-Walker estimate, or looks for the highest
            of all maxima. Parametric fits always look for the highest.
        l1, l2 : float or "cv"
            Penalties on the absolute and the squared steps of a semi-parametric pmf. "cv" chooses
            one by blocked cross-validation.
        shape : "decreasing" or callable, optional
            A constraint on a semi-parametric pmf. A function is given the cvxpy variable and
            returns constraints.

        Returns
        -------
        INARResults
        """
        options = {
            "method": check_choice(method, "method", METHODS),
            "solver": check_choice(solver, "solver", SOLVERS),
            "search": check_choice(search, "search", SEARCHES),
            "l1": l1,
            "l2": l2,
            "shape": shape,
        }
        if self._data.minimum == self._data.maximum:
            self._data.require_variation(f"The {self.name} fit")
        return _estimator(self._innovation).fit(self, options)

    def fix(self, params: Any) -> INARResults:
        """Results at the given parameters, with no search.

        Parameters
        ----------
        params : sequence, mapping or pandas.Series
            ``alpha.L1``, ..., then the innovations' ``mean`` (``lambda`` for Poisson) and their
            ``size``, ``dispersion`` or ``zero_prob``, or the probabilities ``g0``, ``g1``, ...

        Returns
        -------
        INARResults
        """
        return _estimator(self._innovation).fix(self, params)

    def _specification(self) -> dict[str, Any]:
        return {"p": self._p, "innovation": self._innovation, "missing": self._missing}

    def _restore(self, values: Floats, options: Mapping[str, Any], converged: bool) -> INARResults:
        return _estimator(self._innovation).restore(self, values, options, converged)

    def _fit_block(self, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
        return _estimator(self._innovation).fit_block(self, paths, options)

    def _nested(self, order: int, start: INARResults | None = None) -> INAR:
        """This model on the sample that a model of the higher `order` would use.

        A search also tries `start`, a fit of a lower order, so the likelihood cannot fall with
        the order.
        """
        model = copy.copy(self)
        times = _complete_times(self._data.values, max(order, self._p))
        if not len(times):
            self._refuse_length(order)
        # Each complete stretch loses the head that only the lower order could use.
        used = np.zeros(len(self._data), dtype=bool)
        for lag in range(self._p + 1):
            used[times - lag] = True
        model._offset = int(times[0]) - self._p
        model._values = np.where(used, self._data.values, MISSING)[model._offset :]
        model._times, model._nobs, model._start = times, len(times), start
        return model

    @cached_property
    def _times(self) -> Ints:
        """The positions in the data of the counts in the likelihood."""
        return _complete_times(self._data.values, self._p)

    def _refuse_length(self, p: int) -> None:
        remedy = "Lower p, or use a longer series."
        self._data.require_length(p + 1, f"An INAR({p}) model", remedy)
        raise TooShortError(
            f"An INAR({p}) model needs {p + 1} observed values in a row, and the gaps leave no "
            f"such stretch. {remedy}"
        )


@cache
def _estimator(innovation: str) -> ModuleType:
    kind = "semiparametric" if innovation == "semiparametric" else "parametric"
    return import_module(f"countinar.models.inar._{kind}")


def _complete_times(values: Ints, p: int) -> Ints:
    gaps_before = np.concatenate([[0], np.cumsum(values == MISSING)])
    return p + np.flatnonzero(gaps_before[p + 1 :] == gaps_before[: max(len(values) - p, 0)])
