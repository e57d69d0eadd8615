"""The laws' kernels against mpmath."""

from functools import cache, partial
from itertools import combinations_with_replacement

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from countinar._ext.bindings import laws as law_arrays
from countinar._ext.bindings.base import gamma_functions
from countinar.laws._families import FAMILIES
from tests.laws import twins
from tests.laws.twins import LOG_PMF

SMALL = [(1e-6, 0), (1e-6, 2), (0.3, 1), (4.5, 0), (4.5, 7), (20, 30), (3, 45), (70, 66), (90, 250)]
LARGE = [(5000, 0), (5000, 5100), (2, 10**6), (1e9, 10**9 - 40000), (1e9, 3), (3e8, 10**9)]
SHAPES = [0, 1e-13, 1e-7, 1e-3, 0.07, 0.9, 30, 1e5]


def exact_term(name, k, point):
    """Value, gradient and Hessian by central differences in many digits."""
    with mp.workdps(260 if 0 in point[: 1 + len(FAMILIES[name].shape_names)] else 110):
        centre = [mp.mpf(value) or mp.mpf(10) ** -60 for value in point]
        steps = [value * mp.mpf(10) ** -12 if value > 1e-50 else value / 4 for value in centre]

        @cache
        def at(*moves):
            moved = list(centre)
            for axis, sign in moves:
                moved[axis] += sign * steps[axis]
            return LOG_PMF[name](k, *moved)

        gradient, hessian = np.zeros(3), np.zeros((3, 3))
        axes = range(1 + len(FAMILIES[name].shape_names))
        for i in axes:
            gradient[i] = (at((i, 1)) - at((i, -1))) / (2 * steps[i])
        for i, j in combinations_with_replacement(axes, 2):
            corners = sum(s * t * at(*sorted([(i, s), (j, t)])) for s in (1, -1) for t in (1, -1))
            hessian[i, j] = hessian[j, i] = corners / (4 * steps[i] * steps[j])
        return float(at()), gradient, hessian


def check_term(name, mean, k, shape, tolerance=1e-9):
    code = FAMILIES[name].code
    value, gradient, hessian = exact_term(name, k, (mean, *shape))
    values, gradients, hessians = law_arrays.log_terms(code, shape, mean, k, 1)
    alone = law_arrays.log_pmfs(code, shape, np.array([float(mean)]), np.array([k]))
    where = f"{name}, mean {mean}, count {k}, shape {shape}"
    assert_allclose([values[0], alone[0]], value, rtol=2e-12, err_msg=where)
    # The mean's derivatives are judged on the scale of its own standard error.
    scale = np.array([1 / np.sqrt(mean + 1), 1, 1]) / (1 + shape[0])
    assert np.all(abs(gradients[0] - gradient) <= tolerance * (abs(gradient) + scale)), where
    allowed = tolerance * (abs(hessian) + np.outer(scale, scale))
    assert np.all(abs(hessians[0] - hessian) <= allowed), where


@pytest.mark.parametrize("name", ["poisson", "geometric"])
def test_terms_without_a_shape(name):
    for mean, k in SMALL + LARGE:
        check_term(name, mean, k, (0, 0))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["negbin", "negbin1", "genpoisson"])
def test_terms_from_the_poisson_limit_to_heavy_tails(name, shape):
    for mean, k in SMALL + LARGE:
        check_term(name, mean, k, (shape, 0))


@pytest.mark.parametrize("shape", SHAPES[:-1])
def test_neyman_terms(shape):
    for mean, k in SMALL:
        check_term("neyman", mean, k, (shape, 0))


@pytest.mark.parametrize(("mean", "k", "shape"), [(3000, 3300, 300), (4, 1500, 2)])
def test_neyman_terms_at_large_counts(mean, k, shape):
    check_term("neyman", mean, k, (shape, 0))


@pytest.mark.parametrize("shape", [0, 1e-9, 0.5, 1.0, 3])
def test_neyman_scores_have_mean_zero_and_the_information_identity(shape):
    code, mean = FAMILIES["neyman"].code, 5000.0
    values, gradients, hessians = law_arrays.log_terms(code, (shape, 0), mean, 3600, 2900)
    pmf, scores = np.exp(values), gradients * [np.sqrt(mean), 1, 1]
    assert pmf.sum() == pytest.approx(1, abs=1e-11)
    assert_allclose(pmf @ scores, 0, atol=1e-9)
    products = np.einsum("k,ki,kj->ij", pmf, gradients, gradients)
    assert_allclose(-np.tensordot(pmf, hessians, 1), products, rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize("zeros", [0, 1e-8, 0.3, 0.99])
def test_inflated_terms(zeros):
    for mean, k in SMALL:
        check_term("zip", mean, k, (zeros, 0))
    for mean, k in SMALL[3:7]:
        check_term("zinb", mean, k, (0, zeros))
        check_term("zinb", mean, k, (0.6, zeros))


def check_one_shape(name, exact, mean, k, shape, trials=0):
    """Against central differences of `exact(mean, shape)` in 60 digits."""
    with mp.workdps(60):
        at = cache(lambda i, j: exact(mp.mpf(mean) * (1 + i * step), mp.mpf(shape) + j * step))
        step = mp.mpf(10) ** -15
        gradient = [(at(1, 0) - at(-1, 0)) / (2 * step), (at(0, 1) - at(0, -1)) / (2 * step)]
        mm, ss = ((at(i, j) + at(-i, -j) - 2 * at(0, 0)) / step**2 for i, j in [(1, 0), (0, 1)])
        ms = ((at(1, 1) + at(-1, -1) - 2 * at(0, 0)) / step**2 - mm - ss) / 2
    values, gradients, hessians = law_arrays.log_terms(
        FAMILIES[name].code, (shape, 0), mean, k, 1, trials
    )
    units = np.array([mean, 1])
    assert values[0] == pytest.approx(float(at(0, 0)), rel=1e-10, abs=1e-13)
    assert_allclose(gradients[0, :2] * units, np.array(gradient, float), 1e-8, 1e-9)
    expected = np.array([[mm, ms], [ms, ss]], float)
    assert_allclose(hessians[0, :2, :2] * np.outer(units, units), expected, 1e-7, 1e-8)


@pytest.mark.parametrize("corr", [1e-12, 1e-4, 0.2, 0.999])
def test_beta_binomial_terms(corr):
    for mean, k, n in [
        (0.3, 0, 1),
        (1e-5, 2, 9),
        (6.2, 25, 25),
        (24.9, 3, 25),
        (3e5, 301000, 10**6),
    ]:
        exact = partial(twins.betabinom, k, trials=n)
        check_one_shape("betabinom", exact, mean, k, corr, n)


@pytest.mark.parametrize(
    ("mean", "k", "nu"),
    [
        (1e-6, 2, 1.5),
        (0.4, 0, 0.4),
        (3, 2, 2),
        (3, 9, 1),
        (2.3, 3, 40),
        (6, 1, 30),
        (80, 70, 3),
        (40, 2, 0.05),
    ],
)
def test_conway_maxwell_poisson_terms(mean, k, nu):
    check_one_shape("cmp", partial(twins.cmp, k), mean, k, np.log(nu))


@given(st.floats(-9, 4), st.floats(-5, 3), st.booleans())
def test_conway_maxwell_poisson_has_the_mean_exactly(log_mean, log_nu, whole):
    mean = np.ceil(10**log_mean) if whole else 10**log_mean
    law = FAMILIES["cmp"].law(mean, [10**log_nu])
    low, pmf = law.window()
    gaps = low + np.arange(len(pmf)) - mean
    assert (pmf.sum(), pmf @ gaps**2) == pytest.approx((1, law.var), rel=1e-8, abs=1e-15)
    assert abs(pmf @ gaps) <= 1e-9 * min(mean, np.sqrt(law.var)) + 1e-16


@pytest.mark.parametrize("name", LOG_PMF)
@pytest.mark.parametrize(("mean", "first"), [(0.0, 0), (6.0, 0), (900.0, 700)])
def test_recurrences_agree_with_single_terms(name, mean, first):
    code, shape = FAMILIES[name].code, (0.2, 0.1)
    together = law_arrays.log_terms(code, shape, mean, first, 150)
    alone = [law_arrays.log_terms(code, shape, mean, k, 1) for k in range(first, first + 150)]
    for whole, parts in zip(together, zip(*alone, strict=True), strict=True):
        assert not np.isnan(whole).any()
        assert_allclose(whole, np.concatenate(parts), rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("name", LOG_PMF)
def test_a_mean_of_zero_is_the_limit_of_small_means(name):
    code, shape = FAMILIES[name].code, (0.4, 0.2)
    at_zero = law_arrays.log_terms(code, shape, 0.0, 0, 1)
    for limit, near in zip(at_zero, law_arrays.log_terms(code, shape, 1e-12, 0, 1), strict=True):
        assert_allclose(limit, near, atol=1e-10)
    assert law_arrays.log_terms(code, shape, 0.0, 1, 1)[0] == -np.inf


def test_gamma_functions():
    for x in [*np.geomspace(1e-12, 1e15, 150), *range(1, 15), 11.999]:
        expected = special.gammaln(x), special.digamma(x), special.polygamma(1, x)
        assert_allclose(gamma_functions(x), expected, rtol=1e-14, atol=1e-14)
