"""The score statistic for interventions, written plainly, with or without R's faults."""

import numpy as np

from countinar.r import tscount


def intervention_statistic(fit, tau, delta, external, as_r):
    """With `as_r`: the shortened derivative, and the linear predictor in place of the mean."""
    columns = tscount.interv_covariate(fit.n_obs, tau, delta)
    k, r = len(fit.coefficients), columns.shape[1]
    enlarged = tscount.tsglm(
        fit.ts,
        {**fit.model, "external": [*fit.model["external"], *[external] * r]},
        np.hstack([fit.xreg, columns]),
        fit.link,
        coefficients=[*fit.coefficients, *np.zeros(r)],
        compat=as_r,
    )
    rows = enlarged._gradients
    weights = 1 / np.asarray(fit.linear_predictors if as_r else fit.fitted_values) + fit.sigmasq
    information = enlarged.info_matrix.to_numpy()
    contrast = np.hstack([-information[k:, :k] @ np.linalg.inv(information[:k, :k]), np.eye(r)])
    score = enlarged.score.to_numpy()[k:]
    return score @ np.linalg.solve(contrast @ (rows.T * weights) @ rows @ contrast.T, score)
