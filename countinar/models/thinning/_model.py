"""The ThinningAR model and its maximum likelihood fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from countinar._ext.bindings import thinning
from countinar.core._arguments import check_choice
from countinar.core._errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DegenerateSeriesError,
    IdentificationWarning,
    LimitError,
    PoissonLimitWarning,
    TooShortError,
    warn,
)
from countinar.core._limits import check_limit
from countinar.core._series import MISSING, check_counts
from countinar.core._status import DEGENERATE, OK, TOO_LARGE
from countinar.core._types import Floats, Ints, SeriesLike
from countinar.models.base._model import Model, ordered_params
from countinar.models.thinning._results import PARAMETERS, ThinningARResults
from countinar.processes._branching import NBIINARProcess, NBINARProcess
from countinar.processes._common_component import GPQINARProcess, NBRCINARProcess
from countinar.processes._thinning import ThinningProcess

KINDS: dict[str, type[ThinningProcess]] = {
    "nb_rcinar": NBRCINARProcess,
    "nb_inar": NBINARProcess,
    "nb_iinar": NBIINARProcess,
    "gp_qinar": GPQINARProcess,
}


class ThinningAR(Model):
    """A first-order thinning model with a negative binomial or generalised Poisson marginal law.

    All four kinds have the same parameters: the marginal `mean`, the marginal `dispersion`
    (variance over mean) and the autocorrelation `rho`. At a dispersion of 1 each is the Poisson
    INAR(1). The likelihood is conditional on the first count.

    Parameters
    ----------
    x : array_like
        The counts, up to 200,000.
    kind : {"nb_rcinar", "nb_inar", "nb_iinar", "gp_qinar"}
        Thinning with a random probability, binomial thinning or iterated thinning, each with a
        negative binomial law; or quasi-binomial thinning with a generalised Poisson law.
    missing : {"raise", "skip"}
        "skip" leaves each gap, and the count after it, out of the likelihood.

    Examples
    --------
    >>> import countinar as ci
    >>> fit = ci.ThinningAR(ci.datasets.load("earthquakes"), kind="nb_iinar").fit()
    >>> fit.params.index.tolist()
    ['mean', 'dispersion', 'rho']
    >>> fit.forecast(3).method
    'exact'
    """

    def __init__(self, x: SeriesLike, kind: str = "nb_rcinar", missing: str = "raise") -> None:
        self._kind = check_choice(kind, "kind", KINDS)
        self._missing = check_choice(missing, "missing", ("raise", "skip"))
        self._process_type = KINDS[kind]
        self._data = data = check_counts(x, missing)
        data.require_length(2, "A first-order model")
        remedy = "Count in larger units, or use INGARCH."
        check_limit(data.maximum, thinning.MAX_COUNT, "The largest count", remedy)
        self._nobs = len(self._times()) if data.n_missing else len(data) - 1
        if not self._nobs:
            raise TooShortError(
                "A first-order model needs two observed values in a row, and the gaps leave none. "
                "Use a longer series."
            )

    @property
    def name(self) -> str:
        """A short description, such as "NB-RCINAR(1)"."""
        return f"{self._kind.upper().replace('_', '-')}(1)"

    def fit(self, method: str = "ml") -> ThinningARResults:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"ml"}
            Conditional maximum likelihood.

        Returns
        -------
        ThinningARResults
        """
        options = {"method": check_choice(method, "method", ("ml",))}
        thetas, llfs, statuses = thinning.fit_rows(
            self._process_type._kind, self._data.values[None]
        )
        self._refuse(statuses[0])
        values = thetas[0]
        values[1] += 1
        results = ThinningARResults(self, values, options, bool(statuses[0] == OK))
        results.llf = float(llfs[0])
        _warn_of_trouble(results)
        return results

    def fix(self, params: Any) -> ThinningARResults:
        """Results at the given parameters, with no search.

        Parameters
        ----------
        params : sequence, mapping or pandas.Series
            ``mean``, ``dispersion`` and ``rho``.

        Returns
        -------
        ThinningARResults
        """
        return self._restore(params, {}, True)

    def _specification(self) -> dict[str, Any]:
        return {"kind": self._kind, "missing": self._missing}

    def _restore(
        self, values: Floats, options: Mapping[str, Any], converged: bool
    ) -> ThinningARResults:
        results = ThinningARResults(self, ordered_params(values, PARAMETERS), options, converged)
        _ = results.process  # which checks the ranges
        return results

    def _fit_block(self, paths: np.ndarray, options: Mapping[str, Any]) -> tuple[Floats, Ints]:
        paths = np.ascontiguousarray(paths, dtype=np.int64)
        values, _, statuses = thinning.fit_rows(self._process_type._kind, paths)
        values[:, 1] += 1
        return values, statuses

    def _times(self) -> Ints:
        present = self._data.values != MISSING
        return 1 + np.flatnonzero(present[1:] & present[:-1])

    def _refuse(self, status: int) -> None:
        if status == TOO_LARGE:
            raise LimitError(
                f"The likelihood of the {self.name} has more than {thinning.MAX_WORK:,.0f} "
                "terms. Count in larger units, use a shorter series, or use INGARCH."
            )
        if status == DEGENERATE:
            self._data.require_variation(f"The {self.name} fit")
            raise DegenerateSeriesError(
                f"The {self.name} cannot be fitted, because the counts in its sample do not vary. "
                "Use a longer period."
            )


def _warn_of_trouble(results: ThinningARResults) -> None:
    mean, dispersion, rho = results._values.tolist()
    if not results.converged:
        warn(
            f"The search for the {results.model.name} did not converge, so the estimates are only "
            "the best that it found. Try another kind, and look for outliers.",
            ConvergenceWarning,
        )
    if results.nobs <= len(PARAMETERS):
        warn(
            f"3 parameters were estimated from {results.nobs} observations, which cannot "
            "determine them. Use a longer series.",
            IdentificationWarning,
        )
    if dispersion == 1:
        warn(
            "The counts show no overdispersion, so dispersion is at its Poisson limit, 1. "
            'INAR(x, innovation="poisson") says as much with fewer parameters.',
            PoissonLimitWarning,
        )
    bounds = {
        "rho is 0": rho == 0,
        "rho is all but 1, so the series may not be stationary": rho >= thinning.MAX_RHO,
        "the mean is all but 0": mean < 100 * thinning.MIN_MEAN,
        "the marginal law is as wide as it may be": max(mean, dispersion)
        > 0.99 * thinning.MAX_SCALE,
    }
    if any(bounds.values()):
        facts = "; ".join(fact for fact, holds in bounds.items() if holds)
        warn(
            f"The estimate lies on a bound: {facts}. Standard errors and intervals from the "
            "normal approximation are unreliable there.",
            BoundaryWarning,
        )
