import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from countinar.processes import INGARCHProcess
from tests.reference import recorded_cases

# Each law with its variance at the mean m, written out apart from the code under test.
LAWS = {
    "poisson": ({}, lambda m: m),
    "geometric": ({}, lambda m: m + m**2),
    "negbin": ({"size": 6}, lambda m: m + m**2 / 6),
    "negbin1": ({"dispersion": 2.5}, lambda m: 2.5 * m),
    "genpoisson": ({"dispersion": 2}, lambda m: 2 * m),
    "neyman": ({"dispersion": 1.8}, lambda m: 1.8 * m),
    "zip": ({"zero_prob": 0.2}, lambda m: m + m**2 / 4),
    "zinb": ({"size": 5, "zero_prob": 0.2}, lambda m: m + m**2 / 2),
    "binomial": ({"trials": 12}, lambda m: m - m**2 / 12),
    "gamma": ({"shape": 4}, lambda m: m**2 / 4),
}


def assert_mean(sample, expected):
    assert abs(np.mean(sample) - expected) <= 5 * np.std(sample) / np.sqrt(len(sample))


@pytest.mark.parametrize("dist", LAWS)
def test_moments_follow_the_closed_form_and_the_paths(dist):
    shapes, variance = LAWS[dist]
    process = INGARCHProcess(2, 0.25, 0.35, dist=dist, **shapes)
    mean, share = 5, 0.25**2 / (1 - 0.6**2)
    curvature = (variance(2) - 2 * variance(1)) / 2
    var = variance(mean) * (1 + share) / (1 - curvature * share)
    first = 0.25 * (1 - 0.35 * 0.6) / (1 - 0.6**2 + 0.25**2)
    assert_allclose([process.mean, process.var], [mean, var], rtol=1e-12)
    assert_allclose(process.acf(3), [1, first, first * 0.6, first * 0.36], rtol=1e-12)

    x = process.simulate(2, size=40_000, rng=1) - mean
    assert_mean(x[:, 0], 0)
    assert_mean(x[:, 0] ** 2, var)
    assert_mean(x[:, 0] * x[:, 1], var * first)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_means_obey_the_recursion(link):
    n, source = 1300, np.random.default_rng(2)
    exog, exposure = source.random((n, 2)), source.uniform(0.5, 3, n)
    process = INGARCHProcess(
        0.4, {1: 0.3, 4: 0.1}, {2: 0.2}, link=link, exog_coefs=[0.5, 0.7], external=[False, True]
    )
    x, means = process.simulate(
        n, rng=3, exog=exog, exposure=exposure, start=[9, 1, 2, 3, 4], start_means=2,
        return_means=True,
    )  # fmt: skip
    log = link == "log"
    z = list(np.log1p([1, 2, 3, 4]) if log else [1, 2, 3, 4])
    m = [np.log(2) if log else 2] * 2
    for t in range(n):
        m.append(0.4 + 0.3 * z[-1] + 0.1 * z[-4] + 0.2 * m[-2] + 0.5 * exog[t, 0])
        z.append(np.log((x[t] + 1) / exposure[t]) if log else x[t] / exposure[t])
    predictors = m[2:] + 0.7 * exog[:, 1]
    assert_allclose(means, exposure * (np.exp(predictors) if log else predictors), rtol=1e-12)
    assert_mean((x - means) ** 2 / means, 1)


@given(
    st.sampled_from([{}, {"link": "log"}, {"dist": "negbin", "size": 2}]),
    st.floats(0.1, 2),
    st.floats(0, 0.5),
    st.floats(0, 0.3),
    st.integers(1, 1200),
)
def test_a_path_depends_on_its_seed_and_number_alone(options, intercept, beta, alpha, n):
    process = INGARCHProcess(intercept, beta, alpha, **options)
    paths = process.simulate(n, size=3, rng=4)
    assert_array_equal(paths[0], process.simulate(n, rng=4))
    # An exposure takes the general loop in place of the first-order one.
    assert_array_equal(paths, process.simulate(n, size=3, rng=4, exposure=1))
    assert_array_equal(paths, pickle.loads(pickle.dumps(process)).simulate(n, size=3, rng=4))


def test_autocovariances_match_the_moving_average_weights():
    from scipy.signal import lfilter

    process = INGARCHProcess(1, {1: 0.2, 3: 0.15}, {2: 0.1, 5: 0.3})
    impulse = np.eye(1, 3000)[0]
    weights = lfilter([1, 0, -0.1, 0, 0, -0.3], [1, -0.2, -0.1, -0.15, 0, -0.3], impulse)
    expected = [4 * weights[: 3000 - lag] @ weights[lag:] for lag in range(21)]
    assert_allclose(process.var * process.acf(20), expected, rtol=1e-11)


@pytest.mark.parametrize("case", recorded_cases("tscount", "ingarch"))
def test_moments_match_tscount(case):
    args, results = case["args"], case["results"]
    process = INGARCHProcess(args["intercept"], args["past_obs"], args["past_mean"])
    assert_allclose([process.mean, process.var], [results["mean"], results["var"]], rtol=1e-10)
    assert_allclose(process.acf(args["lag.max"]), results["acf"], atol=1e-10)


@pytest.mark.parametrize("dist", ["poisson", "negbin1", "genpoisson", "neyman"])
def test_stationary_law_of_higher_orders_has_the_moments(dist):
    process = INGARCHProcess(1.5, [0.3, 0.1], {3: 0.3}, dist=dist, **LAWS[dist][0])
    pmf = process.stationary_pmf()
    counts = np.arange(len(pmf))
    assert_allclose([pmf @ counts, pmf @ (counts - 5) ** 2], [5, process.var], rtol=1e-9)


@pytest.mark.parametrize("dist", [name for name in LAWS if name not in ("gamma", "geometric")])
def test_stationary_law_is_invariant(dist):
    process = INGARCHProcess(2, 0.3, dist=dist, **LAWS[dist][0])
    pmf = process.stationary_pmf()
    counts = np.arange(len(pmf))
    assert_allclose(pmf @ process.transition_matrix(), pmf, atol=1e-11)
    assert_allclose(pmf @ (counts - process.mean) ** 2, process.var, rtol=1e-7)


@pytest.mark.parametrize("beta", [0.6, -0.5])
def test_log_linear_chain(beta):
    process = INGARCHProcess(0.8, beta, link="log")
    counts = np.arange(200)
    matrix = stats.poisson.pmf(counts, np.exp(0.8 + beta * np.log1p(counts))[:, None])
    assert_allclose(process.transition_matrix(199), matrix, atol=1e-13)
    pmf = np.linalg.matrix_power(matrix, 300)[0]
    centred = counts - pmf @ counts
    assert_allclose([process.mean, process.var], [pmf @ counts, pmf @ centred**2], rtol=1e-9)
    assert_allclose(process.acf([1]), pmf * centred @ matrix @ centred / process.var, rtol=1e-8)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: INGARCHProcess(1, 0.3, 0.2, link="log").mean, "log link"),
        (lambda: INGARCHProcess(1, 0.9, dist="negbin", size=1).var, "infinite"),
        (lambda: INGARCHProcess(1, 0.3, exog_coefs=1).acf(), "covariates"),
        (lambda: INGARCHProcess(1, 0.3, 0.2).transition_matrix(), "first-order"),
        (lambda: INGARCHProcess(1, 0.3, 0.2, dist="negbin", size=3).stationary_pmf(), "exact"),
        (lambda: INGARCHProcess(1, 0.3, dist="gamma", shape=2).stationary_pmf(), "continuous"),
    ],
)
def test_what_has_no_exact_form_is_refused(call, words):
    with pytest.raises(ci.UnsupportedError, match=words):
        call()


@pytest.mark.parametrize(
    "arguments",
    [
        {"intercept": 0},
        {"past_obs": 0.6, "past_mean": 0.4},
        {"past_obs": -0.1},
        {"past_obs": [1.0, -0.5], "link": "log"},
        {"past_obs": {0: 0.1}},
        {"past_obs": np.nan},
        {"dist": "negbin"},
        {"size": 3},
        {"past_obs": 0.8, "dist": "binomial", "trials": 4},
        {"exog_coefs": [1, 2], "external": [True, False, True]},
    ],
)
def test_bad_parameters_are_refused(arguments):
    with pytest.raises(ci.ParameterError):
        INGARCHProcess(**{"intercept": 1, **arguments})


def test_bad_drivers_and_explosions_are_refused():
    process = INGARCHProcess(1, 0.5, exog_coefs=1)
    for drivers in ({}, {"exog": [1, 2]}, {"exog": [1, np.nan, 1]}):
        with pytest.raises(ci.CovariateError):
            process.simulate(3, **drivers)
    with pytest.raises(ci.CovariateError, match="position 1"):
        process.simulate(3, exog=[0, 0, 0], exposure=[1, 0, 1])
    with pytest.raises(ci.ParameterError, match="negative"):
        process.simulate(3, exog=[0, -1e3, 0])
    with pytest.raises(ci.LimitError, match="explodes"):
        INGARCHProcess(1, 0.99, link="log").simulate(10)
    with pytest.raises(ci.LimitError):
        process.simulate(10**6, size=10**6)


def test_a_burn_in_that_cannot_suffice_is_reported():
    with pytest.warns(ci.ApproximationWarning, match="burn-in"):
        INGARCHProcess(1e-6, 1 - 1e-6).simulate(5, rng=0)


@pytest.mark.parametrize("slope", [-1.0, -1.5])
def test_a_strongly_alternating_softplus_process_can_be_simulated(slope):
    path = ci.processes.INGARCHProcess(5, slope, link="softplus").simulate(500, rng=1)
    assert np.corrcoef(path[1:], path[:-1])[0, 1] < -0.3
