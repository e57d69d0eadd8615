"""The recursion against a plain twin, and every derivative against differences."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import countinar as ci
from countinar._ext.bindings import ingarch as ingarch_calls
from countinar.inference._quasi import QUASI_METHODS, QuasiLikelihood
from countinar.models.ingarch._specification import INITS, METHODS, NATURAL, SEARCH, design
from tests.models.ingarch import twin
from tests.models.ingarch.twin import DISTS

SHAPES = {"poisson": [], "negbin": [4.0], "zip": [0.2], "zinb": [4.0, 0.2]}
# Lags, and whether there are covariates, exposure and gaps. The first three run in lanes.
LAYOUTS = [
    ([1], [1], False, False, False),
    ([1], [], False, True, False),
    ([1], [1], False, True, False),
    ([1, 3], [], True, False, False),
    ([2], [1, 4], True, True, False),
    ([1, 2], [], False, False, True),
    ([1, 3], [1, 2], True, True, True),
]


def example(layout, link, init, dist="poisson", n=37):
    p, q, covariates, exposed, gaps = layout
    rng = np.random.default_rng(n)
    y = rng.poisson(rng.gamma(2, 2, n)).astype(float)
    if gaps:
        y[[0, 5, 6, 20, n - 1]] = np.nan
    options = {"p": p, "q": q, "link": link, "init": init, "dist": dist, "missing": "skip"}
    options["drop_initial"] = 1 if q else 0
    if covariates:
        options |= {"exog": rng.uniform(0, 2, (n, 2)), "external": [True, False]}
    if exposed:
        options["exposure"] = rng.uniform(0.5, 2, n)
    values = [
        0.6,
        *rng.uniform(0.1, 0.2, len(p) + len(q)),
        *([0.3, 0.2] if covariates else []),
        *([1.3] if init == "estimate" else []),
        *SHAPES.get(dist, [1.8]),
    ]
    return ci.INGARCH(y, **options).fix(values), y, options


def check_criterion(fit, method, coordinates, value, size=np.inf, weights=None):
    """The kernel's derivatives against differences of `value`, a function of natural parameters."""
    model, theta = fit.model, fit._theta
    spec = model._spec
    lags, effects = slice(1, 1 + spec.n_lags), 1 + spec.n_lags + np.arange(len(spec.external))
    _, centres, scales, _ = ingarch_calls.gradients(
        design(spec), model._inputs, theta, coordinates != NATURAL
    )
    level_first = coordinates == SEARCH and spec.init == "marginal"

    def natural(point):
        point = point.copy()
        point[0] *= 1 - level_first * point[lags].sum()
        point[effects] /= scales
        point[0] -= point[effects] @ centres
        return point

    def kernel(point):
        arguments = design(spec), model._inputs, natural(point), METHODS[method], coordinates
        return ingarch_calls.criterion(*arguments, size, weights)

    point = theta.copy()
    point[0] = (theta[0] + theta[effects] @ centres) / (1 - level_first * theta[lags].sum())
    point[effects] *= scales
    own, gradient, curvature = kernel(point)
    assert_allclose(gradient, twin.slopes(lambda x: value(natural(x)), point), 1e-7, 1e-7)
    assert_allclose(-curvature, twin.slopes(lambda x: kernel(x)[1], point), 1e-7, 1e-7)
    rise = value(natural(0.9 * point)) - value(theta)
    assert kernel(0.9 * point)[0] - own == pytest.approx(rise, rel=1e-10)


@pytest.mark.parametrize("init", INITS)
@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_recursion_and_poisson_derivatives(layout, link, init):
    fit, y, options = example(layout, link, init)

    def means(theta):
        return twin.means(theta, y, **options)[fit._times]

    def value(theta):
        return QuasiLikelihood("qmle").terms(y[fit._times], means(theta)).sum()

    assert_allclose(fit.fittedvalues, means(fit._theta), rtol=1e-13)
    assert_allclose(fit._gradients, twin.slopes(means, fit._theta), 1e-7, 1e-8)
    for coordinates in NATURAL, SEARCH:
        check_criterion(fit, "qmle", coordinates, value)


@pytest.mark.parametrize(("dist", "link"), list(itertools.product(DISTS, ["identity", "log"])))
def test_likelihood_and_derivatives_of_each_law(dist, link):
    fit, y, options = example(LAYOUTS[-1], link, "marginal", dist)
    spec = fit.model._spec

    def value(theta):
        means = twin.means(theta, y, **options)[fit._times]
        return twin.log_pmf(dist, y[fit._times], means, spec.to_public(theta)[spec.n_mean :]).sum()

    assert fit.llf == pytest.approx(value(fit._theta), rel=1e-12)
    check_criterion(fit, "ml", SEARCH, value)
    linear, quadratic = fit._variance_terms
    assert_allclose(fit._laws.var, fit._laws.mean * (linear + quadratic * fit._laws.mean))


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("method", QUASI_METHODS[1:])
def test_derivatives_of_each_quasi_likelihood(method, link):
    fit, y, options = example(LAYOUTS[-1], link, "iid")
    times, weights = fit._times, np.linspace(0.5, 2, len(y))
    quasi = QuasiLikelihood(method, 3.0, weights[times] if method == "wls" else None)

    def value(theta):
        return quasi.terms(y[times], twin.means(theta, y, **options)[times]).sum()

    check_criterion(fit, method, SEARCH, value, 3.0, weights)
    score = (quasi.weights(fit.fittedvalues) * fit.resid) @ fit._gradients
    assert_allclose(score, twin.slopes(value, fit._theta), rtol=1e-7)


@given(
    counts=st.lists(st.integers(0, 10**6) | st.integers(0, 3), min_size=2, max_size=70),
    obs=st.floats(0, 0.5),
    feedback=st.floats(0, 0.499),
    link=st.sampled_from(["identity", "log"]),
)
def test_lanes_agree_with_the_general_recursion_at_any_length(counts, obs, feedback, link):
    lanes = ci.INGARCH(counts, link=link, init="mean").fix([0.5, obs, feedback])
    general = ci.INGARCH(counts, q=2, link=link, init="mean").fix([0.5, obs, feedback, 0])
    expected = general._hessian[:3, :3]
    assert_allclose(lanes._hessian, expected, rtol=1e-9, atol=1e-12 * abs(expected).max())


def test_vector_log_and_exp_are_accurate_to_rounding():
    rng = np.random.default_rng(1)
    exposure = np.exp(rng.uniform(-60, 60, 20_000))
    counts = rng.integers(0, 1000, len(exposure))
    model = ci.INGARCH(counts, 0, 0, link="log", exog=-np.log(exposure), exposure=exposure)
    state = model.fix([0, 1])._state
    assert_allclose(state.z, np.log((counts + 1) / exposure), rtol=5e-16)
    assert_allclose(state.means, np.exp(state.m) * exposure, rtol=7e-16)
