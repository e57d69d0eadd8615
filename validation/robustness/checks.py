"""What a fit, and whatever a user does with it next, must satisfy."""

import math
import warnings

import numpy as np

import countinar as ci
from validation.robustness.series import pick

#: No neighbour of an optimum may be higher by more than this, in units of log-likelihood.
GAIN_TOLERANCE = 1e-3
#: The shares of fits whose optimum is confirmed from outside the kernels, and that are put to use.
CONFIRMED_SHARE, FOLLOWED_SHARE = 0.15, 0.025


class Failure(Exception):
    """The product broke a promise."""


def require(condition, message):
    if not condition:
        raise Failure(message)


def judge(case):
    """Run a case. Returns how it ended, and the fit if there is one; raises if it failed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ci.CountinarWarning)
        try:
            fit = case.model(case.x, **case.specification).fit(**case.options)
        except ci.CountinarError as error:
            return type(error).__name__, None
        names = {warning.category.__name__ for warning in caught}
        require(fit.converged or "ConvergenceWarning" in names, "unconverged without a warning")
        _check_estimate(fit, names)
        if case.rng.random() < CONFIRMED_SHARE:
            confirm_optimum(case, fit)
        if case.rng.random() < FOLLOWED_SHARE:
            _follow_up(case, fit, caught)
    return "ConvergenceWarning" if not fit.converged else min(names, default="optimum"), fit


def _check_estimate(fit, warned):
    numbers = [*fit._values.tolist(), fit.llf]
    require(not any(map(math.isnan, numbers)), "NaN in the estimate")
    require(warned or all(map(math.isfinite, numbers)), "silent infinity in the estimate")
    if isinstance(fit, ci.models.SemiparametricResults):
        require(abs(fit.innovation_pmf.sum() - 1) < 1e-9, "the pmf does not sum to 1")
        require(not fit.converged or fit.optimality_gap <= 1e-5 * fit.nobs, "the gap is open")
    if isinstance(fit.model, ci.INGARCH):
        violation = fit.model._spec.violation(fit._values, fit.model.data.exog)
        require(violation is None, "the estimate breaks a constraint")
    elif isinstance(fit.model, ci.INAR):
        require(fit.alpha.sum(axis=-1).max() < 1, "the estimate breaks a constraint")


def confirm_optimum(case, fit):
    values = fit._values
    again = fit.model.fix(values).llf
    agree = math.isclose(again, fit.llf, rel_tol=1e-8, abs_tol=1e-6)
    require(agree, f"llf is {fit.llf}, and {again} after fix")
    if isinstance(fit, ci.models.SemiparametricResults):
        values = fit.alpha
    is_lag = [name.startswith(("alpha.", "obs.", "mean.", "rho")) for name in fit._names]
    lagged = fit._values[is_lag]
    # The estimators stop short of a unit root, and `fix` does not.
    inside = max([abs(lagged.sum()), *abs(lagged)]) < 1 - 1e-5
    inside &= not any("limit of" in bound or "reach 1" in bound for bound in fit.active_bounds)
    if fit.converged and inside and fit.method not in ("moments", "cls"):
        gain = _gain_nearby(case, fit, values)
        require(gain <= GAIN_TOLERANCE, f"not an optimum: a neighbour is higher by {gain:.3g}")


def _gain_nearby(case, fit, values):
    """The most that is gained along one parameter: at two small steps, and their parabola's top."""
    height, centre, size = _criterion(case, fit)
    # `fix` knows nothing of the search's bound on first_mean, or of its floor under a mean.
    free = [
        j
        for j, value in enumerate(values[:size])
        if fit._names[j] != "first_mean" and np.isfinite(value) and not 0 < value < 2e-8
    ]
    if not free:
        return 0
    j, step = pick(case.rng, free), np.zeros(len(values))
    step[j] = 1e-4 * (abs(values[j]) or 1e-2)
    down, up = height(values - step) - centre, height(values + step) - centre
    best = max(down, up)
    if -np.inf < down + up < 0 and (up - down) ** 2 > -8 * GAIN_TOLERANCE * (down + up):
        best = max(best, height(values + step * (down - up) / (down + up) / 2) - centre)
    return best - 1e-12 * abs(centre)


def _criterion(case, fit):
    """What the estimator maximises, its value at the estimate, and how many parameters enter."""
    centre, size = fit.llf, len(fit._values)
    if isinstance(fit, ci.models.SemiparametricResults):
        pmf, size = fit.innovation_pmf, len(fit.alpha)

        def value(alpha):
            return fit.model.fix(np.concatenate([alpha, pmf])).llf

    elif fit.method == "ml":

        def value(values):
            return fit.model.fix(values).llf

    else:
        quasi, y, means = fit._quasi, fit.observed, fit.fittedvalues
        unit = np.mean(quasi.weights(means) * ((y - means) ** 2 + 1e-6 * means**2))
        centre = quasi.terms(y, means).sum() / unit
        size = fit.model._spec.n_mean if case.model is ci.INGARCH else size

        def value(values):
            return quasi.terms(y, fit.model.fix(values).fittedvalues).sum() / unit

    def height(values):
        try:
            with np.errstate(all="ignore"):
                return value(values)
        except (ci.ParameterError, ci.CovariateError):
            return -np.inf

    return height, centre, size


def _follow_up(case, fit, caught):
    steps = int(case.rng.integers(1, 6))
    future = {
        name: case.specification[name][-steps:]
        for name in ("exog", "exposure", "trials")
        if name in case.specification
    }
    paths = (
        {"n_paths": 200, "rng": 1} if case.model in (ci.INGARCH, ci.MeanModel, ci.GLARMA) else {}
    )

    def forecast():
        ahead = fit.forecast(steps, **future, **paths)
        _require_pmf(ahead.pmf)
        _require_pmf(ahead.total().pmf)
        return [ahead.mean, ahead.var, *ahead.interval().T]

    def pit():
        _require_pmf(fit.pit() / 10)
        return 0

    def summary():
        require("nan" not in str(fit.summary()).lower().split(), "NaN in the summary")
        return fit.bse

    new = np.nan_to_num(case.x[-steps:])
    uses = {
        "residuals": lambda: [fit.fittedvalues, fit.resid, fit.resid_pearson],
        "pit": pit,
        "scores": fit.scores,
        "forecast": forecast,
        "append": lambda: fit.append(new, **future).resid,
    }
    # Semi-parametric standard errors take hundreds of further fits.
    bootstrapped = isinstance(fit, ci.models.SemiparametricResults)
    if not bootstrapped or (case.options.get("solver") and np.nansum(case.x) < 200):
        uses["summary"] = summary
    for name, use in uses.items():
        try:
            numbers = np.asarray(use(), dtype=float)
        except ci.CountinarError:
            continue
        require(not np.isnan(numbers).any(), f"NaN in {name}")
        require(caught or np.isfinite(numbers).all(), f"silent infinity in {name}")


def _require_pmf(pmf):
    require((pmf >= -1e-12).all(), "a probability is negative or NaN")
    error = np.abs(pmf.sum(axis=-1) - 1).max()
    require(error < 1e-6, f"probabilities miss a sum of 1 by {error:.3g}")
