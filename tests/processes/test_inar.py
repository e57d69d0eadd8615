import pickle

import numpy as np
import pytest
from scipy import stats

import countinar as ci
from countinar.processes import INARProcess
from tests.models.inar import twins

ALPHA, PMF = [0.4, 0.2, 0.15], [0.3, 0.4, 0.1, 0.2]


def outlook(process, past, steps, skipped=0):
    return process._outlook(np.array([past], dtype=np.int64), np.ones(1), skipped, steps)


def assert_frequencies(draws, pmf):
    """Pearson's test at a level of 1e-6, with the rare counts pooled."""
    expected = len(draws) * np.pad(pmf, (0, max(0, draws.max() + 1 - len(pmf))))
    observed = np.bincount(draws, minlength=len(expected))
    assert not observed[expected == 0].any()
    common = expected >= 10
    statistic = np.sum((observed - expected)[common] ** 2 / expected[common])
    assert statistic < stats.chi2.isf(1e-6, common.sum())
    assert observed[~common].sum() <= stats.poisson.isf(1e-6, expected[~common].sum() + 1e-9)


def test_worked_forecast_probabilities():
    pmf = outlook(INARProcess(ALPHA, PMF), [5, 2, 7], 3).pmf
    expected = [0.160300997957, 0.176295147087, 0.159289454252]
    np.testing.assert_allclose(pmf[:, 3], expected, atol=1e-12)


@pytest.mark.parametrize("alpha", [[0.6], [0.0, 0.5], ALPHA])
@pytest.mark.parametrize("skipped", [0, 1])
def test_forecasts_and_their_total_match_enumeration(alpha, skipped):
    p = len(alpha)
    past = [2, 0, 3][:p]
    paths = twins.enumerate_paths(past[::-1], alpha, PMF, 3)
    found = outlook(INARProcess(alpha, PMF), past, 3 - skipped, skipped)
    for step, pmf in enumerate(found.pmf):
        expected = twins.law_of(paths, lambda path, t=p + skipped + step: path[t], len(pmf))
        np.testing.assert_allclose(pmf, expected, atol=1e-14)
        assert found.mean[step] == pytest.approx(expected @ np.arange(len(pmf)))
    total = found.total()
    expected = twins.law_of(paths, lambda path: sum(path[p + skipped :]), len(total))
    np.testing.assert_allclose(total, expected, atol=1e-14)


@pytest.mark.parametrize(("alpha", "rate"), [(0, 2), (0.5, 1), (0.99, 0.3), (0.5, 5e4)])
def test_poisson_process_has_a_poisson_margin(alpha, rate):
    process = INARProcess(alpha, stats.poisson(rate))
    pmf, mean = process.stationary_pmf(), rate / (1 - alpha)
    np.testing.assert_allclose(pmf, stats.poisson.pmf(np.arange(len(pmf)), mean), atol=1e-11)
    assert (process.mean, process.var) == pytest.approx((mean, mean))
    np.testing.assert_allclose(process.acf(4), alpha ** np.arange(5.0))


@pytest.mark.parametrize("law", [PMF, ci.laws.NegativeBinomial(2, 0.4)])
def test_stationary_law_of_a_higher_order_has_the_moments(law):
    process = INARProcess(ALPHA, law)
    pmf = process.stationary_pmf()
    counts = np.arange(len(pmf))
    assert pmf @ counts == pytest.approx(process.mean, rel=1e-9)
    assert pmf @ (counts - process.mean) ** 2 == pytest.approx(process.var, rel=1e-8)


def test_autocorrelations_are_those_of_an_autoregression():
    weights = [0.0, 0.0, 1.0]
    for _ in range(400):
        weights.append(np.dot(ALPHA, weights[:-4:-1]))
    covariances = np.correlate(weights, weights, "full")[len(weights) - 1 :][:9]
    np.testing.assert_allclose(INARProcess(ALPHA, PMF).acf(8), covariances / covariances[0])


def test_transition_matrix():
    process = INARProcess(0.6, PMF)
    matrix, pmf = process.transition_matrix(), process.stationary_pmf()
    np.testing.assert_allclose(matrix[5, :9], twins.transition_pmf([5], [0.6], PMF))
    np.testing.assert_allclose(pmf @ matrix, pmf, atol=1e-14)
    assert process.transition_matrix(3).shape == (4, 4)
    with pytest.raises(ci.UnsupportedError):
        INARProcess(ALPHA, PMF).transition_matrix()


@pytest.mark.parametrize(
    ("alpha", "start", "law"),
    [
        ([0.3], [0], PMF),
        ([0.9], [63], [0, 0, 0.5, 0, 0.5]),
        ([0.4], [64], ci.laws.Poisson(3)),
        ([0.7], [639], ci.laws.ZeroInflatedPoisson(40, 0.3)),
        ([0.2], [5000], ci.laws.NegativeBinomial(300, 2)),
        (ALPHA, [7, 200, 5], ci.laws.GeneralizedPoisson(2, 2)),
        ([], [], ci.laws.Binomial(5, 0.3)),
    ],
)
def test_a_step_follows_the_transition_law(alpha, start, law):
    process = INARProcess(alpha, law)
    draws = process.simulate(1, 40_000, rng=3, start=start)[:, 0]
    assert_frequencies(draws, twins.transition_pmf(start[::-1], alpha, process.innovation.table()))


@pytest.mark.parametrize("alpha", [[0.97], [0.0, 0.3, 0.5]])
def test_paths_start_in_the_stationary_law(alpha):
    process = INARProcess(alpha, PMF)
    assert_frequencies(process.simulate(1, 5000, rng=4)[:, 0], process.stationary_pmf())


def test_paths_depend_on_the_seed_and_their_number_alone():
    process = INARProcess(ALPHA, PMF)
    paths = process.simulate(3000, 5, rng=1)
    np.testing.assert_array_equal(
        paths[0], pickle.loads(pickle.dumps(process)).simulate(3000, rng=1)
    )
    np.testing.assert_array_equal(paths[:2], process.simulate(3000, 2, rng=1))
    whole = process.simulate(3000, rng=1, start=4)
    np.testing.assert_array_equal(
        whole[1500:], process.simulate(1500, rng=1, start=4, burn_in=1500)
    )


@pytest.mark.parametrize("alpha", [-0.1, 1, [0.5, 0.5], np.nan, "a", [[0.1]]])
def test_bad_alpha(alpha):
    with pytest.raises(ci.ParameterError, match="alpha"):
        INARProcess(alpha, PMF)


@pytest.mark.parametrize("options", [{"start": -1}, {"start": [1, 2]}, {"burn_in": 0.5}])
def test_bad_start(options):
    with pytest.raises(ci.ParameterError):
        INARProcess(0.5, PMF).simulate(5, **options)


def test_limits():
    sticky = INARProcess(1 - 1e-9, [1 - 1e-9, 1e-9])
    for call in (sticky.stationary_pmf, lambda: sticky.simulate(5)):
        with pytest.raises(ci.LimitError, match="too near 1"):
            call()
    assert sticky.simulate(5, start=3, rng=0).tolist() == [3] * 5
    with pytest.raises(ci.LimitError):
        INARProcess(0.5, PMF).transition_matrix(10**5)
