"""GLARMA against R's recorded results, a plain twin and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import countinar as ci
from tests.models.differences import search_scale_differences
from tests.models.glarma.twin import plain_filter, recorded_inputs
from tests.reference import recorded_cases

QUAKES = ci.datasets.load("earthquakes").to_numpy()
WAVE = {"wave": np.sin(np.arange(len(QUAKES)) / 5)}
KINDS = [
    (d, r) for d in ("poisson", "negbin", "binomial") for r in ("pearson", "score", "identity")
]


@pytest.mark.parametrize("case", recorded_cases("glarma", "cases"))
def test_recorded_cases(case):
    x, design, inputs = recorded_inputs(case)
    ours, theirs = case["countinar"], case["results"]
    model = ci.GLARMA(x, **ours["args"], exog=design.iloc[:, 1:], **inputs)
    at_theirs, fit = model.fix(ours["params"]), model.fit()
    assert at_theirs.llf == pytest.approx(ours["exact"]["loglik"], abs=1e-8, rel=0)
    times = np.array(theirs["t"]) - 1
    assert_allclose(at_theirs.resid_scaled[times], theirs["residuals"], atol=1e-6)
    assert fit.converged
    assert fit.llf >= ours["best"]["loglik"] - 1e-8
    assert list(fit.params.index) == list(ours["best"]["params"])
    assert_allclose(fit.bse, ours["best"]["bse"], rtol=1e-3)
    ahead = theirs["forecast"]
    exposure = None if ahead["newoffset"] is None else np.exp(ahead["newoffset"])
    forecast = at_theirs.forecast(1, [ahead["newdata"][1:]], exposure, trials=ahead["newm"])
    assert forecast.method == "exact"
    assert forecast.mean[0] == pytest.approx(ahead["mu"], abs=1e-6)


def random_case(seed, dist, residuals, level):
    rng, n = np.random.default_rng(seed), 40
    inputs = {"exog": {"u": rng.normal(size=n), "v": rng.uniform(1, 2, n)}}
    if dist == "binomial":
        inputs["trials"] = rng.integers(1, 2 * level, n)
        inputs["exposure"] = rng.uniform(1, 2, n)
        x = rng.binomial(inputs["trials"], 0.6).astype(float)
    else:
        inputs["exposure"] = level * rng.uniform(0.8, 1.2, n)
        x = rng.poisson(inputs["exposure"]).astype(float)
    x[rng.choice(n, seed % 3)] = np.nan
    p, q = [[], [1], [1, 3]][seed % 3], [[1], [], [2, 3], [1, 50]][seed % 4]
    model = ci.GLARMA(x, p, q, dist, residuals, intercept=seed % 5 > 0, missing="skip", **inputs)
    scale = {"pearson": level**-0.5, "score": 0.5, "identity": 1 / level}[residuals]
    params = {
        name: rng.uniform(-0.15, 0.15) * (scale if ".L" in name else 1)
        for name in model.param_names(0)
    }
    if dist == "negbin":
        params["size"] = [0.7, 12, 2000][seed // 3 % 3]
    return model, params, plain_filter(x, params, dist, residuals, **inputs)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.sampled_from([3, 30, 600]))
def test_the_kernel_matches_its_twin_and_numerical_derivatives(seed, kind, level):
    model, params, (means, logs) = random_case(seed, *kind, level)
    fit = model.fix(params)
    assert_allclose(fit.fittedvalues, means, rtol=1e-11)
    assert_allclose(fit.llf, logs.sum(), rtol=1e-10)
    values = fit.estimate.params
    scores, hessian = model.score_obs(values), model.hessian(values)
    scale = np.sqrt(np.abs(hessian.diagonal()) + (scores**2).sum(axis=0)) + 1
    assert_allclose(model.score(values) / scale, scores.sum(axis=0) / scale, atol=1e-8)
    for function, exact in (
        (model.loglike_obs, scores),
        (model.score, hessian),
        (lambda at: model.predictive(at)[0].mean, model.mean_gradient(values)),
    ):
        numerical = search_scale_differences(model, function, values, 1e-4 / scale)
        assert_allclose(
            exact / scale, numerical / scale, atol=1e-6 * abs(exact / scale).max() + 1e-7
        )


@pytest.mark.parametrize(
    ("p", "q", "dist"), [(1, 1, "negbin"), (1, [2], "poisson"), (0, 2, "negbin")]
)
def test_another_optimiser_finds_no_more(p, q, dist):
    fit = ci.GLARMA(QUAKES, p, q, dist, "score", exog=WAVE).fit()

    def loss(values):
        params = dict(
            zip(fit.params.index, fit.params.values + fit.bse.values * values, strict=True)
        )
        return -plain_filter(QUAKES, params, dist, "score", WAVE)[1].sum()

    found = optimize.minimize(loss, np.full(len(fit.params), 0.3), method="BFGS", tol=1e-3)
    assert -found.fun == pytest.approx(fit.llf, abs=1e-5)
    for smaller in ((p, 0), (0, q)):
        assert fit.llf >= ci.GLARMA(QUAKES, *smaller, dist, "score", exog=WAVE).fit().llf - 1e-9


def test_without_lags_it_is_a_regression():
    group = np.arange(len(QUAKES)) % 2
    fit = ci.GLARMA(QUAKES, 0, 0, exog=group).fit()
    first, second = QUAKES[::2], QUAKES[1::2]
    assert_allclose(fit.params, np.log([first.mean(), second.mean() / first.mean()]))
    assert_allclose(fit.bse**2, [1 / first.sum(), 1 / first.sum() + 1 / second.sum()])


def test_the_origin_and_unit_of_a_covariate_do_not_matter():
    times = np.arange(len(QUAKES), dtype=float)
    near, far = (ci.GLARMA(QUAKES, exog=z).fit() for z in (times, 1e12 + 1e3 * times))
    assert far.llf == pytest.approx(near.llf, abs=1e-7)
    assert_allclose(far.bse[1:], near.bse[1:] * [1, 1e-3], rtol=1e-6)


def test_the_second_step_of_a_forecast_is_the_mixture_over_the_first():
    fit = ci.GLARMA([3, 0, 2], dist="binomial", trials=[4, 4, 5]).fix([0.1, 0.6])
    forecast = fit.forecast(2, trials=[6, 3], n_paths=40_000, rng=1)
    first = stats.binom.pmf(range(7), 6, forecast.mean[0] / 6)
    later = [fit.append([k], trials=6).forecast(trials=3).pmf[0] for k in range(7)]
    assert_allclose(forecast.pmf[0], first, atol=1e-12)
    assert_allclose(forecast.pmf[1, :4], first @ later, atol=4e-3)
    assert forecast.total().mean == pytest.approx(forecast.mean.sum(), rel=0.01)


def test_forecasts_are_exact_up_to_the_shortest_lag():
    fit = ci.GLARMA(QUAKES, q=[3]).fit()
    forecast = fit.forecast(3)
    means = np.exp(fit.params["intercept"] + fit.params["ma.L3"] * fit.resid_scaled[-3:])
    assert (forecast.method, fit.forecast(4).method) == ("exact", "simulation")
    assert_allclose(forecast.mean, means)
    assert_allclose(
        forecast.total().pmf[:90], stats.poisson.pmf(range(90), means.sum()), atol=1e-12
    )


def test_explosions_are_named():
    wild = ci.GLARMA([1, 0, 1], 1, 0).fix([0, 1.2])
    with pytest.raises(ci.EstimationError, match=r"paths .* explode within 60 steps"):
        wild.forecast(60, n_paths=200, rng=1)
    # One path in a hundred has a count, which takes the next mean past any limit.
    rare = ci.GLARMA([np.nan, 0, np.nan], residuals="identity", missing="skip").fix([-4.6, 40])
    with pytest.warns(ci.ApproximationWarning, match="of 10,000 paths .* explode"):
        rare.forecast(2, rng=1)
    assert wild.instability
    hopeless = ci.GLARMA(QUAKES).fix([0, 5])
    assert hopeless.llf == -np.inf
    with pytest.raises(ci.EstimationError, match="explodes at position 2"):
        _ = hopeless.fittedvalues


def test_limits_of_the_parameters_are_named():
    steady = np.random.default_rng(1).binomial(8, 0.5, 200)
    with pytest.warns(ci.PoissonLimitWarning):
        fit = ci.GLARMA(steady, dist="negbin").fit()
    assert fit.llf == pytest.approx(ci.GLARMA(steady).fit().llf, abs=1e-8)
    closed = np.arange(200) % 7 == 0
    with pytest.warns(ci.BoundaryWarning, match="no finite estimate"):
        ci.GLARMA(np.where(closed, 0, steady), residuals="score", exog=closed).fit()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"dist": "binomial"}, ci.CovariateError, "needs the number of trials"),
        ({"dist": "binomial", "trials": 20}, ci.InvalidCountsError, "above its trials"),
        ({"trials": 50}, ci.CovariateError, "belong to"),
        ({"dist": "zip"}, ci.ParameterError, "dist"),
        ({"residuals": "raw"}, ci.ParameterError, "residuals"),
        ({"q": [1, 1]}, ci.ParameterError, "repeats"),
        ({"q": [True]}, ci.ParameterError, "lag"),
        ({"q": [500]}, ci.TooShortError, "500 times"),
        ({"q": 0, "intercept": False}, ci.ParameterError, "no parameter"),
        ({"intercept": "no"}, ci.ParameterError, "True or False"),
        ({"exog": np.ones(107)}, ci.CovariateError, "constant"),
        ({"exog": {**WAVE, "b": 2 * WAVE["wave"]}, "intercept": False}, ci.CovariateError, "'b'"),
        ({"exog": {"ma.L1": WAVE["wave"]}}, ci.CovariateError, "name of a parameter"),
        ({"x": [4] * 30}, ci.DegenerateSeriesError, "4"),
        ({"x": [1, 2] * 9, "dist": "binomial", "trials": [1, 2] * 9}, ci.CountinarError, "equals"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        ci.GLARMA(**{"x": QUAKES, **arguments}).fit()


def test_a_constant_column_can_stand_for_the_intercept():
    fit = ci.GLARMA(QUAKES, exog={"one": np.ones(107), **WAVE}, intercept=False).fit()
    assert_allclose(fit.params.iloc[[1, 0, 2]], ci.GLARMA(QUAKES, exog=WAVE).fit().params, 1e-7)
    with pytest.raises(ci.CovariateError, match="future values"):
        fit.forecast(2)


def test_it_is_chosen_only_with_covariates():
    assert not ci.GLARMA.suits(ci.models.CountData(QUAKES))
    season = {"season": np.sin(np.arange(600) / 2)}
    truth = ci.GLARMA(np.ones(600), exog=season).fix([1.5, -0.25, 0.7])
    chosen = ci.select_order(truth.bootstrap_samples(1, 0, 1)[0], 1, 1, exog=season).best
    assert isinstance(chosen.model, ci.GLARMA)
