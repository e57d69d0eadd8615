"""The compiled API gives what the Python API gives."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from countinar.embed import ctypes_api as api
from tests.embed.calls import (
    EXOG,
    EXPOSURE,
    GAPPY,
    QUAKES,
    N,
    constant,
    fit,
    ints,
    next_law,
    owned,
    scalar,
    simulate,
    with_nan,
)

pytestmark = pytest.mark.filterwarnings("ignore::countinar.CountinarWarning")

INAR_LAWS = ["semiparametric", "poisson", "geometric", "negbin", "genpoisson", "zip", "zinb", "cmp"]
INGARCH_LAWS = ["poisson", "negbin", "negbin1", "genpoisson", "neyman", "zip", "zinb", "cmp"]
INITS = ["marginal", "iid", "firstobs", "zero", "mean", "estimate"]


def ingarch(law="poisson", link="identity", init="marginal"):
    codes = constant(law), constant("link", link), constant("init", init)
    return owned("ingarch", None, 1, None, 1, *codes, None, 0, 0)


def seasonal(link, init="marginal"):
    codes = api.CNT_NEGBIN, constant("link", link), constant("init", init)
    return owned("ingarch", ints([1, 3]), 2, ints([2]), 1, *codes, ints([0, 1]), 2, 2)


def seasonal_in_python(link, init="marginal"):
    return ci.INGARCH(
        with_nan(GAPPY), [1, 3], [2], "negbin", link, exog=EXOG, external=[False, True],
        exposure=EXPOSURE, init=init, drop_initial=2, missing="skip",
    )  # fmt: skip


@pytest.mark.parametrize("law", INAR_LAWS)
@pytest.mark.parametrize("p", [0, 1, 2])
def test_inar_fit_likelihood_path_and_stream(work, law, p):
    expected = ci.INAR(with_nan(GAPPY), p, law, missing="skip").fit(solver="native")
    with owned("inar", p, constant(law)) as model:
        params, llf = fit(work, model, api.CNT_FIT_ML, GAPPY)
        at = model, params, len(params)
        assert_allclose(params, expected.params, rtol=1e-12)
        again = scalar(api.cnt_log_likelihood, work, *at, GAPPY, N, None, None)
        assert_allclose([llf, again], expected.llf, rtol=1e-11)
        assert_array_equal(simulate(work, model, params, 5), expected.process.simulate(N, rng=5))
        with owned("stream", *at, QUAKES, p, None, None, None, 1) as stream:
            for count in QUAKES[p:]:
                assert api.cnt_stream_update(stream, count, None, 1, None, None) == api.CNT_OK
            pmf = expected.forecast(1).pmf[0]
            assert_allclose(next_law(stream)[: len(pmf)], pmf, atol=1e-12)


@pytest.mark.parametrize("law", ["semiparametric", "negbin"])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("moments", {"method": "moments"}),
        ("ls", {"method": "cls"}),
        ("ml_global", {"search": "global"}),
    ],
)
def test_other_inar_estimators(work, law, method, options):
    expected = ci.INAR(QUAKES, 1, law).fit(solver="native", **options)
    with owned("inar", 1, constant(law)) as model:
        params, llf = fit(work, model, constant("fit", method), QUAKES)
    assert_allclose([*params, llf], [*expected.params, expected.llf], rtol=1e-11)


@pytest.mark.parametrize("law", ["poisson", "semiparametric"])
def test_transitions_are_convolutions(work, law):
    innovation = stats.poisson(2.5).pmf(np.arange(80))
    params = np.array([0.4, 0.2, *([2.5] if law == "poisson" else innovation)])
    pasts, counts, logs = ints([[3, 9], [0, 0], [12, 1]]), ints([4, 0, 30]), np.empty(3)
    with owned("inar", 2, constant(law)) as model:
        at = model, params, len(params)
        assert api.cnt_inar_log_transitions(work, *at, pasts, counts, 3, logs) == api.CNT_OK
    for (last, before), count, found in zip(pasts, counts, logs, strict=True):
        survivors = np.convolve(*stats.binom([[last], [before]], [[0.4], [0.2]]).pmf(range(13)))
        assert_allclose(found, np.log(np.convolve(survivors, innovation)[count]), rtol=1e-11)


@pytest.mark.parametrize("law", INGARCH_LAWS)
@pytest.mark.parametrize("link", ["identity", "log", "softplus"])
def test_ingarch_fit_path_and_stream(work, law, link):
    expected = ci.INGARCH(QUAKES, dist=law, link=link).fit()
    with ingarch(law, link) as model:
        params, llf = fit(work, model, api.CNT_FIT_ML, QUAKES)
        assert_allclose([*params, llf], [*expected.params, expected.llf], rtol=1e-12)
        assert_array_equal(simulate(work, model, params, 6), expected.process.simulate(N, rng=6))
        with owned("stream", model, params, len(params), QUAKES, N, None, None, None, 1) as stream:
            pmf = expected.forecast(1).pmf[0]
            assert_allclose(next_law(stream)[: len(pmf)], pmf, atol=1e-12)


@pytest.mark.parametrize(
    "method", ["qmle", "negbin_qmle", "exponential_qmle", "ls", "wls", "moments"]
)
def test_other_ingarch_estimators(work, method):
    expected = ci.INGARCH(QUAKES, dist="negbin").fit(method)
    with ingarch("negbin") as model:
        params, _ = fit(work, model, constant("fit", method), QUAKES)
    assert_allclose(params, expected.params, rtol=1e-12)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_fit_with_covariates_exposure_and_gaps(work, link):
    expected = seasonal_in_python(link).fit()
    with seasonal(link) as model:
        params, llf = fit(work, model, api.CNT_FIT_ML, GAPPY, EXOG, EXPOSURE)
        stable = np.array([0.6, 0.3, 0.2, 0.25, 0.1, 0.05, 8.0])
        path = simulate(work, model, stable, 7, EXOG, EXPOSURE)
    assert_allclose([*params, llf], [*expected.params, expected.llf], rtol=1e-12)
    process = seasonal_in_python(link).fix(stable).process
    assert_array_equal(path, process.simulate(N, rng=7, exog=EXOG, exposure=EXPOSURE))


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("init", INITS)
def test_filter_and_stream_follow_the_python_means(work, link, init):
    params = np.array([0.6, 0.3, 0.2, 0.25, 0.1, 0.05, *[2.5] * (init == "estimate"), 8.0])
    expected, means, mean = (
        seasonal_in_python(link, init).fix(params),
        np.empty(N),
        ctypes.c_double(),
    )
    with seasonal(link, init) as model:
        call = model, params, len(params), GAPPY, N, EXOG, EXPOSURE
        assert api.cnt_ingarch_filter(work, *call, means) == api.CNT_OK
        assert_allclose(scalar(api.cnt_log_likelihood, work, *call), expected.llf, rtol=1e-12)
        used = (GAPPY >= 0) & (np.arange(N) >= 2)
        fitted = np.asarray(expected.fittedvalues)
        assert_allclose(means[used], fitted[used] if len(fitted) == N else fitted, rtol=1e-12)
        # A history that ends in a gap, and one shorter than the lags.
        for seen in [] if init == "mean" else [1, 52]:
            history = *call[:4], seen, EXOG, EXPOSURE, EXOG[seen], EXPOSURE[seen]
            with owned("stream", *history) as stream:
                for t in range(seen + 1, N):
                    api.cnt_stream_update(stream, GAPPY[t - 1], EXOG[t], EXPOSURE[t], mean, None)
                    assert_allclose(mean.value, means[t], rtol=1e-12)


def test_a_stream_outlives_its_inputs_and_a_failed_update():
    params, mean = np.array([0.1, 0.9, 1.0]), ctypes.c_double()
    with owned("ingarch", None, 1, None, 0, 0, api.CNT_LINK_LOG, 0, None, 1, 0) as model:
        row = np.zeros(1)
        stream = api.cnt_new_stream(model, params, 3, ints([4]), 1, row, None, row, 1, None)
    params[:] = np.nan
    assert api.cnt_stream_update(stream, 9, row + 900, 1, mean, None) == api.CNT_TOO_LARGE
    assert api.cnt_stream_update(stream, api.CNT_MISSING, row, 1, mean, None) == api.CNT_OK
    api.cnt_free_stream(stream)
    assert_allclose(mean.value, np.exp(0.1) * (1 + np.exp(0.1) * 5**0.9) ** 0.9)


@pytest.mark.parametrize("law", ["semiparametric", "negbin"])
def test_pgf_statistic(work, law):
    fitted = ci.INAR(QUAKES, 1, law).fit(solver="native")
    params = fitted.params.to_numpy()
    with owned("inar", 1, constant(law)) as model:
        found = scalar(api.cnt_pgf_statistic, work, model, params, len(params), QUAKES, N, 2, 3.0)
    expected = ci.stats.pgf_statistic(QUAKES, fitted.alpha, fitted.process.innovation, 2, 3.0)
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("x0", ["condition", "zero"])
@pytest.mark.parametrize(
    "name", [name[11:].lower() for name in api.__all__ if name.startswith("CNT_SERIAL_")]
)
def test_serial_statistics(work, name, x0):
    lags = 3 if name in ("q_acf", "q_pacf", "ljung_box") else 1
    options = constant("serial", name), lags, x0 == "zero"
    expected = ci.stats.serial_test(QUAKES, name, lags, x0=x0, n_resamples=19).statistic
    assert scalar(api.cnt_serial_statistic, work, *options, QUAKES, N) == expected


def test_compounding_statistic(work):
    expected, value = ci.stats.compounding_test(QUAKES, r=3), ctypes.c_double()
    means = expected.estimates["intercept"] + expected.estimates["obs.L1"] * QUAKES[:-1]
    sd = scalar(api.cnt_compounding_statistic, work, QUAKES[1:], means, N - 1, 3, value)
    assert_allclose([value.value, sd], [expected.statistic, expected.sd], rtol=1e-12)


def stationary(work, matrix):
    pmf = np.empty(len(matrix))
    return api.cnt_stationary_distribution(work, np.array(matrix, float), len(pmf), pmf), pmf


@pytest.mark.parametrize("mean", [3, 800])  # at 800 the first states are cut off by underflow
def test_stationary_distribution(work, mean):
    counts = np.arange(int(mean + 12 * mean**0.5 + 20))
    matrix = stats.poisson(mean * 0.97 + 0.03 * counts[:, None]).pmf(counts)
    status, pmf = stationary(work, matrix)
    assert status == api.CNT_OK
    assert_allclose(pmf, ci.processes.stationary_distribution(matrix), rtol=1e-12, atol=1e-290)


def test_a_stationary_law_must_be_unique(work):
    assert stationary(work, np.eye(3))[0] == api.CNT_DEGENERATE
    status, pmf = stationary(work, [[0.5, 0.5, 0], [0, 0.9, 0.1], [0, 0.3, 0.7]])
    assert status == api.CNT_OK
    assert_allclose(pmf, [0, 0.75, 0.25])


@pytest.mark.parametrize("route", ["chain", "integral"])
@pytest.mark.parametrize("intercept", [0.5, 1e9])
def test_inverse_moments(work, route, intercept):
    expected = ci.processes.inverse_moment(intercept, 0.8, power=3, numerator_power=1, method=route)
    code = constant("by", route)
    assert scalar(api.cnt_inverse_moment, work, intercept, 0.8, 3, 1, code) == expected


def test_threads_share_models_and_agree_with_one_thread():
    paths = ci.processes.INARProcess(0.5, ci.laws.Geometric(2)).simulate(200, size=40, rng=1)
    with (
        owned("inar", 1, api.CNT_SEMIPARAMETRIC) as first,
        owned("inar", 2, api.CNT_NEGBIN) as second,
        ingarch("negbin") as third,
    ):

        def fit_all(_):
            with owned("workspace") as own:
                models = first, second, third
                return np.concatenate([fit(own, m, 0, x)[0] for x in paths for m in models])

        alone = fit_all(0)
        with ThreadPoolExecutor(8) as pool:
            for together in pool.map(fit_all, range(8)):
                assert_array_equal(together, alone)
