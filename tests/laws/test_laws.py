"""The public laws against SciPy and against their own moments."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from countinar import laws
from countinar.laws._convert import as_law
from countinar.laws._families import FAMILIES
from countinar.processes._forecast_distribution import invert_pgf
from tests.laws.twins import LOG_PMF, assert_drawn_from

PAIRS = [
    (laws.Poisson(3.7), stats.poisson(3.7)),
    (laws.Poisson(5000), stats.poisson(5000)),
    (laws.Geometric(2.5), stats.geom(1 / 3.5, loc=-1)),
    (laws.NegativeBinomial(6, 2.5), stats.nbinom(2.5, 2.5 / 8.5)),
    (laws.NegativeBinomial(6, np.inf), stats.poisson(6)),
    (laws.NegativeBinomial(500, 0.3), stats.nbinom(0.3, 0.3 / 500.3)),
    (laws.Binomial(12, 0.3), stats.binom(12, 0.3)),
    (laws.Binomial(4000, 0.99), stats.binom(4000, 0.99)),
    (laws.BetaBinomial(9, 0.4, 1 / 6), stats.betabinom(9, 2, 3)),
    (laws.BetaBinomial(700, 0.25, 1 / 401), stats.betabinom(700, 100, 300)),
    (laws.BetaBinomial(400, 0.2, 2 / 3), stats.betabinom(400, 0.1, 0.4)),
    (laws.BetaBinomial(12, 0.3, 0), stats.binom(12, 0.3)),
    (laws.ConwayMaxwellPoisson(3.7, 1), stats.poisson(3.7)),
    (laws.ConwayMaxwellPoisson(5000, 1), stats.poisson(5000)),
    (laws.Tabulated(stats.betabinom.pmf(range(10), 9, 2, 3)), stats.betabinom(9, 2, 3)),
]
ALL = [law for law, _ in PAIRS] + [
    laws.ConwayMaxwellPoisson(0.4, 6),
    laws.ConwayMaxwellPoisson(4, 0.3),
    laws.GeneralizedPoisson(4, 3),
    laws.GeneralizedPoisson(900, 1.2),
    laws.GeneralizedPoisson(4, 1),
    laws.NeymanTypeA(4, 3),
    laws.NeymanTypeA(4, 1),
    laws.NeymanTypeA(3000, 40),
    laws.NeymanTypeA(2000, 900),
    laws.NeymanTypeA(170, 2340),
    laws.ZeroInflatedPoisson(3, 0.4),
    laws.ZeroInflatedPoisson(2000, 0.1),
    laws.ZeroInflatedNegativeBinomial(3, 1.5, 0.4),
    laws.Tabulated([0, 0, 0.5, 0, 0.5, 0]),
]


@pytest.mark.parametrize(("law", "peer"), PAIRS, ids=[repr(law) for law, _ in PAIRS])
def test_agrees_with_scipy(law, peer):
    k = np.arange(-1, len(law.table()) + 2)
    assert_allclose(law.logpmf(k), peer.logpmf(k), rtol=1e-10)
    assert_allclose(law.cdf(k + 0.5), peer.cdf(k), atol=1e-12)
    levels = [1e-6, 0.025, 0.31, 0.975, 1 - 1e-6]
    assert_array_equal(law.quantile(levels), peer.ppf(levels))
    assert (law.mean, law.var) == pytest.approx((peer.mean(), peer.var()))
    assert peer.pmf(k[-2] + np.arange(10**5)).sum() <= 1e-17
    assert_allclose(as_law(peer).pmf(k), peer.pmf(k), rtol=1e-9, atol=1e-16)


@pytest.mark.parametrize("law", ALL, ids=repr)
def test_table_pmf_moments_and_pgf_agree(law):
    table = law.table()
    k = np.arange(len(table))
    assert_allclose(table, law.pmf(k), rtol=1e-10, atol=1e-17)
    moments = table.sum(), table @ k, table @ (k - law.mean) ** 2
    assert moments == pytest.approx((1, law.mean, law.var), rel=1e-11)
    inverted = invert_pgf(law.log_pgf)[0]
    assert_allclose(inverted, law.pmf(np.arange(len(inverted))), atol=1e-12)
    assert_array_equal(pickle.loads(pickle.dumps(law)).table(), table)


@pytest.mark.parametrize("law", ALL, ids=repr)
def test_draws_follow_the_pmf(law):
    assert_drawn_from(law.sample(100_000, rng=1), law.table())


@pytest.mark.parametrize("mean", [0.01, 0.24, 0.25, 1.49, 12.2, 31.99, 32, 250.6, 543.9, 544, 4e4])
def test_poisson_draws_on_every_route(mean):
    pmf = stats.poisson.pmf(np.arange(2 * mean + 30), mean)
    assert_drawn_from(laws.Poisson(mean).sample(10**6, rng=2), pmf)


@pytest.mark.parametrize("probability", [0.003, 0.11, 0.5, 0.996])
@pytest.mark.parametrize("trials", [1, 8, 9, 96, 97, 130, 20000])
def test_binomial_draws_on_every_route(trials, probability):
    pmf = stats.binom.pmf(np.arange(trials + 1), trials, probability)
    assert_drawn_from(laws.Binomial(trials, probability).sample(200_000, rng=3), pmf)


@pytest.mark.parametrize("law", [laws.Poisson(1e13), laws.Binomial(10**9, 0.3)], ids=repr)
def test_huge_draws_are_normal(law):
    z = (law.sample(50_000, rng=4) - law.mean) / np.sqrt(law.var)
    assert stats.kstest(z, "norm").pvalue > 6e-7


@given(
    st.sampled_from(sorted(LOG_PMF)),
    st.floats(-6, 3).map(lambda power: 10**power),
    st.just(0.0) | st.floats(-12, -0.05).map(lambda power: 10**power),
)
def test_any_law_has_its_stated_moments(name, mean, shape):
    shapes = FAMILIES[name].to_public((shape, 0.3))
    law = FAMILIES[name].law(mean, shapes)
    table = law.table()
    k = np.arange(len(table))
    variance = FAMILIES[name].variance(mean, shapes)
    assert (table.sum(), table @ k) == pytest.approx((1, mean), rel=1e-8)
    assert table @ (k - mean) ** 2 == pytest.approx(variance, rel=1e-8)


@pytest.mark.parametrize("name", laws.family_names())
def test_a_mean_of_zero_is_a_point_mass(name):
    family = FAMILIES[name]
    law = family.law(0, family.to_public((0.5, 0.5)), 5 if family.bounded else None)
    assert law.table().tolist() == [1]
    assert (law.var, law.pmf(1), law.quantile(0.99), law.sample(rng=1)) == (0, 0, 0, 0)
    assert invert_pgf(law.log_pgf)[0][0] == pytest.approx(1)


def test_conway_maxwell_poisson_worked_value_and_limits():
    law = laws.ConwayMaxwellPoisson(3, 2)
    assert law.pmf(2) == pytest.approx(0.260549153653, abs=1e-12)
    assert law.pmf(1) / law.pmf(0) == pytest.approx(10.6381105454, abs=1e-10)
    assert_allclose(laws.ConwayMaxwellPoisson(1, 1e-12).pmf([0, 1, 2]), [0.5, 0.25, 0.125])
    assert_allclose(laws.ConwayMaxwellPoisson(2.25, 1000).pmf([2, 3]), [0.75, 0.25])
    assert laws.ConwayMaxwellPoisson(1e6, 1e-12).var == pytest.approx(1e12, rel=1e-5)


def test_a_certain_binomial():
    assert laws.BetaBinomial(3, 1, 0.5).table().tolist() == [0, 0, 0, 1]
    assert laws.Binomial(3, 1).table().tolist() == [0, 0, 0, 1]
    assert laws.Binomial(0, 0.5).table().tolist() == [1]


def test_shapes_of_results():
    law = laws.Poisson(2)
    assert np.isscalar(law.pmf(1))
    assert np.isscalar(law.sample())
    assert law.sample((2, 3)).shape == law.cdf(np.ones((2, 3))).shape == (2, 3)
    assert law.pmf([0.5, -1, np.inf]).tolist() == [0, 0, 0]
    assert law.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert laws.Tabulated([0.1, 0.7, 0.2]).quantile([0.1, 0.8]).tolist() == [0, 1]


def test_blocks_cover_every_time_with_heavy_tails():
    means = np.array([5000, 0, 3, 5000, 4000, 4500, 5500, 3.0])
    seen, blocks = [], list(FAMILIES["negbin"].at(means, [0.3]).blocks())
    assert len(blocks) > 1
    for block in blocks:
        for time, row in zip(block.times, block.rows, strict=True):
            pmf = block.values[block.offsets[row] : block.offsets[row + 1]]
            k = block.starts[row] + np.arange(len(pmf))
            expected = stats.nbinom.pmf(k[::97], 0.3, 0.3 / (0.3 + means[time]))
            assert_allclose(pmf[::97], expected, rtol=1e-9)
            assert pmf.sum() == pytest.approx(1, abs=1e-12)
            seen.append(time)
    assert sorted(seen) == list(range(len(means)))


def test_public_and_kernel_shapes():
    family = pickle.loads(pickle.dumps(FAMILIES["zinb"]))
    assert family.to_kernel([4, 0.2]) == (0.25, 0.2)
    assert family.to_public((0, 0.2)) == (np.inf, 0.2)
    assert family.jacobian((0.25, 0.2)).tolist() == [-16, 1]
    assert FAMILIES["gamma"].variance([6.0], (4,)).tolist() == [9]
    with pytest.raises(ci.UnsupportedError, match="continuous"):
        FAMILIES["gamma"].at([1.0], (2,)).logpmf(np.array([1]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: laws.Poisson(-1), "mean"),
        (lambda: laws.Poisson(np.nan), "mean"),
        (lambda: laws.NegativeBinomial(1, 0), "size"),
        (lambda: laws.GeneralizedPoisson(1, 0.9), "dispersion"),
        (lambda: laws.ZeroInflatedPoisson(1, 1), "zero_prob"),
        (lambda: laws.Binomial(2.5, 0.5), "trials"),
        (lambda: laws.Tabulated([0.5, 0.4]), "sums to 0.9"),
        (lambda: laws.Tabulated([0.6, -0.1, 0.5]), "entry 1"),
        (lambda: laws.Poisson(1).pmf([1, np.nan]), "position 1"),
        (lambda: laws.Poisson(1).quantile(1), "below 1"),
        (lambda: as_law(3), "array of probabilities"),
        (lambda: as_law(stats.norm()), "discrete"),
        (lambda: as_law(stats.poisson), "with its parameters"),
        (lambda: as_law(stats.poisson(2, loc=-1)), "starts at -1"),
        (lambda: as_law(stats.zipf(2)), "too heavy"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ci.ParameterError, match=message):
        call()


def test_limits():
    with pytest.raises(ci.LimitError):
        laws.Poisson(1e9).table()
    with pytest.raises(ci.LimitError):
        laws.Poisson(1).sample((10**5, 10**5))
    assert laws.Poisson(1e9).quantile(0.5) == 10**9
