"""The score test for interventions at known times, after Fokianos and Fried (2010, 2012)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from countinar.core._errors import CovariateError
from countinar.core._types import Floats
from countinar.models.base._estimate import Estimate
from countinar.models.ingarch._internal import mean_gradients
from countinar.models.ingarch._results import INGARCHResults
from countinar.stats._intervention_effects import (
    Effect,
    at_no_effect,
    check_effects,
    check_fit,
    covariates_end,
    describe_effect,
    fit_effects,
    with_effects,
)
from countinar.stats._limit_laws import ChiSquare
from countinar.stats._result import TestResult, name_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InterventionTest(TestResult):
    """The outcome of `intervention_test`: a `TestResult` that can also estimate the effects."""

    _null_fit: INGARCHResults
    _effects: Sequence[Effect]

    @cached_property
    def fit(self) -> INGARCHResults:
        """The model fitted again, with the interventions as its last covariates."""
        return fit_effects(self._null_fit, self._effects)


def intervention_test(
    fit: INGARCHResults, tau: Any, delta: Any = 1.0, *, external: Any = False
) -> InterventionTest:
    """Score test for interventions of known kinds at known times.

    The times must not come from looking at the series; for that use `detect_interventions`.

    Parameters
    ----------
    fit : INGARCHResults
        The model without the interventions.
    tau : int or sequence of int
        Where each intervention starts, as a position counted from 0.
    delta : float or sequence of float
        0 for a spike, 1 for a level shift, and in between for an effect that decays at that rate.
    external : bool or sequence of bool
        Whether an effect stays out of the feedback through past means.

    Returns
    -------
    InterventionTest
        The statistic is referred to chi-squared with a degree of freedom for each intervention.
        Rises and falls both count.

    Examples
    --------
    >>> import countinar as ci
    >>> coal = ci.datasets.load("coal_disasters")
    >>> fit = ci.INGARCH(coal, p=1, q=0).fit()
    >>> test = ci.stats.intervention_test(fit, tau=coal.index.get_loc(1887), delta=1)
    >>> test.pvalue < 0.001
    True
    >>> bool(test.fit.params["shift_36"] < 0)
    True
    """
    fit = check_fit(fit)
    data = fit.model.data
    effects = check_effects(len(data), tau, delta, external)
    statistic, scores = score_statistic(fit, effects, *weighting(fit))
    law = ChiSquare(len(effects))
    return InterventionTest(
        name="Score test for interventions at known times",
        statistic=statistic,
        pvalue=float(law.pvalue(statistic)),
        alternative=", ".join(describe_effect(fit, effect) for effect in effects),
        _symbol="X-squared",
        _data_name=name_of(data),
        parameters={"df": law.df},
        _critical=law.critical_value,
        _null_fit=fit,
        _effects=[e._replace(falling=bool(s < 0)) for e, s in zip(effects, scores, strict=True)],
    )


def score_statistic(
    fit: INGARCHResults, effects: Sequence[Effect], variance_weights: bool, orthogonal: bool
) -> tuple[float, Floats]:
    """The statistic for the effects, and the one-step estimate of each."""
    model = with_effects(fit.model, effects)
    values = at_no_effect(fit, model)
    larger = model.from_estimate(Estimate(values), {})
    is_new = np.zeros(mean_gradients(larger).shape[1], dtype=bool)
    is_new[covariates_end(fit) : covariates_end(larger)] = True

    laws = larger.predictive.laws
    roots = 1 / np.sqrt(np.maximum(laws.var if variance_weights else laws.mean, 1e-200))
    gradients = mean_gradients(larger) * roots[:, None]
    own, new = gradients[:, ~is_new], gradients[:, is_new]
    own = own / np.maximum(np.linalg.norm(own, axis=0), 1e-200)
    unexplained = new - own @ np.linalg.lstsq(own, new, rcond=1e-8)[0]
    scores = (unexplained if orthogonal else new).T @ (roots * (larger.observed - laws.mean))
    scaled = unexplained / np.maximum(np.linalg.norm(new, axis=0), 1e-200)
    if np.linalg.svd(scaled, compute_uv=False).min() ** 2 < 1e-9:
        raise CovariateError(
            "These interventions cannot be told apart from each other or from the model's own "
            "terms, or they fall where no count is in the likelihood. Change tau or delta."
        )
    covariance = (unexplained.T * (laws.var * roots**2)) @ unexplained
    steps = np.linalg.solve(covariance, scores)
    return float(scores @ steps), steps


def weighting(fit: INGARCHResults) -> tuple[bool, bool]:
    """Whether to weight by the fitted law's variance, and whether the mean was estimated."""
    return fit.method == "ml", bool(fit.options)
