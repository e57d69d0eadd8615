"""The registry, the conformance checks, and families that have no kernel."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import countinar as ci
from countinar import laws
from countinar.laws._families import FAMILIES
from countinar.testing import check_law
from tests.laws.outside import PlainBinomial, PlainNegbin


@pytest.mark.parametrize(
    "family",
    [
        *FAMILIES,
        PlainNegbin,
        PlainBinomial,
        "zero_inflated_genpoisson",
        "zero_inflated_binomial",
        "zero_inflated_cmp",
        laws.zero_inflated(PlainNegbin),
    ],
    ids=str,
)
def test_conformance(family):
    check_law(family)


def _skewed_gradient(self, *arguments):
    value, gradient, hessian = laws.Family.derivatives(self, *arguments)
    return value, 1.01 * gradient, hessian


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"logpmf": lambda s, *a: PlainNegbin.logpmf(s, *a) + 1e-4}, "sum to 1"),
        ({"logpmf": lambda s, k, m, v: PlainNegbin.logpmf(s, k, 1.001 * m, v)}, "have the mean"),
        ({"variance": lambda s, mean, shape: mean * shape[0] ** 2}, "variance must match"),
        ({"sample": lambda s, mean, shape, rng: rng.poisson(mean)}, "sample must"),
        ({"log_pgf": lambda s, z, mean, shape: mean * (z - 1)}, "log_pgf must"),
        ({"derivatives": _skewed_gradient}, "gradient must"),
        ({"parameters": (laws.Parameter("dispersion", 1.1, 9, poisson=1.1),)}, "be Poisson"),
    ],
)
def test_each_fault_is_caught(members, message):
    with pytest.raises(AssertionError, match=message):
        check_law(type("Faulty", (PlainNegbin,), members))


@pytest.mark.parametrize("family", ["negbin1", PlainNegbin])
def test_predictive_distributions_agree_with_scipy(family):
    means, counts = np.array([0.2, 7, 900, 7]), np.array([0, 3, 1000, 12])
    found, peer = laws.get_family(family).at(means, [3]), stats.nbinom(means / 2, 1 / 3)
    assert_allclose(found.logpmf(counts), peer.logpmf(counts), rtol=1e-10)
    assert_allclose(found.cdf(counts), peer.cdf(counts), atol=1e-12)
    assert_allclose(found.var, peer.var())
    assert_array_equal(found.quantile([0.1, 0.5, 0.9, 0.999]), peer.ppf([0.1, 0.5, 0.9, 0.999]))
    assert found.cdf(-1).tolist() == [0] * 4
    assert found.cdf(np.inf).tolist() == [1] * 4


@pytest.mark.parametrize("family", ["binomial", PlainBinomial])
def test_each_time_has_its_own_trials(family):
    family = laws.get_family(family)
    means, trials = np.array([2.0, 2, 0, 6]), np.array([3, 40, 5, 6])
    found, peer = family.at(means, (), trials), stats.binom(trials, means / trials)
    assert_allclose(found.logpmf([3, 3, 0, 7]), peer.logpmf([3, 3, 0, 7]))
    assert_allclose(found.cdf(2), peer.cdf(2), atol=1e-15)
    draws = family.sample(np.tile(means, (4000, 1)), (), 1, trials)
    assert (draws <= trials).all()
    assert_allclose(draws.var(axis=0), peer.var(), rtol=0.15)


def test_numerical_derivatives_on_a_bound():
    negbin, counts, means = laws.get_family("negbin"), np.arange(9), np.full(9, 3.0)
    _, gradient, _ = laws.Family.derivatives(negbin, counts, means, [np.inf])
    assert_allclose(gradient[:, 1], ((counts - 3) ** 2 - counts) / 2, atol=1e-6)


def test_registration():
    assert laws.register_law(PlainNegbin) is PlainNegbin
    try:
        assert isinstance(laws.get_family("plain_negbin"), PlainNegbin)
        assert laws.family_names(bounded=False)[-1] == "plain_negbin"
        assert laws.get_family("zero_inflated_plain_negbin").shape_names[-1] == "zero_prob"
    finally:
        laws.unregister_law("plain_negbin")
    law = pickle.loads(pickle.dumps(PlainNegbin().law(2, [3])))
    assert (repr(law), law.var) == ("plain_negbin(mean=2, dispersion=3)", 6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: laws.get_family("banana"), "one of 'poisson', 'geometric'"),
        (lambda: laws.get_family(3), "or a Family"),
        (lambda: laws.register_law(type("A", (PlainNegbin,), {"name": "zip"})), "belongs to"),
        (lambda: laws.register_law(type("A", (PlainNegbin,), {"name": ""})), "needs a name"),
        (lambda: laws.register_law(type("A", (laws.Family,), {})), "logpmf and variance"),
        (lambda: laws.get_family(type("A", (PlainNegbin,), {"parameters": ("a",)})), "Parameter"),
        (lambda: laws.zero_inflated("zip"), "already"),
        (lambda: laws.get_family("negbin").at([1.0]), "takes size"),
        (lambda: laws.get_family("poisson").at([1.0, -2]), "entry 1"),
        (lambda: laws.get_family("poisson").at([1.0], trials=3), "no trials"),
        (lambda: laws.get_family("binomial").at([1.0]), "needs trials"),
        (lambda: laws.get_family("binomial").sample([4.0], (), 1, 3), "at most its trials"),
        (lambda: laws.get_family("poisson").at([1.0]).cdf([1, 2]), "one for each"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ci.ParameterError, match=message):
        call()
