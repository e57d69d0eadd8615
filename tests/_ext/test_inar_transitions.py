import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from countinar._ext.bindings.inar import likelihood_derivatives, log_probabilities
from countinar.laws._families import FAMILIES
from tests.models.inar import twins

SMALL = [3, 0, 0, 1, 4, 2, 2, 7, 1, 0, 5, 3, 3, 1, 9, 2]
SERIES = {
    "small": SMALL,
    "spike": [*SMALL, 900, 2, 1],
    "epidemic": [*SMALL, 40, 300, 1100, 1500, 400, 380, 30, 0],
    "tails of the lattice": [*SMALL * 2, 250, *range(130), 0, 240, 3],
}


def theta_of(name, alpha, mean):
    shapes = twins.SHAPES[name]
    return np.array([*alpha, mean, *FAMILIES[name].to_kernel(shapes)[: len(shapes)]])


@pytest.mark.parametrize("name", twins.SHAPES)
@pytest.mark.parametrize(
    ("label", "alpha"),
    [
        *((label, [0.45]) for label in SERIES),
        *((label, [0.3, 0.25]) for label in ("small", "spike", "epidemic")),
        ("small", []),
        ("small", [0.2, 0.1, 0.3]),
    ],
)
def test_value_and_derivatives(name, label, alpha):
    x, p = np.array(SERIES[label]), len(alpha)
    theta = theta_of(name, alpha, 1.8)

    def at(point):
        return likelihood_derivatives(x, p, FAMILIES[name].code, point)

    value, gradient, curvature = at(theta)
    expected = twins.log_likelihood(x, p, name, [*alpha, 1.8, *twins.SHAPES[name]])
    assert value == pytest.approx(expected, rel=1e-11)
    for i, step in enumerate(1e-6 * np.eye(len(theta))):
        above, below = at(theta + step), at(theta - step)
        assert gradient[i] == pytest.approx((above[0] - below[0]) / 2e-6, rel=1e-6, abs=1e-5)
        np.testing.assert_allclose(
            curvature[i], (below[1] - above[1]) / 2e-6, rtol=1e-5, atol=1e-6 * abs(curvature[i, i])
        )


@pytest.mark.parametrize("name", ["poisson", "negbin", "genpoisson", "zip", "zinb"])
@pytest.mark.parametrize("p", [1, 2])
def test_derivatives_on_the_bounds(name, p):
    x, code = np.array(SMALL), FAMILIES[name].code
    theta = theta_of(name, [0.0] * p, 2.0)
    theta[p + 1 :] = 0
    value, gradient, curvature = likelihood_derivatives(x, p, code, theta)
    for i, step in enumerate(1e-8 * np.eye(len(theta))):
        above = likelihood_derivatives(x, p, code, theta + step)
        assert gradient[i] == pytest.approx((above[0] - value) / 1e-8, rel=1e-4, abs=1e-4)
        np.testing.assert_allclose(curvature[i], (gradient - above[1]) / 1e-8, rtol=1e-4, atol=1e-4)


counts = st.one_of(st.integers(0, 12), st.integers(0, 900))
chances = st.sampled_from([0, 1e-9, 0.01, 0.3, 0.49])


@pytest.mark.parametrize("name", twins.SHAPES)
@given(
    lags=st.lists(st.tuples(counts, chances), min_size=1, max_size=2),
    count=counts,
    mean=st.sampled_from([1e-6, 0.5, 30, 800]),
    scale=st.sampled_from([1, 1e-4]),
)
def test_any_transition_matches_the_sum_in_logarithms(name, lags, count, mean, scale):
    past, alpha = map(np.array, zip(*lags, strict=True))
    shapes = list(twins.SHAPES[name])
    if name in ("negbin", "zinb"):
        shapes[0] *= scale
    elif name == "genpoisson":
        shapes[0] /= scale
    law = (FAMILIES[name].code, mean, *FAMILIES[name].to_kernel(shapes))
    found = log_probabilities(alpha.astype(float), law, past[None], np.array([count]))[0]
    expected = twins.log_transition(
        count, past, alpha, lambda k: twins.innovation_logpmf(name, k, mean, *shapes)
    )
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@given(lags=st.lists(st.tuples(counts, chances), min_size=1, max_size=2), count=counts)
def test_transitions_under_a_pmf_with_holes(lags, count):
    past, alpha = map(np.array, zip(*lags, strict=True))
    pmf = np.zeros(1000)
    pmf[[1, 4, 500]] = 0.6, 0.4, 1e-40
    with np.errstate(divide="ignore"):
        expected = twins.log_transition(count, past, alpha, lambda k: np.log(pmf[k]))
    found = log_probabilities(alpha.astype(float), pmf, past[None], np.array([count]))[0]
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("past", "count"), [(10**5, 10**5), (10**5, 3), (3, 10**9), (10**9, 2)])
def test_huge_counts(past, count):
    law = (FAMILIES["poisson"].code, 5e4, 0.0, 0.0)
    found = log_probabilities(np.array([0.5]), law, np.array([[past]]), np.array([count]))[0]
    expected = twins.log_transition(
        count, [past], [0.5], lambda k: twins.innovation_logpmf("poisson", k, 5e4)
    )
    assert found == pytest.approx(expected, rel=1e-9)
