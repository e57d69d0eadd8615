"""The models with covariates or trials, and the INARMA, give what they give in Python."""

import ctypes

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import countinar as ci
from countinar.embed import ctypes_api as api
from tests.embed.calls import (
    EXOG,
    EXPOSURE,
    GAPPY,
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

X = GAPPY // 3  # which keeps the gaps
TRIALS = 15.0 + np.arange(N) % 3
SIGNED = EXOG - 0.25
BOTH = {"exog": SIGNED, "exposure": EXPOSURE}


def inar(p, law, in_mean=(1, 1), in_thinning=(0, 0), **inputs):
    flags = ints(in_mean), ints(in_thinning), 2 * ("exog" in inputs), "exposure" in inputs
    options = {"p": p, "innovation": law}
    if "exog" in inputs:
        options |= {"in_mean": flags[0] > 0, "in_thinning": flags[1] > 0}
    return ("inar_regression", p, constant(law), *flags), ci.INAR, options, inputs


def convolution(p, law, link="log", **inputs):
    codes = constant(law), constant("link", link), 2 * ("exog" in inputs), "exposure" in inputs
    options = {"p": p, "dist": law, "link": link}
    return ("convolution_ar", p, *codes), ci.ConvolutionAR, options, inputs


def glarma(law, residuals, intercept=True, **inputs):
    codes = constant(law), constant("residuals", residuals), intercept, 2 * ("exog" in inputs)
    options = {"p": 1, "q": [3], "dist": law, "residuals": residuals, "intercept": intercept}
    return ("glarma", None, 1, ints([3]), 1, *codes), ci.GLARMA, options, inputs


def ingarch(law, link, **inputs):
    codes = constant(law), constant("link", link), 0, None, 2 * ("exog" in inputs), 0
    return ("ingarch", None, 1, None, 1, *codes), ci.INGARCH, {"dist": law, "link": link}, inputs


def binomial(law):
    return ("binomial_ar", 30, constant(law)), ci.BinomialAR, {"trials": 30, "dist": law}, {}


SOFT = "softplus_ingarch", None, 1, None, 1, api.CNT_NEGBIN, 3.0, 0, 2, 0
MODELS = {
    "inar": inar(1, "poisson", **BOTH),
    "inar exposure": inar(2, "cmp", exposure=EXPOSURE),
    "inar mixed": inar(2, "negbin", (0, 1), (1, 0), **BOTH),
    "inar thinning": inar(1, "neyman", (0, 0), (1, 1), exog=SIGNED),
    "convolution": convolution(1, "poisson"),
    "convolution 2": convolution(2, "genpoisson"),
    "convolution log": convolution(2, "poisson", **BOTH),
    "convolution thinning": convolution(1, "poisson", exog=SIGNED),
    "convolution identity": convolution(1, "genpoisson", "identity", **BOTH),
    "glarma": glarma("poisson", "pearson"),
    "glarma negbin": glarma("negbin", "score", **BOTH),
    "glarma binomial": glarma("binomial", "identity", False, exog=SIGNED, trials=TRIALS),
    "ingarch geometric": ingarch("geometric", "identity"),
    "ingarch binomial": ingarch("binomial", "identity", trials=TRIALS),
    "ingarch logit": ingarch("betabinom", "logit", exog=SIGNED, trials=TRIALS),
    "softness": (SOFT, ci.INGARCH, {"dist": "negbin", "link": "softplus", "softness": 3.0}, BOTH),
    "binomial": binomial("binomial"),
    "betabinom": binomial("betabinom"),
    "inarma": (("inarma",), ci.INARMA, {}, {}),
}


def python_path(fitted, inputs, seed):
    model = fitted.model
    if isinstance(model, ci.INGARCH) or not (inputs or isinstance(model, ci.GLARMA)):
        return fitted.process.simulate(N, rng=seed, **inputs)
    data, rng = model.data, np.random.default_rng(seed)
    return model.simulate(fitted.params.to_numpy(), N, 1, data.head(0), data.between(0, N), rng)[0]


@pytest.mark.parametrize("name", MODELS)
def test_fit_likelihood_path_and_stream(work, name):
    constructor, model_class, options, inputs = MODELS[name]
    exog, exposure = inputs.get("exog"), inputs.get("exposure", inputs.get("trials"))

    def in_python(n):
        given = {key: values[:n] for key, values in inputs.items()}
        return model_class(with_nan(X[:n]), missing="skip", **options, **given)

    def at_time(t):
        return None if exog is None else exog[t], 1 if exposure is None else exposure[t]

    expected = in_python(N).fit()
    with owned(*constructor) as model:
        params, llf = fit(work, model, api.CNT_FIT_ML, X, exog, exposure)
        at = model, params, len(params)
        again = scalar(api.cnt_log_likelihood, work, *at, X, N, exog, exposure)
        assert_allclose(params, expected.params, rtol=1e-12)
        assert_allclose([llf, again], expected.llf, rtol=1e-11)
        path = simulate(work, model, params, 5, exog, exposure)
        assert_array_equal(path, python_path(expected, inputs, 5))
        if name == "inarma":
            return
        seen = 95 if model_class in (ci.INGARCH, ci.GLARMA) else 102  # a gap lies between these
        with owned("stream", *at, X, seen, exog, exposure, *at_time(seen)) as stream:
            for t in range(seen + 1, N):
                assert api.cnt_stream_update(stream, X[t - 1], *at_time(t), None, None) == 0
            found = next_law(stream, 200)
    future = {key: values[-1:] for key, values in inputs.items()}
    pmf = in_python(N - 1).fix(params).forecast(1, **future).pmf[0][:200]
    assert_allclose(found[: len(pmf)], pmf, atol=1e-12)


@pytest.mark.parametrize("name", ["inar mixed", "convolution log", "glarma negbin"])
def test_a_failed_update_changes_nothing(work, name):
    means = []
    with owned(*MODELS[name][0]) as model:
        params, _ = fit(work, model, api.CNT_FIT_ML, X, SIGNED, EXPOSURE)
        start = model, params, len(params), X, 6, SIGNED, EXPOSURE, SIGNED[6], 1
        for failures in (0, 1):
            with owned("stream", *start) as stream:
                for _ in range(failures):
                    status = api.cnt_stream_update(stream, 9, SIGNED[7], 1e30, None, None)
                    assert status == api.CNT_TOO_LARGE
                mean = ctypes.c_double()
                assert api.cnt_stream_update(stream, 2, SIGNED[7], 1, mean, None) == api.CNT_OK
                means.append(mean.value)
    assert means[0] == means[1]
