"""The INGARCH model as a user meets it: input, refusals, warnings and what follows a fit."""

import pickle
import signal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import countinar as ci

QUAKES = ci.datasets.load("earthquakes")
N = len(QUAKES)
TIME = np.arange(N) / N
WAVES = pd.DataFrame({"cos": np.cos(20 * TIME), "trend": TIME}, index=QUAKES.index)


def test_names_and_labels():
    options = {"dist": "negbin", "link": "log", "init": "estimate", "drop_initial": True}
    model = ci.INGARCH(QUAKES, [3, 1], 1, exog=WAVES, **options)
    fit = model.fix([1, 0.2, 0.1, 0.3, 0, 0, 3, 10])
    expected = "intercept obs.L1 obs.L3 mean.L1 cos trend first_mean size"
    assert list(fit.params.index) == expected.split()
    assert model.name == "negative binomial log-linear INGARCH([1, 3],1)"
    assert fit.fittedvalues.index.equals(QUAKES.index[3:])
    assert fit.nobs == N - 3


def test_every_container_of_covariates_gives_one_fit():
    forms = WAVES, WAVES.to_numpy(), np.asfortranarray(WAVES), dict(WAVES), WAVES.values.tolist()
    fits = [ci.INGARCH(QUAKES, 1, 0, link="log", exog=form).fit().llf for form in forms]
    assert len(set(fits)) == 1


def test_the_model_keeps_its_own_copies():
    exog, exposure = TIME.copy(), 1 + TIME
    model = ci.INGARCH(QUAKES, link="log", exog=exog, exposure=exposure)
    before = model.fit().llf
    exog[:], exposure[:] = 0, 5
    assert model.fit().llf == before


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"p": -1}, ci.ParameterError, "at least 0"),
        ({"p": True}, ci.ParameterError, "whole number"),
        ({"p": [1, 1]}, ci.ParameterError, "repeats"),
        ({"q": [0]}, ci.ParameterError, "at least 1"),
        ({"p": 10**9}, ci.LimitError, "limit"),
        ({"p": range(1, 10**12)}, ci.LimitError, "limit"),
        ({"p": 0}, ci.ParameterError, "not identified"),
        ({"dist": "gamma"}, ci.ParameterError, "dist must be"),
        ({"link": ["log"]}, ci.ParameterError, "link must be"),
        ({"q": 0, "init": "estimate", "drop_initial": True}, ci.ParameterError, "never used"),
        ({"drop_initial": 500}, ci.TooShortError, "leaves none"),
        ({"p": [200]}, ci.TooShortError, "fewer lags"),
        ({"exog": TIME[1:]}, ci.CovariateError, "107 rows"),
        ({"exog": WAVES}, ci.CovariateError, "'cos' is -0.* at position 9.*log"),
        ({"exog": np.where(TIME > 0, TIME, np.nan)}, ci.CovariateError, "nan at position 0"),
        ({"exog": ["a"] * N}, ci.CovariateError, "real numbers"),
        ({"exog": {"one": np.ones(N)}}, ci.CovariateError, "'one' is constant"),
        ({"exog": {"intercept": TIME}}, ci.CovariateError, "Rename"),
        (
            {"exog": {"a": TIME, "b": TIME**2, "c": 3 - 2 * TIME}},
            ci.CovariateError,
            "'c' is collinear with 'a' and the intercept",
        ),
        ({"exog": WAVES["trend"].iloc[::-1]}, ci.CovariateError, "not aligned"),
        ({"exog": TIME, "external": [True, False]}, ci.CovariateError, "external must"),
        ({"exog": 2 * TIME, "falling": True}, ci.CovariateError, "above 1 at position 54"),
        ({"exog": TIME, "falling": True, "link": "log"}, ci.CovariateError, "log link"),
        ({"exposure": TIME}, ci.CovariateError, "is 0 at position 0"),
        ({"exposure": [1, 2]}, ci.CovariateError, "107 values"),
    ],
)
def test_bad_specifications_are_named(options, error, words):
    with pytest.raises(error, match=words):
        ci.INGARCH(QUAKES, **options).fit()


@pytest.mark.parametrize(
    ("x", "error"),
    [
        ([0] * 30, ci.DegenerateSeriesError),
        ([4] * 30, ci.DegenerateSeriesError),
        ([1, 2, 5], ci.TooShortError),
        ([1.5, 2] * 20, ci.InvalidCountsError),
        ([1, None, 2] * 20, ci.MissingValueError),
    ],
)
def test_bad_series_are_named(x, error):
    with pytest.raises(error):
        ci.INGARCH(x).fit()


@pytest.mark.parametrize(
    ("link", "params"),
    [
        ("identity", [0, 0.2, 0.2]),
        ("identity", [1, -0.1, 0.2]),
        ("identity", [1, 0.5, 0.5]),
        ("identity", [np.inf, 0.2, 0.2]),
        ("identity", [1, 0.2]),
        ("log", [1, 1.1, -0.5]),
        ("log", [500, 0.2, 0.2]),
    ],
)
def test_fix_refuses_impossible_parameters(link, params):
    with pytest.raises(ci.ParameterError):
        ci.INGARCH(QUAKES, link=link).fix(params)


def test_options_that_do_not_apply_are_refused():
    with pytest.raises(ci.UnsupportedError, match="identity link"):
        ci.INGARCH(QUAKES, link="log").fit("moments")
    with pytest.raises(ci.ParameterError, match="negbin_qmle"):
        ci.INGARCH(QUAKES).fit(size=3)
    real = ci.INGARCH(QUAKES / 3, real=True)
    fit = real.fit("qmle")
    for call in real.fit, fit.pit, fit.bootstrap, lambda: fit.aic:
        with pytest.raises(ci.UnsupportedError):
            call()
    assert "TIC" in str(fit.summary())
    assert "real values" in repr(fit)


def test_idle_feedback_is_reported_and_set_to_zero():
    x = np.tile([1, 5], 40)
    with pytest.warns(ci.IdentificationWarning, match="q=0"):
        fit = ci.INGARCH(x).fit()
    assert_allclose(fit.params, [3, 0, 0])
    assert np.isfinite(fit.bse).all()


def test_bounds_are_reported_by_name():
    with pytest.warns(ci.BoundaryWarning, match="x1 is 0"):
        ci.INGARCH(QUAKES, exog=TIME).fit()
    with pytest.warns(ci.BoundaryWarning, match="stationarity"):
        ci.INGARCH(np.arange(60) ** 2, q=0, drop_initial=True).fit()
    x = QUAKES.to_numpy(copy=True)
    x[50] = 0
    with pytest.warns(ci.BoundaryWarning, match="infinity"):
        ci.INGARCH(x, q=0, link="log", exog=np.arange(N) == 50).fit()


def test_append_continues_the_recursion():
    exposure = 1 + TIME / 10
    options = {"link": "log", "dist": "negbin", "external": ["trend"], "drop_initial": True}
    whole = ci.INGARCH(QUAKES, 1, 0, exog=WAVES, exposure=exposure, **options)
    head = ci.INGARCH(
        QUAKES[:100], 1, 0, exog=WAVES[:100], exposure=exposure[:100], **options
    ).fit()
    new = QUAKES[100:], WAVES[100:][["trend", "cos"]], exposure[100:]
    pd.testing.assert_series_equal(head.append(*new).resid, whole.fix(head.params).resid)
    assert head.append(*new, refit=True).llf == whole.fit().llf
    assert head.append(20, [0.5, 1], 1.1).nobs == head.nobs + 1
    with pytest.raises(ci.CovariateError, match="cos, trend"):
        head.append(new[0], exposure=new[2])
    with pytest.raises(ci.CovariateError, match="exposure"):
        head.append(*new[:2])
    with pytest.raises(ci.CovariateError, match="columns"):
        head.append(new[0], new[1].rename(columns={"cos": "sin"}), new[2])


@pytest.mark.parametrize("method", ["ml", "wls", "negbin_qmle"])
def test_fits_survive_saving_and_pickling(method, tmp_path):
    x = QUAKES.where(np.arange(N) % 17 != 4)
    options = {"exog": WAVES, "exposure": 1 + TIME, "external": [True, False], "missing": "skip"}
    fit = ci.INGARCH(x, 1, 0, "negbin", "log", **options).fit(method, cov_type="sandwich")
    fit.save(tmp_path / "fit.json")
    for copy in ci.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        assert str(copy.summary()) == str(fit.summary())


@pytest.mark.parametrize(
    ("dist", "shape"), [("poisson", []), ("negbin", [0.5]), ("neyman", [3]), ("zinb", [9, 0.2])]
)
def test_anscombe_residuals_follow_their_definition(dist, shape):
    fit = ci.INGARCH([0, 15, 400], 0, 0, dist).fix([10, *shape])

    def variance(mean):
        return float(fit._laws.family.variance(mean, fit._laws.shape))

    areas = [integrate.quad(lambda m: variance(m) ** (-1 / 3), 10, y)[0] for y in (0, 15, 400)]
    assert_allclose(fit.resid_anscombe, np.array(areas) / variance(10) ** (1 / 6), rtol=1e-7)


def test_bootstrap_spread_is_near_the_asymptotic_one():
    x = ci.processes.INGARCHProcess(2, [0.4], [0.3]).simulate(2000, rng=1)
    fit = ci.INGARCH(x).fit()
    assert_allclose(fit.bootstrap(400, rng=2).bse, fit.bse, rtol=0.25)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_a_long_fit_can_be_interrupted():
    model = ci.INGARCH(np.random.default_rng(0).poisson(3, 300_000), 6, 6, "neyman", "log")
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            model.fit()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
