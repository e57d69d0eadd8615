import numpy as np
import pytest
from scipy import stats

import countinar as ci
from countinar.processes._forecast_distribution import exact_outlook, invert_pgf


def poisson(mean):
    return lambda z: mean * (z - 1)


def negbin(size, p):
    return lambda z: np.where(abs(z) < 1 / (1 - p), size * np.log(p / (1 - (1 - p) * z)), np.inf)


def binomial(trials, p):
    return lambda z: trials * np.log(1 - p + p * z)


LAWS = [
    (poisson(1e-6), stats.poisson(1e-6)),
    (poisson(3), stats.poisson(3)),
    (poisson(1e5), stats.poisson(1e5)),
    (negbin(0.4, 0.001), stats.nbinom(0.4, 0.001)),
    (binomial(8, 0.5), stats.binom(8, 0.5)),  # vanishes at z = -1
]


@pytest.mark.parametrize(("log_pgf", "law"), LAWS)
def test_inversion_gives_the_pmf_and_leaves_no_tail(log_pgf, law):
    pmf = invert_pgf(log_pgf)[0]
    np.testing.assert_allclose(pmf, law.pmf(np.arange(len(pmf))), rtol=1e-8, atol=1e-13)
    assert law.sf(len(pmf) - 1) <= 1e-17


@pytest.mark.parametrize(
    ("log_pgf", "law", "count"),
    [
        (poisson(3), stats.poisson(3), 200),
        (poisson(500), stats.poisson(500), 0),
        (poisson(500), stats.poisson(500), 100),
        (negbin(2, 0.3), stats.nbinom(2, 0.3), 400),
        (binomial(60, 0.1), stats.binom(60, 0.1), 60),
        (binomial(8, 0.5), stats.binom(8, 0.5), 12),
    ],
)
def test_log_probability_is_accurate_in_the_far_tails(log_pgf, law, count):
    outlook = exact_outlook(log_pgf, log_pgf, np.array([law.mean()]))
    assert outlook.log_probability(0, count) == pytest.approx(law.logpmf(count), abs=1e-8)


def test_a_table_past_the_limit_is_refused():
    with pytest.raises(ci.LimitError):
        invert_pgf(poisson(1e9))
