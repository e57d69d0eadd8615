"""A covariate far from zero fits like its standardised form, under every start."""

import numpy as np
import pytest

import countinar as ci

N = 200
FAR = 1e6 + 1000 * np.arange(N + 3)
CENTRE, SCALE = FAR[:N].mean(), FAR[:N].std()
STANDARD = (FAR - CENTRE) / SCALE
COUNTS = ci.processes.INGARCHProcess(0.6, [0.4], [0.25], link="log", exog_coefs=[0.15]).simulate(
    N, rng=1, exog=STANDARD[:N]
)


def fits(**options):
    return [ci.INGARCH(COUNTS, link="log", exog=x[:N], **options).fit() for x in (FAR, STANDARD)]


@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize("init", ["marginal", "iid", "firstobs", "mean"])
def test_estimates_and_their_covariance_are_those_of_the_standardised_fit(init, external):
    far, standard = fits(init=init, external=external)

    def rescaled(values):
        intercept, obs, mean, slope = values
        carried = (1 - mean) if external else 1
        return np.array([intercept - slope * CENTRE / SCALE * carried, obs, mean, slope / SCALE])

    values = standard.params.to_numpy()
    jacobian = np.array([rescaled(values + 1e-20j * step).imag * 1e20 for step in np.eye(4)]).T
    assert far.llf == pytest.approx(standard.llf, abs=1e-8)
    np.testing.assert_allclose(far.params, rescaled(values), rtol=1e-6)
    np.testing.assert_allclose(
        far.cov_params(), jacobian @ standard.cov_params().to_numpy() @ jacobian.T, rtol=1e-5
    )


def test_everything_after_the_fit_agrees(tmp_path):
    far, standard = fits()
    far.save(tmp_path / "fit.json")
    for fit in (far, ci.load(tmp_path / "fit.json"), far.model.fix(far.params)):
        ours, theirs = (
            result.append([7], exog=x[N : N + 1]).forecast(2, x[N + 1 :], rng=1).mean
            for result, x in ((fit, FAR), (standard, STANDARD))
        )
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    spreads = [
        result.forecast(1, x[N : N + 1], uncertainty="normal", rng=1).var
        for result, x in ((far, FAR), (standard, STANDARD))
    ]
    np.testing.assert_allclose(*spreads, rtol=1e-3)
    errors = [fit.bootstrap(20, rng=1).bse["obs.L1"] for fit in (far, standard)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-4)
    assert "Before the sample x1 = 1.0995e+06" in str(far.summary())


def test_origin_zero_starts_as_tscount_does():
    fit = ci.INGARCH(COUNTS, link="log", exog=FAR[:N], origin=0).fix([-1, 0.4, 0.2, 2e-6])
    assert fit.fittedvalues[0] == pytest.approx(np.exp(-1 / 0.4 + 2))


@pytest.mark.parametrize("options", [{"origin": [1, 2], "link": "log"}, {"origin": 5}])
def test_bad_origins(options):
    with pytest.raises(ci.CovariateError, match="origin"):
        ci.INGARCH(COUNTS, exog=FAR[:N], **options)
